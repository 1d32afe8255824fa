"""Files: saved models, tables of runs, and input distributions in TOML."""

from emulate.io._inputs_file import read_inputs
from emulate.io._models import load, save
from emulate.io._runs_file import RunTable, read_runs
from emulate.io._tables import read_table

__all__ = ["RunTable", "load", "read_inputs", "read_runs", "read_table", "save"]
