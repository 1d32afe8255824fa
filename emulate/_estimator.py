"""Data validation shared by the scikit-learn estimators."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from emulate._checks import check_finite
from emulate._typing import Array

_FLOATS = {"dtype": np.float64, "ensure_all_finite": False}
_Fit = TypeVar("_Fit", bound=Callable[..., Any])


def all_or_nothing(fit: _Fit) -> _Fit:
    """Make a ``fit`` that fails, or is interrupted, leave the estimator as it was."""

    @wraps(fit)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return fit(self, *args, **kwargs)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    return cast(_Fit, guarded)


def training_data(estimator: Any, X: Any, y: Any) -> tuple[Array, Array, list[str] | None]:
    """Validate the arguments of ``fit``; return the arrays and the column names, if any."""
    labels = getattr(y, "columns", [getattr(y, "name", None)])
    checks = ({**_FLOATS, "ensure_min_samples": 2}, {**_FLOATS, "ensure_2d": False})
    X, y = validate_data(estimator, X, y, validate_separately=checks)
    if len(X) != len(y):
        raise ValueError(f"X has {len(X)} rows but y has {len(y)}; give one output row per run.")
    check_finite("X", X)
    check_finite("y", y, X)
    estimator.target_names_ = list(labels) if all(isinstance(n, str) for n in labels) else None
    names = getattr(estimator, "feature_names_in_", None)
    return X, y, None if names is None else list(names)


def query_points(estimator: Any, X: Any) -> Array:
    """Validate the points at which a fitted estimator is evaluated.

    A plain array is taken in the order of the training columns, and a table must carry their
    names. Tables given to an estimator that was fitted on an array are matched to the names of
    its inputs.
    """
    check_is_fitted(estimator)
    if hasattr(X, "columns") and not hasattr(estimator, "feature_names_in_"):
        X = estimator.inputs_.as_array(X)
    elif isinstance(X, np.ndarray) and hasattr(estimator, "feature_names_in_"):
        return estimator.inputs_.as_array(X)
    X = validate_data(estimator, X, reset=False, **_FLOATS)
    check_finite("X", X, unit="points")
    return X


def matched_targets(estimator: Any, y: Any) -> Array:
    """Return outputs as floats; a table's columns are put in the order of the fitted names."""
    names = getattr(estimator, "target_names_", None)
    if names and hasattr(y, "columns") and set(names) & set(y.columns):
        if not set(names) <= set(y.columns):
            raise ValueError(f"y has the columns {list(y.columns)} but the outputs are {names}.")
        y = y[names]
    return np.asarray(y, dtype=float)


def final_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """Return the model inside pipelines and searches, and the points as it receives them."""
    while True:
        if hasattr(estimator, "steps"):
            X = estimator[:-1].transform(X) if len(estimator) > 1 else X
            estimator = estimator[-1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return estimator, X
