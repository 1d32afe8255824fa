"""One call that measures an emulator, and the result that it returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from emulate._checks import check_count, check_finite
from emulate._random import as_generator
from emulate._typing import Seed
from emulate.inputs import Inputs
from emulate.metrics._held_out import held_out_errors
from emulate.metrics._simulated import simulated_errors
from emulate.trajectories._runs import Runs, encode_groups

if TYPE_CHECKING:
    import pandas as pd

_MAX_DRAWS = 20_000_000
_MAX_HELD_OUT_RUNS = 200_000


@dataclass(frozen=True, repr=False)
class Validation:
    """Errors of an emulator, each beside its floor: what a perfect emulator would score.

    Attributes
    ----------
    marginal_error, marginal_floor : float
        The mean Wasserstein distance between marginals, in standard deviations.
    covariance_error, covariance_floor : float
        The root mean square error of the covariance, in the output's units squared. Several
        outputs are scaled to unit variance.
    crps, crps_floor : float
    coverage : float
        The share of true values inside the emulator's central 90% bands.
    n_trajectories, n_points : int
        The size of the reference: its trajectories, and its distinct points.
    marginal_scatter, covariance_scatter : float
        The deviation of each floor from one reference sample to the next.
    """

    marginal_error: float
    marginal_floor: float
    covariance_error: float
    covariance_floor: float
    crps: float
    crps_floor: float
    coverage: float
    n_trajectories: int
    n_points: int
    marginal_scatter: float = field(kw_only=True)
    covariance_scatter: float = field(kw_only=True)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per measure, with its value and its floor."""
        import pandas as pd

        rows = {
            "marginal_error": (self.marginal_error, self.marginal_floor),
            "covariance_error": (self.covariance_error, self.covariance_floor),
            "crps": (self.crps, self.crps_floor),
            "coverage": (self.coverage, 0.9),
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "floor"])

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.3g}".format)
        return (
            f"Validation on {self.n_trajectories} trajectories at {self.n_points} points\n{table}"
        )


def validate(
    model: Any,
    reference: Any = None,
    y: Any = None,
    groups: Any = None,
    *,
    X: Any = None,
    n_points: int = 200,
    n_samples: int = 2000,
    random_state: Seed = 0,
) -> Validation:
    """Measure an emulator against its simulator, or against held-out trajectories.

    Call it as ``validate(model, simulator)`` or as ``validate(model, X, y, groups)``.

    Parameters
    ----------
    model : fitted emulator, or simulator
    reference : simulator, or the points of held-out runs
        A simulator has ``sample(X, n_samples, random_state)`` or is a function ``f(X, seed)``.
        It is run ``n_points * n_samples`` times.
    y, groups : arrays, optional
        The outputs and the trajectory labels of held-out runs. Without ``groups`` each run
        counts as a trajectory, and the covariance error concerns variances only.
    X : array, optional
        The points of comparison. Against a simulator they default to a Latin hypercube of
        ``n_points``.
    n_samples : int
        Trajectories drawn from each side.
    random_state : None, int, Generator or RandomState

    Examples
    --------
    >>> from simulators import StochasticBorehole
    >>> result = validate(StochasticBorehole(), StochasticBorehole(), n_points=20)
    >>> result.marginal_error < 2 * result.marginal_floor
    True
    """
    rng, n_samples = as_generator(random_state), check_count("n_samples", n_samples, 10)
    if isinstance(reference, tuple) and y is None and len(reference) == 3:
        reference, y, groups = reference
    if y is not None:
        runs = _held_out_runs(model, X if reference is None else reference, y, groups)
        n_samples = min(n_samples, max(100, _MAX_DRAWS // runs.y.size))
        errors = held_out_errors(model, runs, n_samples, rng)
        distinct = len(np.unique(runs.X, axis=0))
        return Validation(**errors, n_trajectories=len(runs), n_points=distinct)
    if not (
        callable(reference) or (hasattr(reference, "sample") and not hasattr(reference, "iloc"))
    ):
        raise TypeError(
            "Call validate(model, simulator), or validate(model, X, y, groups) for held-out runs; "
            f"got a {type(reference).__name__} and no y."
        )
    inputs = _inputs(reference, model)
    if X is None:
        X = inputs.sample(check_count("n_points", n_points), rng, design="lhs")
    X = inputs.as_array(X)
    errors = simulated_errors(model, reference, X, n_samples, rng)
    return Validation(**errors, n_trajectories=n_samples, n_points=len(X))


def _inputs(*sources: Any) -> Inputs:
    for source in sources:
        for name in ("inputs_", "inputs"):
            if getattr(source, name, None) is not None:
                return Inputs(getattr(source, name))
    raise ValueError("The inputs are unknown: fit the model, or give the simulator an .inputs.")


def _held_out_runs(model: Any, X: Any, y: Any, groups: Any) -> Runs:
    X, y = _inputs(model).as_array(X), np.asarray(y, dtype=float)
    expected = np.shape(model.sample(X[:1], 1, 0))[1:-1]
    if y.shape[:1] != (len(X),) or y[0].size != np.prod(expected):
        raise ValueError(f"y must have shape {(len(X), *expected)}; got {y.shape}.")
    if y.size > _MAX_HELD_OUT_RUNS:
        raise ValueError(
            f"y has {y.size:,} values, past the limit of {_MAX_HELD_OUT_RUNS:,}; "
            "validate on some of the trajectories."
        )
    check_finite("y", y, X)
    codes = np.arange(len(X)) if groups is None else encode_groups(groups, len(X))[0]
    return Runs.sort(X, y, codes)[0]
