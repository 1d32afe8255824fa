"""One call that measures an emulator."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from emulate.adapters import HeldOut, as_surrogate, stated_inputs
from emulate.core import (
    Data,
    Labels,
    Model,
    Runs,
    Seed,
    StochasticSurrogate,
    Surrogate,
    as_generator,
    check_count,
    check_number,
    column_labels,
    encode_groups,
)
from emulate.inputs import arranged
from emulate.metrics._held_out import held_out_errors
from emulate.metrics._results import FitErrors, Validation
from emulate.metrics._simulated import simulated_errors

_MAX_DRAWS = 20_000_000
_MAX_HELD_OUT_RUNS = 200_000


def validate(
    model: Model,
    reference: Any = None,
    y: Data | None = None,
    groups: Labels | None = None,
    *,
    X: Data | None = None,
    n_points: int = 200,
    n_samples: int = 2000,
    threshold: float | None = None,
    random_state: Seed = 0,
) -> Any:
    """Measure an emulator against its simulator, or against held-out trajectories.

    Call it as ``validate(model, simulator)`` or as ``validate(model, X, y, groups)``.

    Parameters
    ----------
    model : fitted emulator, a pipeline or a search that ends in one, or a simulator
    reference : simulator, or the points of held-out runs
        A simulator has ``sample(X, n_samples, random_state)`` or is a function ``f(X, seed)``.
        It is run ``n_points * n_samples`` times.
    y, groups : arrays, optional
        The outputs and the trajectory labels of held-out runs. Without ``groups`` each run
        counts as a trajectory, and the covariance error concerns variances only.
    X : array, optional
        The points of comparison. Against a simulator they default to a Latin hypercube of
        ``n_points`` from its inputs, or from the model's if it states none.
    n_samples : int
        Trajectories drawn from each side.
    threshold : float, optional
        The marginal error, or a deterministic surrogate's relative error, that passes.
    random_state : None, int, Generator or RandomState

    Returns
    -------
    Validation, or FitErrors for a deterministic surrogate such as ``SparsePCE``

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
    if threshold is not None:
        threshold = check_number("threshold", threshold, ends="[)")
    if y is not None:
        if reference is None and X is None:
            raise TypeError("validate got y but no points; call validate(model, X, y, groups).")
        runs = HeldOut.of(model, cast(Data, X if reference is None else reference), y, groups)
        return against_runs(runs, n_samples, threshold, rng)
    if not (callable(reference) or (hasattr(reference, "sample") and not column_labels(reference))):
        raise TypeError(
            "Call validate(model, simulator), or validate(model, X, y, groups) for held-out runs; "
            f"got a {type(reference).__name__} and no y."
        )
    surrogate = as_surrogate(model, stated_inputs(reference))
    inputs = stated_inputs(reference) or surrogate.inputs_
    if X is None:
        X = inputs.sample(check_count("n_points", n_points), rng, design="lhs")
    X = inputs.as_array(X)
    points = arranged(X, surrogate.inputs_, inputs)
    if not isinstance(surrogate, StochasticSurrogate):
        return _fit_errors(HeldOut.of(surrogate, points, reference(X)), threshold)
    errors = simulated_errors(surrogate, points, reference, X, n_samples, rng)
    return Validation._of(errors, (n_samples, len(X)), _n_trained(surrogate), threshold)


def _n_trained(model: Surrogate) -> float:
    runs = model.training_runs()
    if runs is None or runs[2] is None:
        return np.inf
    return len(encode_groups(runs[2], len(runs[0]))[1])


def against_runs(
    held_out: HeldOut, n_samples: int, threshold: float | None, rng: np.random.Generator
) -> Validation | FitErrors:
    model = held_out.model
    if not isinstance(model, StochasticSurrogate):
        return _fit_errors(held_out, threshold)
    if held_out.y.size > _MAX_HELD_OUT_RUNS:
        raise ValueError(
            f"y has {held_out.y.size:,} values, past the limit of {_MAX_HELD_OUT_RUNS:,}; "
            "validate on some of the trajectories."
        )
    runs = Runs.sort(held_out.X, held_out.y, held_out.trajectories)[0]
    n_samples = min(n_samples, max(100, _MAX_DRAWS // runs.y.size))
    errors = held_out_errors(model, runs, held_out.outputs, n_samples, rng)
    sizes = len(runs), len(np.unique(runs.X, axis=0))
    return Validation._of(errors, sizes, _n_trained(model), threshold)


def _fit_errors(runs: HeldOut, threshold: float | None) -> FitErrors:
    y, errors = runs.y, runs.predictions() - runs.y
    squares, variance = np.mean(errors**2, axis=0), y.var(axis=0)
    # An output that does not vary is judged against its size.
    scale = np.where(np.ptp(y, axis=0) > 0, variance, np.maximum(y[0] ** 2, 1.0))
    figures = np.max(squares / scale), np.sqrt(squares.max()), np.abs(errors).max()
    result = FitErrors(float(figures[0]), float(figures[1]), float(figures[2]), len(y))
    return result if threshold is None else replace(result, threshold=threshold)
