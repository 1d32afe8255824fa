"""The one place that asks what kind of thing a model is."""

import inspect
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils.validation import check_is_fitted

from emulate.adapters._layers import Layers
from emulate.adapters._wrappers import Simulated, Wrapped, WrappedStochastic
from emulate.core import (
    Array,
    Data,
    Estimator,
    Model,
    StochasticSurrogate,
    Surrogate,
    as_numbers,
    by_name,
    by_position,
    check_finite,
    column_labels,
    column_names,
)
from emulate.inputs import Inputs, InputsLike, in_order_of


def as_surrogate(model: Model, inputs: InputsLike = None) -> Surrogate:
    """Return any fitted model as a `Surrogate` or a `StochasticSurrogate`.

    Metrics, plots, cross-checks and inversion call this themselves. Call it to state ``inputs``,
    or to get Sobol' indices and moments of a model that has none.

    Parameters
    ----------
    model : a surrogate; a ``Pipeline``, search or ``TransformedTargetRegressor`` around one; any
        regressor, which is taken as deterministic; or a simulator with ``sample``
    inputs : Inputs, or anything that makes one, optional
        The law of the points, for a model that does not know it. A pipeline's defaults to that
        of its training runs, if its steps can be inverted.

    Returns
    -------
    Surrogate

    Examples
    --------
    >>> from scipy import stats
    >>> from sklearn.linear_model import LinearRegression
    >>> line = LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 1, 2])
    >>> as_surrogate(line, [stats.norm()] * 2).sobol_indices().total.round(2)
    array([0.2, 0.8])
    """
    return _adapted(model, lambda: None if inputs is None else Inputs(inputs))


def _adapted(model: Model, fallback: Callable[[], Inputs | None]) -> Surrogate:
    """``fallback`` gives the inputs, and is called only if the model does not know its own."""
    layers = Layers.of(model)
    core, columns = layers.core, _fitted_columns(model)
    _check_kind(core)
    if not layers.before and not layers.after and isinstance(core, Surrogate):
        return by_position(core)
    inputs = None if layers.before else stated_inputs(core)
    inputs = inputs or fallback() or _inputs_of_training(layers, columns)
    if inputs is None:
        raise ValueError(
            f"The inputs of this {type(model).__name__} are unknown; pass "
            "emulate.as_surrogate(model, inputs), or give the simulator an .inputs."
        )
    if isinstance(core, StochasticSurrogate):
        return WrappedStochastic(layers, inputs, columns)
    if _samples_at_points(core):
        return Simulated(core, inputs)
    return Wrapped(layers, inputs, columns)


def _fitted_columns(model: object) -> list[str] | None:
    names = getattr(model, "feature_names_in_", None)
    return None if names is None else list(names)


def _samples_at_points(model: Any) -> bool:
    """Tell ``sample(X, n_samples, random_state)`` from the ``sample(n_samples)`` of expansions."""
    if not callable(getattr(model, "sample", None)) or column_labels(model) is not None:
        return False
    return next(iter(inspect.signature(model.sample).parameters), "n_samples") != "n_samples"


def _check_kind(core: Any) -> None:
    if isinstance(core, BaseEstimator) and is_classifier(core):
        raise TypeError(f"model is a classifier, {core!r}; give a regressor.")
    if isinstance(core, type) or not (hasattr(core, "predict") or _samples_at_points(core)):
        raise TypeError(
            "model must be a fitted surrogate, or have predict(X) or sample(X, n_samples, "
            f"random_state); got a {type(core).__name__}."
        )
    foreign = isinstance(core, BaseEstimator) and not isinstance(core, Surrogate)
    if foreign or isinstance(core, Estimator):
        check_is_fitted(core)


def stated_inputs(thing: object) -> Inputs | None:
    """Return the inputs that a model or a simulator states, if it does."""
    for name in ("inputs_", "inputs"):
        if getattr(thing, name, None) is not None:
            return Inputs(getattr(thing, name))
    return None


def _inputs_of_training(layers: Layers, columns: list[str] | None) -> Inputs | None:
    runs = layers.core.training_runs() if isinstance(layers.core, Surrogate) else None
    X = None if runs is None else layers.points_outward(runs[0])
    return None if X is None else Inputs.from_data(X, columns)


def with_points(model: Model, X: Data) -> tuple[Surrogate, Array]:
    """Return a model as a surrogate, and the user's points as that takes them."""
    layers, columns = Layers.of(model), _fitted_columns(model)

    def learnt() -> Inputs:
        if columns is not None:
            return Inputs.from_data(by_name("X", X, columns), columns)
        return Inputs.from_data(X, column_names(X))

    if layers.before and not _all_numbers(X, columns):
        # Text or gaps, which only the pipeline's steps can read: the model is judged behind them.
        inner = Layers(layers.core, (), layers.after)
        X = layers.inward(X)
        inputs = stated_inputs(layers.core) or Inputs.from_data(X, column_names(X))
        kind = WrappedStochastic if isinstance(layers.core, StochasticSurrogate) else Wrapped
        return kind(inner, inputs, _fitted_columns(layers.core)), inputs.as_array(X)
    surrogate = _adapted(model, learnt)
    return surrogate, surrogate.inputs_.as_array(X)


def _all_numbers(X: Data, columns: list[str] | None) -> bool:
    try:
        check_finite("X", as_numbers("X", X) if columns is None else by_name("X", X, columns))
    except (TypeError, ValueError):
        return False
    return True


def as_function(model: Any, inputs: Inputs, argument: str) -> Callable[[Array], Any]:
    """Return a function, or a deterministic model, as a function of points of ``inputs``."""
    if callable(model) and not isinstance(model, Surrogate):
        own = getattr(model, "inputs", None)
        return in_order_of(model, own if isinstance(own, Inputs) else None, inputs)
    try:
        surrogate = as_surrogate(model, inputs)
    except TypeError:
        surrogate = None
    if surrogate is None or isinstance(surrogate, StochasticSurrogate):
        raise TypeError(
            f"{argument} must be a function of X, or a fitted deterministic surrogate such as a "
            f"SparsePCE or StochasticGalerkin; got {model!r}."
        )
    return in_order_of(surrogate.as_function(), surrogate.inputs_, inputs)
