"""One call that measures an emulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from emulate._checks import check_count, check_finite, check_number
from emulate._estimator import final_step, matched_targets
from emulate._imports import late_import
from emulate._random import as_generator
from emulate._typing import Array, Seed
from emulate.chaos._surrogate import ExpansionSurrogate
from emulate.inputs import Inputs
from emulate.metrics._held_out import held_out_errors
from emulate.metrics._results import FitErrors, Validation
from emulate.metrics._simulated import simulated_errors
from emulate.trajectories._runs import Runs, encode_groups

_MAX_DRAWS = 20_000_000
_MAX_HELD_OUT_RUNS = 200_000


def validate(
    model: Any,
    reference: Any = None,
    y: Any = None,
    groups: Any = None,
    *,
    X: Any = None,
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
    simulated = y is None
    if simulated:
        inputs = _simulator_inputs(reference, model)
        if X is None:
            X = inputs.sample(check_count("n_points", n_points), rng, design="lhs")
        X = inputs.as_array(X)
        model, points = _as_model_takes(model, X, inputs.names)
    else:
        model, points = final_step(model, X if reference is None else reference)
        y = matched_targets(model, y)
    if isinstance(model, ExpansionSurrogate):
        return _fit_errors(model.predict(points), reference(X) if simulated else y, threshold)
    n_trained = len(model.groups_) if hasattr(model, "groups_") else np.inf
    if simulated:
        errors = simulated_errors(model, points, reference, X, n_samples, rng)
        return Validation._of(errors, (n_samples, len(X)), n_trained, threshold)
    runs = _held_out_runs(model, points, y, groups)
    n_samples = min(n_samples, max(100, _MAX_DRAWS // runs.y.size))
    errors = held_out_errors(model, runs, n_samples, rng)
    return Validation._of(errors, (len(runs), len(np.unique(runs.X, axis=0))), n_trained, threshold)


def _simulator_inputs(simulator: Any, model: Any) -> Inputs:
    """Return the simulator's inputs, or the model's if it states none."""
    if not (
        callable(simulator) or (hasattr(simulator, "sample") and not hasattr(simulator, "iloc"))
    ):
        raise TypeError(
            "Call validate(model, simulator), or validate(model, X, y, groups) for held-out runs; "
            f"got a {type(simulator).__name__} and no y."
        )
    return _inputs(simulator, getattr(model, "best_estimator_", model))


def _as_model_takes(model: Any, X: Array, names: list[str]) -> tuple[Any, Array]:
    """Return the model proper and the simulator's points as it takes them, matched by name."""
    columns = list(getattr(model, "feature_names_in_", ()))
    wanted = columns or getattr(getattr(model, "inputs_", None), "names", names)
    points = X[:, [names.index(name) for name in wanted]] if set(wanted) == set(names) else X
    if columns:
        points = late_import("pandas").DataFrame(points, columns=columns)
    model, points = final_step(model, points)
    return model, np.asarray(points)


def _fit_errors(predicted: Array, y: Any, threshold: float | None) -> FitErrors:
    y = np.asarray(y, dtype=float)
    if y.shape[:1] != predicted.shape[:1] or y.size != predicted.size:
        raise ValueError(f"y must have shape {predicted.shape}; got {y.shape}.")
    check_finite("y", y)
    y = y.reshape(len(y), -1)
    errors = predicted.reshape(y.shape) - y
    squares, variance = np.mean(errors**2, axis=0), y.var(axis=0)
    # An output that does not vary is judged against its size.
    scale = np.where(np.ptp(y, axis=0) > 0, variance, np.maximum(y[0] ** 2, 1.0))
    figures = np.max(squares / scale), np.sqrt(squares.max()), np.abs(errors).max()
    result = FitErrors(float(figures[0]), float(figures[1]), float(figures[2]), len(y))
    return result if threshold is None else replace(result, threshold=threshold)


def _inputs(*sources: Any) -> Inputs:
    for source in sources:
        for name in ("inputs_", "inputs"):
            if getattr(source, name, None) is not None:
                return Inputs(getattr(source, name))
    raise ValueError("The inputs are unknown: fit the model, or give the simulator an .inputs.")


def _held_out_runs(model: Any, X: Any, y: Array, groups: Any) -> Runs:
    X = _inputs(model).as_array(X)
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
