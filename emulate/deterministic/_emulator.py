"""The emulator of a deterministic simulator."""

from collections import Counter
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulate._statistics import warn_of_wild_runs
from emulate._utils import Array, Data, Seed, as_generator, check_count, one_blas_thread, warn
from emulate.chaos import (
    Basis,
    Expansion,
    admit,
    basis_of,
    exact_indices,
    standardized,
    warn_of_aliasing,
    warn_of_poor_fit,
)
from emulate.core import (
    MOST_SETBACK,
    Estimator,
    Realizations,
    SobolIndices,
    TrainingData,
    WarmStart,
    as_realizations,
    by_output,
    by_position,
    fitting,
    kept_runs,
    known_runs,
    supports_for,
    with_common_error,
    with_earlier_runs,
)
from emulate.deterministic._blend import Blend, blend_of
from emulate.deterministic._drawn_blends import blend_errors
from emulate.deterministic._fit_search import SEPARATE_OUTPUTS, Finalists, candidates
from emulate.deterministic._gathered_runs import Points, gathered
from emulate.deterministic._members import ChaosPart
from emulate.deterministic._settings import BLEND
from emulate.exceptions import DesignWarning
from emulate.inputs import Inputs, InputsLike, WhatIf, inputs_for, warn_if_dependent

_USUAL_LEVELS = (0.05, 0.95)  # more runs than lie beyond are a regime of their own


