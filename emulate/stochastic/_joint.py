"""The fitted distribution of all outputs at all points, and what is computed from it.

Without seeds, points are independent, and a run is F^-1(U | x) with U from the `LocalCopula`, or
comes from the `Chain`. With seeds it is a translation process: a latent linear process W, which has
the distribution G at each point, is carried to the output's distribution F there,

    Y(x) = F^-1( G(W(x) | x) | x )                                                        (S11)

The copula then ties the outputs' noise in W together.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from emulate._utils import Array, blocks
from emulate.core import Support
from emulate.stochastic._chain import Chain
from emulate.stochastic._conditional import ConditionalDistribution
from emulate.stochastic._invariants import Invariants
from emulate.stochastic._local_copula import LocalCopula
from emulate.stochastic._piecewise_cdfs import FINE_LEVELS, PiecewiseCDFs
from emulate.stochastic._transformations import Transformation
from emulate.trajectories import Process, TrajectoryEmulator, process_of

_REAL_LINE = Support(-np.inf, np.inf, 0.0, 0.0, np.empty(0))
_TABLE_VALUES = 2**18  # tables of 2 MB stay in the processor's cache
_USUAL_KNOTS = 200  # of one output at one point
OUTERMOST_LEVEL = 1e-5  # of a run: farther out, the tables say nothing


@dataclass(frozen=True, eq=False)
class CommonRandomNumbers:
    """What common seeds add.

    Attributes
    ----------
    linear : the emulator of the outputs themselves
    weights : (n_outputs,), its part in each output's distribution, w of (S12)
    confinements : for each output, the map that keeps the linear draws off its bounds
    of_scores : the emulator of the runs' normal scores, if that is W instead of ``linear``
    conditioned : W's emulator, given some runs of one trajectory
    noise_free : whether noise is left out
    """

    linear: TrajectoryEmulator
    weights: Array
    confinements: tuple[Transformation, ...]
    of_scores: TrajectoryEmulator | None = None
    conditioned: TrajectoryEmulator | None = None
    noise_free: bool = False

    @property
    def uses_linear(self) -> bool:
        """Whether ``linear`` is W, or has a part in any output's distribution."""
        return self.of_scores is None or bool(self.weights.any())

    @property
    def latent_emulator(self) -> TrajectoryEmulator:
        """The emulator of W, a priori."""
        return self.of_scores or self.linear

    @property
    def process(self) -> Process:
        """W as it is drawn from."""
        process = process_of(self.conditioned or self.latent_emulator)
        return replace(process, noisy=False) if self.noise_free and process.noisy else process


def fine_quantiles(process: Process, independent: Array) -> Array:
    """Return a process's quantiles, shape (n_outputs, n_points, FINE_LEVELS)."""
    points = process.basis.space.standardize(independent)
    return process.quantiles(points, FINE_LEVELS, process.noisy).swapaxes(0, 1)


