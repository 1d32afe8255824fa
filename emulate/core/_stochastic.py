"""The contract of surrogates that give a distribution at each input."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from emulate._statistics import check_levels, midpoint_levels, sorted_quantiles
from emulate._utils import (
    Array,
    Data,
    Seed,
    as_generator,
    blocks,
    check_finite,
    draw_seed,
    recorded_warnings,
)
from emulate.core._data import all_outputs, encode_groups, some_outputs
from emulate.core._shares import SampledDraws, SampledFunction
from emulate.core._sobol import StochasticSobolIndices
from emulate.core._surrogate import Surrogate, by_position, default
from emulate.inputs import InputsLike, WhatIf

_DRAWS_PER_POINT = 4096  # a 5% quantile of a normal law is then good to 3% of its deviation
# Moments take new draws for every few points, since joint draws err alike at all of them. These
# sizes give 131,072 trajectories, which leave 0.3% of a deviation.
_STOCHASTIC_MOMENT_POINTS = 4096  # scrambled Sobol' points, in all
_POINTS_PER_DRAW = 16  # that share their trajectories
_MOMENT_DRAWS = 512  # trajectories through each point
_DRAWS_PER_BLOCK = 16  # must not depend on the points, or blocks would not be the same draws
ERROR_REALIZATIONS = 16  # give the stated error to about a tenth of itself
ERROR_LEVELS = midpoint_levels(100)
_ERROR_POINTS = 128  # add less than that
_LEAST_RANDOM_DEVIATION = 1e-10  # of its size: an output with less is not random
# Where the spread vanishes, as at the start of a curve, errors count against this share of the
# typical one.
LEAST_SCALE = 0.25
# With this share of the runs on one value, the spread at a point says little of how far its few
# other runs lie, and errors count against the whole typical spread.
_MANY_TIES = 0.3


def cdf_limits(model: Surrogate, n_points: int, y: Data) -> Array:
    """Return the ``y`` of ``cdf``, with the shape (n_points, *output_shape_)."""
    names = model.target_names_
    shape = (n_points, *model.output_shape_)
    limits = all_outputs("y", y, names)
    try:
        if limits.size == np.prod(shape):
            limits = limits.reshape(shape)
        limits = np.broadcast_to(limits, shape)
    except ValueError:
        raise ValueError(f"y must be a number or have shape {shape}; got {limits.shape}.") from None
    if np.isnan(limits).any():
        raise ValueError("y contains NaN; give a number for each point.")
    return limits


class StochasticSurrogate(Surrogate):
    """A surrogate that gives a distribution at each input.

    A subclass gives ``inputs_`` and ``sample``. The rest has defaults that are read from 4,096
    fixed draws at each point; override those that the model knows better.

    Attributes
    ----------
    stands_for_mean : bool
        Whether its mean is accepted where a deterministic model is needed, as in inversion.
    joint_draws : bool
        Whether a draw at several points is one trajectory, so that covariances between points mean
        something. False by default.
    group_name_ : str or None
        The name of the column that labelled the training trajectories.

    Examples
    --------
    >>> from scipy import stats
    >>> from emulate import Inputs
    >>> class Waiting(StochasticSurrogate):
    ...     inputs_ = Inputs({"rate": stats.uniform(1, 2)})
    ...     def sample(self, X, n_samples=1, random_state=None):
    ...         rng = np.random.default_rng(random_state)
    ...         return rng.exponential(1 / self.inputs_.as_array(X), (len(X), n_samples))
    >>> Waiting().predict([[2.0]]).round(1), Waiting().cdf([[2.0]], 0.35).round(1)
    (array([0.5]), array([0.5]))
    """

    joint_draws: bool = False
    stands_for_mean: bool = False
    group_name_: str | None = None

    @abstractmethod
    def sample(self, X: Data, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw at the points, shape (n_points, *output_shape_, n_samples)."""

    @default
    def n_trajectories_(self) -> int | None:
        """The number of training trajectories, if it is known."""
        runs = self.training_runs()
        if runs is None:
            return None
        return len(runs[0]) if runs[2] is None else len(encode_groups(runs[2], len(runs[0]))[1])

    def _from_draws(self, X: Data, statistic: Callable[[Array, slice], Array]) -> Array:
        """Return ``statistic(draws, rows)`` for all points, drawing a block of rows at a time."""
        X = self._points(X)
        model = by_position(self)
        outputs = np.size(model.sample(X[:1], 1, 0))
        parts = blocks(max(len(X), 1), outputs * _DRAWS_PER_POINT)
        return np.concatenate(
            [statistic(model.sample(X[r], _DRAWS_PER_POINT, 0), r) for r in parts]
        )

    def predict(self, X: Data, return_std: bool = False) -> Any:
        """Return the mean, shape (n_points, *output_shape_), and on request the deviation."""
        mean = self._from_draws(X, lambda draws, _: draws.mean(axis=-1))
        return (mean, self.predict_std(X)) if return_std else mean

    def predict_std(self, X: Data) -> Array:
        """Return the standard deviation at each point, shape (n_points, *output_shape_)."""
        return self._from_draws(X, lambda draws, _: draws.std(axis=-1, ddof=1))

    def predict_quantiles(self, X: Data, quantiles: ArrayLike) -> Array:
        """Return quantiles, shape (n_points, *output_shape_, n_quantiles)."""
        levels = check_levels(quantiles)
        return self._from_draws(X, lambda draws, _: sorted_quantiles(np.sort(draws), levels))

    def cdf(self, X: Data, y: Data) -> Array:
        """Return P(Y <= y) at each point, shape (n_points, *output_shape_).

        ``y`` is one value, one for each output, or a row for each point.
        """
        X = self._points(X)
        limits = cdf_limits(self, len(X), y)
        return by_position(self)._from_draws(
            X, lambda draws, rows: np.mean(draws <= limits[rows, ..., None], axis=-1)
        )

    def covariance(self, X: Data, X2: Data | None = None) -> Array:
        """Return the covariance, shape (n_points, *output_shape_, n_points2, *output_shape_).

        ``X2`` stands for further runs, so what is independent between runs counts only without it.
        """
        first = self._points(X)
        both = first if X2 is None else np.vstack([first, self._points(X2)])
        draws = by_position(self).sample(both, _DRAWS_PER_POINT, 0)
        draws = (draws - draws.mean(axis=-1, keepdims=True)) / np.sqrt(_DRAWS_PER_POINT - 1)
        second = draws if X2 is None else draws[len(first) :]
        return np.tensordot(draws[: len(first)], second, (-1, -1))

    def without_noise(self) -> Self:
        """Return the model without what is independent from run to run along a trajectory."""
        return self

    def sample_blocks(
        self, X: Data, n_samples: int, random_state: Seed, noise_state: Seed
    ) -> Iterator[Array]:
        """Yield ``n_samples`` draws a few at a time, so that any number fits in memory.

        For points that come in pieces, give each the same ``random_state``, which fixes the
        trajectories, and one running generator as ``noise_state``.
        """
        X = self._points(X)
        model = by_position(self)
        rng = as_generator(random_state if self.joint_draws else noise_state)
        for block in blocks(n_samples, 1, _DRAWS_PER_BLOCK):
            yield model.sample(X, block.stop - block.start, draw_seed(rng))

    def _moments(self) -> Array:
        X = self.inputs_.sample(_STOCHASTIC_MOMENT_POINTS, 0, "sobol")
        model = by_position(self)
        means = []
        variances = []
        for rows in blocks(len(X), 1, _POINTS_PER_DRAW):
            draws = model.sample(X[rows], _MOMENT_DRAWS, rows.start)
            means.append(np.mean(draws, axis=(0, -1)))
            variances.append(np.var(draws, axis=(0, -1)))
        variance = np.mean(variances, axis=0) + np.var(means, axis=0)
        return np.array([np.mean(means, axis=0), variance])

    def _stated_errors(self) -> Array:
        """Return each output's marginal error over the inputs' law, shape (n_outputs,)."""
        X = self.inputs_.as_array(self.inputs_.sample(_ERROR_POINTS, 0, "lhs"))

        def quantiles(model: StochasticSurrogate) -> Array:
            found = by_position(model).predict_quantiles(X, ERROR_LEVELS)
            return found.reshape(len(X), -1, len(ERROR_LEVELS))

        with recorded_warnings(silent=True):
            drawn = map(quantiles, self.realizations(ERROR_REALIZATIONS, 0))
            return distance_of_realizations(quantiles(self), drawn)

    def sobol_indices(self, inputs: InputsLike = None) -> StochasticSobolIndices:
        """Return the shares of each input, of the randomness and of their interaction.

        Without seeds all of the randomness is ``noise``. ``inputs`` fixes some inputs or gives them
        other laws, as in `estimate`.
        """
        return cast(StochasticSobolIndices, super().sobol_indices(inputs))

    def _noise_std(self, X: Array) -> Array:
        """Return the deviation of what is independent from run to run."""
        variance = self.predict_std(X) ** 2
        if self.joint_draws:
            variance = np.maximum(variance - self.without_noise().predict_std(X) ** 2, 0)
        return np.sqrt(variance)

    def _indices(self, law: WhatIf, rough: bool) -> StochasticSobolIndices:
        """Add to the totals what acts through the noise s(x) e: the total shares of s."""
        indices = self._indices_but_for_noise(law, rough)
        if not np.any(indices.noise) or (self.joint_draws and self.without_noise() is self):
            return indices
        deviation = SampledFunction(law, self._noise_std, rough=True)
        return replace(indices, _through_noise=deviation.shares(indices._variances))

    def _realized_indices(self, law: WhatIf, count: int) -> Array:
        models = [self, *self.realizations(count, 0)]
        found = (by_position(model)._indices(law, rough=True) for model in models)
        return np.stack([indices._figures() for indices in found], axis=-1)

    def _indices_but_for_noise(self, law: WhatIf, rough: bool) -> StochasticSobolIndices:
        draws = SampledDraws(law, self.sample, rough)
        names = list(self.inputs_.names)
        return StochasticSobolIndices(names, *draws.shares(), _variances=draws.variance)


