"""How well an emulator matches its simulator, or held-out runs."""

from emulate.metrics._check import Check
from emulate.metrics._distances import covariance_error, marginal_error
from emulate.metrics._results import MEANINGS, FitErrors, Validation
from emulate.metrics._scores import crps, crps_scorer
from emulate.metrics._training_runs import own_runs
from emulate.metrics._validate import validate
from emulate.metrics._verdict import OutputVerdict

__all__ = [
    "Check",
    "FitErrors",
    "OutputVerdict",
    "Validation",
    "covariance_error",
    "crps",
    "crps_scorer",
    "marginal_error",
    "validate",
]
