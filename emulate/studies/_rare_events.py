"""Weighted points of a standard normal law that reach into a rare event: subset simulation.

Each level keeps the eighth of its points whose margins are largest, and starts Markov chains from
them that stay above that threshold (Au and Beck 2001). A point that is not kept stands for

    weight = (probability of its level) / (points of that level)

So all levels together are a stratified sample of the whole law, for any function. Several batches
do this side by side, under the same thresholds, and their scatter shows the sampling error.

The last level then shows where the event lies. Importance sampling from unit normals about the
centres c_j of its clusters, with shares p_j, is mostly several times more precise:

    weight(z) = 1 / sum_j p_j exp(z . c_j - |c_j|^2 / 2)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster import vq
from scipy.special import expit, logsumexp, ndtr, ndtri

from emulate._utils import Array, draw_seed
from emulate.inputs import open_unit, unit_design

N_BATCHES = 16  # their scatter gives the sampling error to about a fifth
_BATCH_POINTS = 1024  # the batches together then give 1e-8 to about 15%
_CHAIN_STEPS = 8  # from each kept point; one in so many is kept
_GOOD_ACCEPTANCE = 0.44  # the usual aim for a random walk along one direction, here the margin's
_DEEPEST = 1e-12  # a probability below which no level is added
_CLUSTERED_POINTS = 4096  # of the last level, which place the centres of an importance sample
_CENTRES = 16  # enough for several regions; more would each follow the chance of their points
_AT_ORIGIN = 0.1  # of that sample, so that no weight is over ten times the mean
_ADDED_RADIUS = 1.2  # by widening a point, in any number of inputs: it then reaches 1e-3


def sobol_normals(count: int, size: int, rng: np.random.Generator) -> Array:
    return ndtri(
        open_unit(unit_design("sobol", count, size, np.random.default_rng(rng.integers(2**63))))
    )


@dataclass(frozen=True, eq=False)
class WeightedNormals:
    """Points, with weights that sum to 1 in each batch."""

    normals: Array
    weights: Array
    batches: Array

    @classmethod
    def plain(
        cls,
        size: int,
        rng: np.random.Generator,
        n_batches: int = N_BATCHES,
        count: int = _BATCH_POINTS,
    ) -> Self:
        """Return batches of ``count`` scrambled Sobol' points."""
        normals = [sobol_normals(count, size, rng) for _ in range(n_batches)]
        batches = np.repeat(np.arange(n_batches), count)
        return cls(np.vstack(normals), np.full(len(batches), 1 / count), batches)

    @classmethod
    def widened(
        cls,
        size: int,
        rng: np.random.Generator,
        n_batches: int,
        count: int,
        columns: list[int] | slice = slice(None),
    ) -> Self:
        """Spread the second half of each batch farther, in some columns, to reach their tails.

        A weight is the normal density over that of this mixture, so none is over twice the mean.
        """
        normals = np.zeros((n_batches * count, size))
        width = normals[:, columns].shape[1]
        plain = cls.plain(width, rng, n_batches, count)
        scale = 1 + _ADDED_RADIUS / np.sqrt(width)
        scores = (
            plain.normals * np.where(np.arange(len(normals)) % count < count / 2, 1, scale)[:, None]
        )
        normals[:, columns] = scores
        log_ratios = np.sum(scores**2, axis=1) * (1 - scale**-2) / 2 - width * np.log(scale)
        weights = expit(-log_ratios)
        return cls(
            normals, weights / np.bincount(plain.batches, weights)[plain.batches], plain.batches
        )

    def batch(self, place: int) -> Self:
        rows = self.batches == place
        return type(self)(self.normals[rows], self.weights[rows], self.batches[rows] - place)

    def mean_and_error(self, values: Array) -> tuple[float, float]:
        """Return the weighted mean of values at the points, and its standard error."""
        means = np.bincount(self.batches, self.weights * values)
        return float(means.mean()), float(means.std(ddof=1) / np.sqrt(len(means)))

    def half(self, rng: np.random.Generator) -> Array:
        """Return the weights of a random half of the batches.

        Its result differs from that of all by as much as that does from the truth.
        """
        return self.weights * (rng.permutation(N_BATCHES) % 2)[self.batches]


