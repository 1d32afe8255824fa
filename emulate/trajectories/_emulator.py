"""The trajectory emulator."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from emulate._checks import check_choice, check_count, check_number, warn
from emulate._estimator import query_points, training_data
from emulate._parallel import one_blas_thread
from emulate._random import as_generator
from emulate._typing import Array, Seed
from emulate.chaos import Expansion
from emulate.chaos._space import Space
from emulate.exceptions import MissingGroupsWarning
from emulate.inputs import Inputs
from emulate.inputs._inputs import inputs_for
from emulate.trajectories._karhunen_loeve import FactorModel, count_modes, principal_axes
from emulate.trajectories._noise import Noise
from emulate.trajectories._per_trajectory import fit_trajectories
from emulate.trajectories._process import Process, check_levels
from emulate.trajectories._runs import Runs, sorted_runs
from emulate.trajectories.laws._choice import check_latent, fit_law


class TrajectoryEmulator(RegressorMixin, BaseEstimator):
    """Y(x) = mean(x) + sum_k sqrt(lambda_k) Z_k mode_k(x) + noise."""

    __metadata_request__fit = {"groups": True}  # noqa: RUF012

    def __init__(
        self,
        inputs: Any = None,
        method: str = "auto",
        latent: Any = "auto",
        max_degree: int | None = None,
        explained_variance: float = 0.999,
        n_jobs: int | None = None,
        random_state: Seed = None,
        *,
        progress: bool = False,
    ) -> None:
        self.inputs = inputs
        self.method = method
        self.latent = latent
        self.max_degree = max_degree
        self.explained_variance = explained_variance
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("auto", "per_trajectory"))
        check_latent(self.latent)
        check_number("explained_variance", self.explained_variance, 0, 1, "(]")
        if self.max_degree is not None:
            check_count("max_degree", self.max_degree, 0)

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Fit to runs ``X`` with outputs ``y``; ``groups`` labels each run's trajectory."""
        self._check_parameters()
        X, y, names = training_data(self, X, y)
        if groups is None:
            warn(
                "fit got no groups, so each row is taken as a run of its own and only a mean and "
                "noise are learnt. Pass groups=, each run's seed. In GridSearchCV, Pipeline or "
                "cross_validate, first call sklearn.set_config(enable_metadata_routing=True).",
                MissingGroupsWarning,
            )
        runs, labels, places = sorted_runs(X, y, np.arange(len(X)) if groups is None else groups)
        space = Space.build(inputs_for(self.inputs, X, names), self.max_degree)
        space.check_range(X)
        with one_blas_thread():
            model = self._fit_factors(space, runs, groups is not None)
            eigenvalues, rotation = principal_axes(model.mean, model.loadings)
            loadings, scores = model.loadings @ rotation, model.scores @ rotation
            kept = count_modes(loadings, model.mean, self.explained_variance)
            law = fit_law(self.latent, scores[:, :kept])
        self._process = Process(
            model.basis, model.mean, loadings[..., :kept], loadings[..., :0], law, model.noise
        )
        self._output_shape = y.shape[1:]
        self.eigenvalues_, self.groups_ = eigenvalues[:kept], labels
        self.scores_ = scores[places, :kept]
        return self

    def _fit_factors(self, space: Space, runs: Runs, grouped: bool) -> FactorModel:
        if grouped:
            n_jobs = -1 if self.n_jobs is None else self.n_jobs
            fits = fit_trajectories(space, runs, self.max_degree, n_jobs, self.progress)
            fits.warn_if_poor()
            silence = Noise(np.zeros(runs.y.shape[1]))
            return FactorModel.from_coefficients(fits.basis, fits.coefficients, silence)
        single = Runs(runs.X, runs.y, np.array([0, len(runs.X)]))
        fits = fit_trajectories(space, single, self.max_degree, None, False)
        mean = fits.coefficients[0]
        loadings, scores = np.empty((*mean.shape, 0)), np.empty((len(runs), 0))
        return FactorModel(fits.basis, mean, loadings, scores, Noise(fits.loo_variance))

    @property
    def _fitted(self) -> Process:
        check_is_fitted(self)
        return self._process

    @property
    def inputs_(self) -> Inputs:
        return self._fitted.basis.inputs

    @property
    def n_modes_(self) -> int:
        return self._fitted.n_modes

    @property
    def latent_(self) -> Any:
        return self._fitted.law

    def with_latent(self, latent: Any) -> Self:
        """Return a copy with another latent law, without fitting the trajectories again."""
        check_latent(latent)
        other = copy.copy(self)
        other.latent = latent
        other._process = replace(self._fitted, law=fit_law(latent, self.scores_))
        return other

    def _shaped(self, values: Array) -> Array:
        """Drop the output axis, which is the second, if ``y`` had none."""
        return values if self._output_shape else values[:, 0]

    def _points(self, X: Any) -> Array:
        X = query_points(self, X)
        self._process.basis._space.check_range(X)
        return X

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Return the mean, shape (n_points[, n_outputs]), and on request the deviation."""
        X = self._points(X)
        mean = self._shaped(self._process.values(X, self._process.mean))
        if not return_std:
            return mean
        return mean, self._shaped(np.sqrt(self._process.variance(X, True)))

    def predict_quantiles(self, X: Any, quantiles: Any) -> Array:
        """Return quantiles, shape (n_points[, n_outputs], n_quantiles)."""
        X = self._points(X)
        return self._shaped(self._process.quantiles(X, check_levels(quantiles), True))

    def covariance(self, X: Any, X2: Any = None) -> Array:
        """Return Cov(Y(x), Y(x2)), shape (n_points, n_points2)."""
        X, X2 = self._points(X), None if X2 is None else self._points(X2)
        covariance = self._process.covariance(X, X2, False)
        return covariance if self._output_shape else covariance[:, 0, :, 0]

    def sample(self, X: Any, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw new trajectories at the points, shape (n_points[, n_outputs], n_samples)."""
        X, rng = self._points(X), as_generator(random_state)
        latent = self._process.draw_latent(check_count("n_samples", n_samples), rng, True)
        return self._shaped(self._process.sample(X, latent, rng))

    def sample_trajectories(self, n_samples: int = 1, random_state: Seed = None) -> Expansion:
        """Draw new trajectories as functions."""
        process, n_samples = self._fitted, check_count("n_samples", n_samples)
        latent = process.draw_latent(n_samples, as_generator(random_state), noisy=False)
        coefficients = process.mean[:, :, None] + process.loadings @ latent.T
        return Expansion(process.basis, self._shaped(coefficients))
