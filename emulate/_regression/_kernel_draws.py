"""Random functions: draws from a kernel's prior and of its posterior's error.

A stationary prior is a sum of waves with normal amplitudes a_m and uniform phases b_m. The error
of a fit to the centres Z is then what a fit to that draw would miss (Matheron's rule):

    g(z) = sum_m sqrt(2 p_m) a_m cos(omega_m . z + b_m)
    e(z) = g(z) - k(z, Z) C^-1 (g(Z) + noise)                                              (R16)

A close fit errs only at frequencies that the prior hardly ever has. So the lengths of the omega_m
are its quantiles at levels that reach far into the tail, and p_m is the probability of each.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from emulate._regression._kernel_function import KernelFunction
from emulate._utils import Array, blocks, compiled

_WAVES = 512  # give the variance at a point to about a tenth
_RAREST_WAVE = 28.0  # -log of its probability: an error of 1e-6 of the prior's deviation
_WAVE_ENTRIES = 2**18  # at once, which stay in the processor's cache
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))  # to 5e-14


@compiled
def _to_cosines(angles: Array, phases: Array) -> None:
    """Put cos(angle + phase) in each angle's place. It has no branches, and so vectorises."""
    for i in range(len(angles)):
        for k in range(len(phases)):
            turns = (angles[i, k] + phases[k]) / (2 * np.pi)
            x = np.pi * (
                0.5 - 2 * abs(turns - np.rint(turns))
            )  # of the sine, within a quarter turn
            total = 0.0
            for coefficient in _SINE_SERIES:
                total = total * x * x + coefficient
            angles[i, k] = total * x


@dataclass(frozen=True, eq=False)
class WaveSums:
    """Several draws of g.

    Attributes
    ----------
    frequencies, phases : (n_coordinates, n_waves) and (n_waves,)
    amplitudes : (n_waves, n_functions, n_draws), with their factors sqrt(2 p_m)
    """

    frequencies: Array
    phases: Array
    amplitudes: Array

    @classmethod
    def of(
        cls, size: int, smoothness: float, shape: tuple[int, int], rng: np.random.Generator
    ) -> Self:
        """Draw from a Matern prior of variance 1, in ``size`` coordinates."""
        edges = np.exp(-_RAREST_WAVE * np.linspace(0, 1, _WAVES + 1) ** 2)
        tails = (edges[1:] + edges[:-1]) / 2
        if smoothness == np.inf:
            squares = special.chdtri(size, tails)
        else:  # size times an F variable
            squares = 2 * smoothness * (1 / special.betaincinv(smoothness, size / 2, tails) - 1)
        directions = rng.standard_normal((size, _WAVES))
        frequencies = directions * np.sqrt(squares / np.sum(directions**2, axis=0))
        amplitudes = rng.standard_normal((_WAVES, *shape))
        amplitudes *= np.sqrt(-2 * np.diff(edges))[:, None, None]
        return cls(frequencies, rng.uniform(0, 2 * np.pi, _WAVES), amplitudes)

    @classmethod
    def unresolved(
        cls, points: Array, n_runs: int, shape: tuple[int, int], rng: np.random.Generator
    ) -> Self:
        """Draw functions of variance 1 that so many runs just fail to resolve.

        Two of the ``points``, which show the inputs' law, have the mean correlation 1 / n_runs.
        """
        spreads = points.std(axis=0)
        size = max(int(np.count_nonzero(spreads)), 1)
        length = np.sqrt(2 / (max(n_runs, 2) ** (2 / size) - 1))
        rates = 1 / np.where(spreads > 0, length * spreads, np.inf)
        waves = cls.of(len(spreads), np.inf, shape, rng)
        return cls(waves.frequencies * rates[:, None], waves.phases, waves.amplitudes)

    def __call__(self, z: Array, which: Array) -> Array:
        """Return some of the draws, shape (n_points, n_functions, n_draws)."""
        amplitudes = self.amplitudes[:, :, which]
        values = np.empty((len(z), *amplitudes.shape[1:]))
        for rows in blocks(len(z), _WAVES, _WAVE_ENTRIES):
            waves = z[rows] @ self.frequencies
            _to_cosines(waves, self.phases)
            values[rows] = np.tensordot(waves, amplitudes, 1)
        return values


@dataclass(frozen=True, eq=False)
class KernelErrors:
    """Draws of e, whose variance is the function's ``variances`` without the nugget.

    Attributes
    ----------
    dual : (n_centres, n_functions, n_draws), C^-1 (g(Z) + noise)
    """

    function: KernelFunction
    prior: WaveSums
    dual: Array

    @classmethod
    def of(cls, function: KernelFunction, shape: tuple[int, int], rng: np.random.Generator) -> Self:
        """``shape`` is (n_functions, n_draws)."""
        prior = WaveSums.of(function.centres.shape[1], function.smoothness, shape, rng)
        seen = prior(function.centres, np.arange(shape[1]))
        seen += np.sqrt(function.nuggets)[:, None, None] * rng.standard_normal(seen.shape)
        return cls(function, prior, function.solve(seen))

    def __call__(self, u: Array, which: Array) -> Array:
        """Return some of the draws, shape (n_points, n_functions, n_draws)."""
        fitted = self.function.combine(u, self.dual[:, :, which])
        return self.prior(self.function.embedding(u), which) - fitted