def least_scale(values: Array) -> float:
    """Return the share of an output's typical spread against which errors count at least."""
    commonest = np.unique(values, return_counts=True)[1].max() - 1
    return float(np.interp(commonest / values.size, [0, _MANY_TIES], [LEAST_SCALE, 1]))


def distance_of_realizations(fitted: Array, drawn: Iterable[Array]) -> Array:
    """Return the realizations' mean 2-Wasserstein distance at a point, over their deviation there.

    Each array holds quantiles, with the shape (n_points, n_outputs, n_levels).
    """
    units = np.abs(fitted).max(axis=(0, 2), keepdims=True) + 1e-300  # against overflow
    floors = np.array([least_scale(output) for output in fitted.swapaxes(0, 1)])
    # The unit for a realization without any spread, such as one in which a rare event never comes.
    of_fit = np.std(fitted / units, axis=2).mean(axis=0)
    of_fit = np.where(of_fit > _LEAST_RANDOM_DEVIATION, of_fit, np.inf)
    errors = []
    for quantiles in drawn:
        distances = np.sqrt(np.mean((quantiles / units - fitted / units) ** 2, axis=2))
        deviations = np.std(quantiles / units, axis=2)
        typical = deviations.mean(axis=0)
        typical = np.where(typical > _LEAST_RANDOM_DEVIATION, typical, of_fit)
        errors.append(distances / np.maximum(deviations, floors * typical))
    return np.mean(errors, axis=(0, 1))


