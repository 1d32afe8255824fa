"""Data validation shared by the scikit-learn estimators."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from emulate._checks import check_finite
from emulate._typing import Array

_FLOATS = {"dtype": np.float64, "ensure_all_finite": False}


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
