"""What the surrogates that are scikit-learn estimators share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted

from emulate.core._checks import check_finite, warn
from emulate.core._data import as_numbers, by_name, column_labels, column_names
from emulate.core._surrogate import Surrogate
from emulate.core._typing import Array, Data

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


def all_or_nothing(fit: _Fit) -> _Fit:
    """Make a ``fit`` that fails, or is interrupted, leave the estimator as it was."""

    @wraps(fit)
    def guarded(self: object, *args: object, **kwargs: object) -> object:
        before = dict(vars(self))
        try:
            return fit(self, *args, **kwargs)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    return cast(_Fit, guarded)


class Estimator(Surrogate, RegressorMixin, BaseEstimator):
    """A surrogate that keeps scikit-learn's attributes, errors and warnings about its data."""

    n_features_in_: int
    feature_names_in_: Array

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _training_data(self, X: Data, y: Data) -> tuple[Array, Array, list[str] | None]:
        """Check the arguments of ``fit``; return the arrays and the names of the columns of X."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        names = None if column_labels(X) is None else column_names(X)
        self.target_names_ = column_names(y)
        for argument, labels in (("X", names), ("y", self.target_names_)):
            if labels and len(set(labels)) < len(labels):
                raise ValueError(f"{argument} has several columns of one name: {labels}.")
        X, y = self._table(as_numbers("X", X), least_rows=2), as_numbers("y", y)
        if y.ndim not in (1, 2) or not y.size:
            raise ValueError(f"y must have shape (n_runs[, n_outputs]); got {y.shape}.")
        if len(X) != len(y):
            raise ValueError(
                f"X has {len(X)} rows but y has {len(y)}; give one output row per run."
            )
        check_finite("X", X)
        check_finite("y", y, X)
        self.n_features_in_ = X.shape[1]
        if names is not None:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif "feature_names_in_" in vars(self):
            del self.feature_names_in_
        return X, y, names

    def _table(self, X: Array, least_rows: int) -> Array:
        """Leave it to scikit-learn to refuse a wrong shape, in the words that its users know."""
        if X.ndim != 2 or len(X) < least_rows or not X.shape[1]:
            check_array(X, ensure_min_samples=least_rows, estimator=self, input_name="X")
        return X

    def _points(self, X: Data) -> Array:
        check_is_fitted(self)
        inputs, name = self.inputs_, type(self).__name__
        if "feature_names_in_" in vars(self):
            found = None if column_labels(X) is None else column_names(X)
            if found is None:
                warn(
                    f"X does not have valid feature names, but {name} was fitted with feature "
                    f"names. Its columns are taken as {inputs.names}.",
                    UserWarning,
                )
            elif missing := [label for label in inputs.names if label not in found]:
                raise ValueError(
                    "The feature names should match those that were passed during fit: "
                    f"X has the columns {found}, and lacks {missing}."
                )
        X = self._table(by_name("X", X, inputs.names) if inputs.named else as_numbers("X", X), 0)
        if X.shape[1] != len(inputs):
            raise ValueError(
                f"X has {X.shape[1]} features, but {name} is expecting {len(inputs)} features as "
                "input."
            )
        check_finite("X", X, unit="points")
        return X