def stated_errors(model: StochasticSurrogate) -> Array:
    """Return the marginal error that a model expects of each output; NaN if it cannot tell."""
    try:
        return model._stated_errors()
    except (ValueError, NotImplementedError):  # as realizations and refit say that they cannot
        return np.full(len(model.output_names_), np.nan)


def seen_outputs(model: Surrogate, X: Array, y_seen: Data) -> Array:
    """Return the ``y_seen`` of ``condition``, shape (n_points, n_outputs); NaN is unobserved."""
    size = int(np.prod(model.output_shape_))
    y, named = some_outputs("y_seen", y_seen, model.target_names_)
    if named is not None:  # the outputs that a table leaves out were not observed
        given = y.reshape(len(y), len(named))
        y = np.full((len(y), size), np.nan)
        y[:, named] = given
    if not len(X):
        raise ValueError("X_seen is empty; give at least one run.")
    if y.shape[:1] != (len(X),) or y[0].size != size:
        raise ValueError(f"y_seen must have shape {(len(X), *model.output_shape_)}; got {y.shape}.")
    y = y.reshape(len(X), -1)
    missing = np.isnan(y) & ~np.isnan(y).all(axis=1, keepdims=True)
    check_finite("y_seen", np.where(missing, 0, y), X)
    return y
