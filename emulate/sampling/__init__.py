"""Running simulators."""

from emulate.sampling._design import run_design

__all__ = ["run_design"]
