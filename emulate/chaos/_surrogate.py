"""What every estimator that ends in one ``Expansion`` offers."""

from typing import Any

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from emulate._estimator import query_points
from emulate._typing import Array, Seed
from emulate.chaos._expansion import Expansion
from emulate.chaos._sobol import SobolIndices
from emulate.inputs import Inputs


class ExpansionSurrogate(RegressorMixin, BaseEstimator):
    """Predictions, samples, moments and indices of a fitted ``expansion_``."""

    expansion_: Expansion

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    @property
    def _fitted(self) -> Expansion:
        check_is_fitted(self)
        return self.expansion_

    @property
    def inputs_(self) -> Inputs:
        """The law of the inputs, as given or as learnt."""
        return self._fitted.inputs

    @property
    def mean_(self) -> Array:
        """The mean of the output over the inputs."""
        return self._fitted.mean

    @property
    def variance_(self) -> Array:
        """The variance of the output over the inputs."""
        return self._fitted.variance

    def predict(self, X: Any) -> Array:
        """Return the surrogate at the points, shape (n_points[, n_outputs])."""
        return self._fitted.predict(query_points(self, X))

    def gradient(self, X: Any) -> Array:
        """Return dy/dx at the points, shape (n_points, n_inputs[, n_outputs])."""
        return self._fitted.gradient(query_points(self, X))

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw outputs under the inputs' law, shape (n_samples[, n_outputs])."""
        return self._fitted.sample(n_samples, random_state)

    def sobol_indices(self) -> SobolIndices:
        """Return the first-order, second-order, total and group indices."""
        return self._fitted.sobol_indices()