def linear_distributions(
    quantiles: Array, confinement: Transformation, support: Support
) -> PiecewiseCDFs:
    return PiecewiseCDFs.of_quantiles(confinement.confined(quantiles.copy()), support)


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Each output's distribution, the copula or chain of several, seeds, and what all runs keep."""

    marginals: tuple[ConditionalDistribution, ...]
    copula: LocalCopula | None
    seeds: CommonRandomNumbers | None
    invariants: Invariants | None = None
    chain: Chain | None = None

    def _blocks(self, n_points: int, width: int = 0) -> Iterator[slice]:
        """Yield at least one block, so that no points give results of the right shape."""
        size = len(self.marginals) * (_USUAL_KNOTS + width)
        return blocks(max(n_points, 1), size, max(_TABLE_VALUES, 128 * size))

    def _translations(self, independent: Array) -> Iterator[tuple[PiecewiseCDFs, PiecewiseCDFs]]:
        """Yield G and F of (S11) for each output."""
        seeds = self.seeds
        assert seeds is not None
        if seeds.uses_linear:
            linear = fine_quantiles(process_of(seeds.linear), independent)
        if seeds.of_scores is None:
            latent = linear
        else:
            latent = fine_quantiles(process_of(seeds.of_scores), independent)
        for output, marginal in enumerate(self.marginals):
            weight = seeds.weights[output]
            if weight == 0:
                F = marginal.at(independent)
            else:
                F = linear_distributions(
                    linear[output], seeds.confinements[output], marginal.support
                )
            if 0 < weight < 1:
                F = marginal.at(independent).mixed_with(F, weight)
            yield PiecewiseCDFs.of_quantiles(latent[output], _REAL_LINE), F

    def _distributions(self, independent: Array) -> Iterator[PiecewiseCDFs]:
        seeds = self.seeds
        if seeds is None:
            yield from (marginal.at(independent) for marginal in self.marginals)
        elif seeds.conditioned is None and not seeds.noise_free:
            yield from (F for _, F in self._translations(independent))
        else:
            latent = fine_quantiles(seeds.process, independent)
            for quantiles, (G, F) in zip(latent, self._translations(independent), strict=True):
                translated = F.continuous_quantiles(_latent_levels(G, quantiles))
                yield PiecewiseCDFs.of_quantiles(translated, F.support)

    def evaluate(
        self, independent: Array, statistic: Callable[[PiecewiseCDFs, slice, int], Array]
    ) -> Array:
        """Return ``statistic(distributions, rows, output)``, shape (n_points, n_outputs, ...)."""
        parts = []
        for rows in self._blocks(len(independent)):
            each = enumerate(self._distributions(independent[rows]))
            parts.append(np.stack([statistic(F, rows, output) for output, F in each], axis=1))
        return np.concatenate(parts)

    def moments(self, independent: Array) -> Array:
        """Return the mean and the deviation, shape (2, n_points, n_outputs)."""
        moments = self.evaluate(independent, lambda F, *_: np.column_stack(F.moments()))
        return np.moveaxis(moments, 2, 0)

    def latent(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Draw what all points share, a row for each trajectory."""
        if self.seeds is None:
            return np.empty((n_samples, 0))
        return self.seeds.process.draw_latent(n_samples, rng, self.seeds.process.noisy)

    def _uniforms(self, independent: Array, n_samples: int, rng: np.random.Generator) -> Array:
        if self.copula is None:
            return rng.random((len(independent), len(self.marginals), n_samples))
        return self.copula.sample(independent, n_samples, rng)

    def sample(self, independent: Array, latent: Array, rng: np.random.Generator) -> Array:
        """Return runs, shape (n_points, n_outputs, n_samples); ``rng`` gives their own parts."""
        draws = np.empty((len(independent), len(self.marginals), len(latent)))
        for rows in self._blocks(len(independent), len(latent)):
            points = independent[rows]
            if self.chain is not None:
                draws[rows] = self.chain.sample(self.marginals, points, len(latent), rng)
                continue
            if self.seeds is None:
                uniforms = self._uniforms(points, len(latent), rng)
                for output, F in enumerate(self._distributions(points)):
                    draws[rows, output] = F.quantiles(uniforms[:, output])
                continue
            process = self.seeds.process
            standard = process.basis.space.standardize(points)
            paths = process.paths(standard, latent)
            if process.noisy:
                uniforms = np.clip(self._uniforms(points, len(latent), rng), 1e-15, 1 - 1e-15)
                paths += np.sqrt(process.noise.variance(standard))[:, :, None] * ndtri(uniforms)
            for output, (G, F) in enumerate(self._translations(points)):
                draws[rows, output] = F.quantiles(_latent_levels(G, paths[:, output]))
        if self.invariants is None or not draws.size:
            return draws
        return self.invariants.imposed(draws, [marginal.support for marginal in self.marginals])

    def latent_values(self, independent: Array, y: Array) -> Array:
        """Invert (S11): return the W that gives the outputs ``y``; the middle one if many do."""
        values = np.empty(y.shape)
        for output, (G, F) in enumerate(self._translations(independent)):
            seen = np.nan_to_num(y[:, [output]])
            levels = (F.below(seen) + F.cdf(seen)) / 2
            levels = np.clip(levels, OUTERMOST_LEVEL, 1 - OUTERMOST_LEVEL)
            values[:, output] = G.continuous_quantiles(levels)[:, 0]
        return np.where(np.isnan(y), np.nan, values)


def _latent_levels(G: PiecewiseCDFs, values: Array) -> Array:
    """Return G(values); where W does not vary, that is the median."""
    fixed = G.values[:, -1:] - G.values[:, :1] <= 1e-12 * np.abs(G.values[:, :1])
    return np.where(fixed, 0.5, G.continuous_cdf(values))
