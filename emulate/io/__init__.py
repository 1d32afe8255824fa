"""Files: saved models, tables of runs, and input distributions in TOML."""

from emulate.io.models import load, save
from emulate.io.tables import RunTable, read_inputs, read_runs, read_table

__all__ = ["RunTable", "load", "read_inputs", "read_runs", "read_table", "save"]
