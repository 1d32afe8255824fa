"""Pipelines, searches, plain regressors and simulators, seen as surrogates."""

from emulate.adapters._adapt import as_function, as_surrogate, stated_inputs
from emulate.adapters._held_out import HeldOut

__all__ = ["as_surrogate"]