class DeterministicEmulator(Estimator):
    """The surrogate to start with, for a simulator that gives one answer per input.

    It blends polynomial chaos with Gaussian processes whose directions and steps are learnt, on the
    plain and the logarithmic scale, by how well each predicts runs that it has not seen.

    Parameters
    ----------
    inputs : Inputs, or anything that makes one, optional
        None learns the marginals from ``X``.
    bounds : "auto", None, or (low, high)
        Predictions stay within them. None leaves a side open, and an array gives each output its
        own. "auto" takes the floors and the caps on which runs lie or against which they crowd.
    random_state : None, int, Generator or RandomState
        Chooses the runs on which kernels are learnt, if there are over 300. None is the seed 0.

    Attributes
    ----------
    mean_, variance_ : float, or ndarray of the shape of one run's output
        Exact if ``exact_moments``, and else from scrambled Sobol' points.
    loo_error_ : likewise
        The mean square error to expect at new points, over the variance of ``y``. It allows for
        all that was learnt from the runs.
    weights_ : dict
        The weight of each kind of fit, in the mean over the outputs.
    bounds_ : ndarray of shape (2, ...)
    expansion_ : Expansion
        Only where polynomial chaos has all the weight.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).random((60, 3))
    >>> model = DeterministicEmulator().fit(X, np.tanh(20 * (X[:, 0] - X[:, 1])) + X[:, 2])
    >>> model.predict([[0.6, 0.4, 0.2], [0.4, 0.6, 0.2]]).round(1)
    array([ 1.2, -0.8])
    """

    _blend: Blend
    _basis: Basis  # of the constant alone, which checks points against the inputs' law
    _runs: tuple[Array, ...] | None
    _start: WarmStart[Finalists] | None = None
    loo_error_: Array
    bounds_: Array

    def __init__(
        self, inputs: InputsLike = None, bounds: Any = "auto", random_state: Seed = None
    ) -> None:
        self.inputs = inputs
        self.bounds = bounds
        self.random_state = random_state

    @fitting
    def fit(self, X: Data, y: Data, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to runs ``X`` (n_points, n_inputs) with outputs ``y`` (n_points, ...).

        A run of weight k counts as k runs at its point: any noise has a k-th of the variance.
        """
        self._fit(X, y, sample_weight, None)
        return self

    @fitting
    def partial_fit(self, X: Data, y: Data) -> Self:
        """Add runs, starting from what was learnt. It takes a fraction of the time of a fit.

        It is a full fit once the runs have grown by a fifth since the last one, if the new runs
        raise the held-out error by half, and after loading.
        """
        if self.__sklearn_is_fitted__():
            self._fit(*with_earlier_runs(self, X, y), None, self._start)
        else:
            self._fit(X, y, None, None)
        return self

    def _blended(
        self, points: Points, n_runs: int, start: WarmStart[Finalists] | None
    ) -> tuple[Array, Array, Array]:
        """Set the blend; return its aliasing, its mean square errors, and those at the points."""
        warm = start.learnt.candidates(points) if start and start.serves(n_runs) else None
        found, aliasing = warm or candidates(points)
        self._blend, mean_squares, loo_errors = blend_of(found, aliasing, points)
        shares = mean_squares / (points.y.var(axis=0) + np.finfo(float).tiny)
        if warm and np.any(shares > MOST_SETBACK * np.ravel(self.loo_error_) + BLEND.exact_error):
            return self._blended(points, n_runs, None)
        n_searched = start.n_searched if start and warm else n_runs
        self._start = WarmStart(Finalists.of(found, points), n_searched)
        return aliasing, mean_squares, loo_errors

    def _fit(
        self, X: Data, y: Data, sample_weight: ArrayLike | None, start: WarmStart[Finalists] | None
    ) -> None:
        rng = as_generator(0 if self.random_state is None else self.random_state)
        data = self._training_data(X, y, partial(inputs_for, self.inputs), sample_weight)
        shape = data.y.shape[1:]
        if start is None:
            self.loo_error_ = np.zeros(shape)
        points, point_of_run, space = gathered(data, partial(self._bounds, data), rng)
        self._basis = basis_of(space, np.zeros((1, len(data.inputs)), np.int16))
        weights = np.ones(len(data.X)) if data.weights is None else data.weights
        self.bounds_ = points.bounds.reshape(2, *shape)
        with one_blas_thread():
            aliasing, mean_squares, loo_errors = self._blended(points, len(data.X), start)
        spreads = standardized(data.columns, weights)[2]
        spreads = np.where(spreads > 0, spreads, np.inf)
        scatter = (data.columns - points.y[point_of_run]) / spreads
        errors = (np.sqrt(mean_squares) / spreads) ** 2
        errors += np.average(scatter**2, axis=0, weights=weights)
        self.loo_error_ = errors.reshape(shape)[()]
        self._runs = kept_runs(data.X, data.y) if data.weights is None else None

        residuals = data.columns - points.y[point_of_run] + loo_errors[point_of_run]
        residuals *= _may_be_accidents(data.columns)
        warn_of_wild_runs(data.columns, residuals, self.output_names_, data.rows)
        if points.is_star:
            warn(
                "The runs vary one input at a time, so they cannot show how inputs act together. "
                "Add runs that vary all at once, such as a Latin hypercube.",
                DesignWarning,
            )
        most_aliased = aliasing.sum(axis=1).argmax()
        warn_of_aliasing(data.inputs, aliasing[most_aliased], errors[most_aliased])
        warn_of_poor_fit(errors, len(points.X), self.output_names_, np.ones(len(errors), bool))

    def _bounds(self, data: TrainingData, means: Array) -> Array:
        """Return the stated bounds, or those that the ``means`` at the points show.

        Runs that merely keep one sign show none: a margin of safety may fail where none was made.
        """
        is_auto = isinstance(self.bounds, str) and self.bounds == "auto"
        y = means.reshape(-1, *data.y.shape[1:]) if is_auto else data.y
        supports = supports_for(y, self.output_names_, self.bounds, is_auto and "auto", "auto")
        bounds = np.array([[support.low, support.high] for support in supports]).T
        if is_auto:
            is_field = (
                len(supports) > SEPARATE_OUTPUTS and len(set(np.sign(means.sum(axis=0)))) == 1
            )
            small, large = np.quantile(np.abs(means), [0.1, 0.9], axis=None if is_field else 0)
            unshown = (bounds == 0) & (small >= large / BLEND.crowding) & (large > 0)
            bounds = np.where(unshown, np.array([[-np.inf], [np.inf]]), bounds)
        return bounds

    def __sklearn_is_fitted__(self) -> bool:
        return "_blend" in vars(self)

    @property
    def inputs_(self) -> Inputs:
        """The law of the inputs, as given or as learnt."""
        self._check_fitted()
        return self._basis.inputs

    @property
    def output_shape_(self) -> tuple[int, ...]:
        return np.shape(self.loo_error_)

    @property
    def exact_moments(self) -> bool:  # type: ignore[override]
        return self._blend.is_expansion

    @property
    def expansion_(self) -> Expansion:
        self._check_fitted()
        part = self._blend.members[0].function
        if not (self.exact_moments and isinstance(part, ChaosPart)):
            raise AttributeError(
                "This emulator has kernels, so it is no expansion; fit BayesianPCE."
            )
        expansion = part.pce.expansion_
        return Expansion(expansion.basis, expansion.coefficients.reshape(-1, *self.output_shape_))

    @property
    def weights_(self) -> dict[str, float]:
        self._check_fitted()
        weights: Counter[str] = Counter()
        for member in self._blend.members:
            weights[str(member)] += float(member.weights.sum() / self._blend.n_outputs)  # type: ignore[assignment]
        return dict(weights.most_common())

    def _admitted(self, X: Data) -> Array:
        X = self._points(X)
        admit(self._basis.space, X)
        return X

    def predict(self, X: Data, return_std: bool = False) -> Any:
        """Return the surrogate, shape (n_points, ...), and on request its own deviation.

        That is how far a run of the simulator may lie from it.
        """
        X = self._admitted(X)
        shape = (len(X), *self.output_shape_)
        if not return_std:
            return self._blend.values(X).reshape(shape)
        return tuple(part.reshape(shape) for part in self._blend.values_and_stds(X))

    def realizations(self, n: int, random_state: Seed = None) -> Realizations[Any]:
        """Return ``n`` smooth functions whose deviation about it is that of ``return_std``."""
        self._check_fitted()
        count = check_count("n", n)
        space = self._basis.space
        rng = as_generator(random_state)
        blend = self._blend
        n_runs = known_runs(self)
        draw = partial(blend_errors, blend, space.probe_points, n_runs, rng)
        errors = with_common_error(draw, count, n_runs, rng)
        low, high = self.bounds_.reshape(2, -1, 1)

        def values(X: Array, which: Array) -> Array:
            admit(space, X)
            return np.clip(blend.values(X)[:, :, None] + errors(X, which), low, high)

        return as_realizations(self, values, count)

    def gradient(self, X: Data) -> Array:
        """Return dy/dx at the points, shape (n_points, n_inputs, ...)."""
        X = self._admitted(X)
        return self._blend.gradients(X).reshape(*X.shape, *self.output_shape_)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw outputs under the inputs' law, shape (n_samples, ...)."""
        warn_if_dependent(self.inputs_, "sample")
        X = self.inputs_.sample(check_count("n_samples", n_samples), random_state)
        return by_position(self).predict(X)

    def _moments(self) -> Array:
        if not self.exact_moments:
            return self._blend.remembered("moments", super()._moments)
        coefficients = self.expansion_.coefficients
        return np.array([coefficients[0], np.sum(coefficients[1:] ** 2, axis=0)])

    def _indices(self, law: WhatIf, rough: bool) -> SobolIndices:
        if self.exact_moments and not law.is_changed:
            return exact_indices(self.expansion_)
        return super()._indices(law, rough)

    def training_runs(self) -> tuple[Array, Array, None] | None:
        self._check_fitted()
        return None if self._runs is None else (self._runs[0].copy(), self._runs[1].copy(), None)

    def summary_lines(self) -> dict[str, str]:
        lines = {"blend": ", ".join(f"{w:.0%} {kind}" for kind, w in self.weights_.items())}
        if np.isfinite(self.bounds_).any():
            low, high = (by_output(side, self.output_names_, ".6g") for side in self.bounds_)
            lines |= {"lower bound": low, "upper bound": high}
        error = by_output(self.loo_error_, self.output_names_, ".3g")
        return lines | {"leave-one-out error": f"{error} of the variance"}

    def _facts(self) -> dict[str, object]:
        return {"loo_error": self.loo_error_, "weights": self.weights_, "n_terms": self._blend.size}


def _may_be_accidents(y: Array) -> Array:
    """Tell which values lie far beyond the usual ones, in outputs that are no field.

    Other runs that are hard to predict lie beside a step or a front.
    """
    low, high = np.quantile(y, _USUAL_LEVELS, axis=0)
    far = np.maximum(low - y, y - high) > high - low
    return far & (y.shape[1] <= SEPARATE_OUTPUTS)
