"""Pipelines, searches, plain regressors and simulators, seen as surrogates."""

from emulate.adapters._adapt import (
    against_simulator,
    as_function,
    as_surrogate,
    output_names_of,
    sobol_indices_of,
    stated_inputs,
    surrogate_for,
)
from emulate.adapters._held_out import HeldOut

__all__ = ["as_surrogate"]
