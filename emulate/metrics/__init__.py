"""How well an emulator matches its simulator, or held-out runs."""

from emulate.metrics._distances import covariance_error, marginal_error
from emulate.metrics._results import FitErrors, Validation
from emulate.metrics._scores import crps, crps_scorer
from emulate.metrics._validate import validate

__all__ = [
    "FitErrors",
    "Validation",
    "covariance_error",
    "crps",
    "crps_scorer",
    "marginal_error",
    "validate",
]
