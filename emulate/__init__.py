"""Surrogates for stochastic simulators, with scikit-learn's interface.

Names are imported on first use, so that importing the package itself costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from emulate._version import __version__

if TYPE_CHECKING:
    from emulate.adapters import as_surrogate
    from emulate.chaos import BayesianPCE, Expansion, SparsePCE
    from emulate.core import StochasticSurrogate, Surrogate
    from emulate.deterministic import DeterministicEmulator
    from emulate.galerkin import StochasticGalerkin
    from emulate.inputs import Categorical, Inputs
    from emulate.io import load, save
    from emulate.running import Checkpoint, Program, pointwise, run_design
    from emulate.stochastic import StochasticEmulator
    from emulate.studies import Study, estimate
    from emulate.trajectories import TrajectoryEmulator, stack_trajectories

__all__ = [
    "BayesianPCE",
    "Categorical",
    "Checkpoint",
    "DeterministicEmulator",
    "Expansion",
    "Inputs",
    "Program",
    "SparsePCE",
    "StochasticEmulator",
    "StochasticGalerkin",
    "StochasticSurrogate",
    "Study",
    "Surrogate",
    "TrajectoryEmulator",
    "as_surrogate",
    "estimate",
    "load",
    "pointwise",
    "run_design",
    "save",
    "stack_trajectories",
]

_HOMES = {
    "BayesianPCE": "chaos",
    "Categorical": "inputs",
    "Checkpoint": "running",
    "DeterministicEmulator": "deterministic",
    "Expansion": "chaos",
    "Inputs": "inputs",
    "Program": "running",
    "SparsePCE": "chaos",
    "StochasticEmulator": "stochastic",
    "StochasticGalerkin": "galerkin",
    "StochasticSurrogate": "core",
    "Study": "studies",
    "Surrogate": "core",
    "TrajectoryEmulator": "trajectories",
    "as_surrogate": "adapters",
    "estimate": "studies",
    "load": "io",
    "pointwise": "running",
    "run_design": "running",
    "save": "io",
    "stack_trajectories": "trajectories",
}
_SUBPACKAGES = {*_HOMES.values(), "exceptions", "fields", "inverse", "metrics", "plots", "sampling"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"emulate.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"emulate.{name}")
    raise AttributeError(f"module 'emulate' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBPACKAGES, "__version__"})
