"""The paper's baseline for marginal distributions."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from emulate._checks import check_count
from emulate._estimator import all_or_nothing, query_points, training_data
from emulate._random import as_generator
from emulate._typing import Array, Seed
from emulate.chaos import Expansion
from emulate.chaos._space import Space
from emulate.inputs import Inputs
from emulate.inputs._inputs import inputs_for
from emulate.trajectories._per_trajectory import fit_trajectories
from emulate.trajectories._runs import sorted_runs
from emulate.trajectories.laws._kde import bandwidth


class PCEKDE(RegressorMixin, BaseEstimator):
    """A kernel density estimate, at each point, of the fitted training trajectories there.

    It emulates marginal distributions only: draws at different points are independent. The
    parameters are those of `TrajectoryEmulator`.

    Attributes
    ----------
    expansion_ : Expansion
        A column per training trajectory, in the order in which their labels first appear.
    """

    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def __init__(
        self, inputs: Any = None, max_degree: int | None = None, n_jobs: int | None = None
    ) -> None:
        self.inputs = inputs
        self.max_degree = max_degree
        self.n_jobs = n_jobs

    @all_or_nothing
    def fit(self, X: Any, y: Any, groups: Any) -> Self:
        """Fit a sparse expansion to each trajectory."""
        if self.max_degree is not None:
            check_count("max_degree", self.max_degree, 0)
        X, y, names = training_data(self, X, y)
        runs, _, places = sorted_runs(X, y, groups)
        space = Space.for_design(inputs_for(self.inputs, X, names), self.max_degree, X)
        fits = fit_trajectories(space, runs, self.max_degree, self.n_jobs, progress=False)
        fits.warn_if_poor()
        coefficients = np.moveaxis(fits.coefficients[places], 0, -1).reshape(
            -1, *y.shape[1:], len(runs)
        )
        self.expansion_ = Expansion(fits.basis, coefficients)
        return self

    @property
    def inputs_(self) -> Inputs:
        """The law of the inputs, as given or as learnt."""
        return self.expansion_.inputs

    def predict(self, X: Any) -> Array:
        """Return the mean, shape (n_points[, n_outputs])."""
        X = query_points(self, X)
        return Expansion(self.expansion_.basis, self.expansion_.coefficients.mean(axis=-1))(X)

    def sample(self, X: Any, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw from each point's estimate, shape (n_points[, n_outputs], n_samples)."""
        X = query_points(self, X)
        values, rng = self.expansion_(X), as_generator(random_state)
        shape = (*values.shape[:-1], check_count("n_samples", n_samples))
        centres = np.take_along_axis(values, rng.integers(values.shape[-1], size=shape), axis=-1)
        widths = np.apply_along_axis(bandwidth, -1, values)
        return centres + widths[..., None] * rng.standard_normal(shape)