def _chains(
    starts: Array,
    margins: Array,
    margin_of: Callable[[Array], Array],
    threshold: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Return the states (n_chains, n_steps, size), their margins, and the adapted step.

    Crank-Nicolson proposals keep the normal law, so any that stays above the threshold is taken.
    """
    states = []
    state_margins = []
    for _ in range(_CHAIN_STEPS):
        proposed = np.sqrt(1 - step**2) * starts + step * rng.standard_normal(starts.shape)
        proposed_margins = margin_of(proposed)
        taken = proposed_margins > threshold
        starts = np.where(taken[:, None], proposed, starts)
        margins = np.where(taken, proposed_margins, margins)
        states.append(starts)
        state_margins.append(margins)
        step = min(step * np.exp(taken.mean() - _GOOD_ACCEPTANCE), 1.0)
    return np.stack(states, axis=1), np.stack(state_margins, axis=1), step


def deepened(
    level: WeightedNormals,
    margin_of: Callable[[Array], Array],
    goal: float,
    least_probability: float,
    rng: np.random.Generator,
) -> WeightedNormals:
    """Add levels until all margins are above ``goal``, or that improbable, or stop growing."""
    margins = margin_of(level.normals)
    n_batches = level.batches.max() + 1
    count = len(margins) // n_batches
    strata = []
    step = 0.6
    while margins.min() <= goal and level.weights.sum() / n_batches > max(
        least_probability, _DEEPEST
    ):
        threshold = min(float(np.quantile(margins, 1 - 1 / _CHAIN_STEPS)), goal)
        kept = margins > threshold
        by_batch = [np.flatnonzero(kept & (level.batches == batch)) for batch in range(n_batches)]
        if not all(map(len, by_batch)):
            break
        strata.append((level.normals[~kept], level.weights[~kept], level.batches[~kept]))
        n_chains = count // _CHAIN_STEPS
        rows = np.concatenate([np.resize(rng.permutation(rows), n_chains) for rows in by_batch])
        states, margins, step = _chains(
            level.normals[rows], margins[rows], margin_of, threshold, step, rng
        )
        margins = margins.ravel()
        weights = np.bincount(level.batches, level.weights * kept) / count
        level = WeightedNormals(
            states.reshape(level.normals.shape), weights[level.batches], level.batches
        )
    strata.append((level.normals, level.weights, level.batches))
    return WeightedNormals(*map(np.concatenate, zip(*strata, strict=True)))


def focused(deepest: Array, rng: np.random.Generator) -> WeightedNormals:
    """Return an importance sample about the clusters of some points, and about the origin."""
    points = deepest[rng.permutation(len(deepest))[:_CLUSTERED_POINTS]]
    centres = vq.kmeans(points, _CENTRES, iter=1, rng=draw_seed(rng))[0]
    centres = np.vstack([centres, np.zeros(points.shape[1])])
    labels = vq.vq(points, centres[:-1])[0]
    shares = np.append(np.sqrt(np.bincount(labels, minlength=len(centres) - 1)), 0)
    shares = (1 - _AT_ORIGIN) * shares / shares.sum()
    shares[-1] = _AT_ORIGIN
    plain = WeightedNormals.plain(1 + points.shape[1], rng, N_BATCHES, 2 * _BATCH_POINTS)
    picks = np.searchsorted(np.cumsum(shares)[:-1], ndtr(plain.normals[:, 0]))
    normals = centres[picks] + plain.normals[:, 1:]
    log_ratios = logsumexp(normals @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1, b=shares)
    weights = np.exp(-log_ratios) * plain.weights
    # The points near the origin take what is left, so that those in the tail keep their weights.
    central = weights * (weights > plain.weights)
    lacking = 1 - np.bincount(plain.batches, weights)
    weights += central * (lacking / np.bincount(plain.batches, central))[plain.batches]
    return WeightedNormals(normals, weights, plain.batches)
