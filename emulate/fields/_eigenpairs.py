"""Eigenvalues and eigenfunctions of covariance operators on a box, in closed form or numerical."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre
from sklearn.gaussian_process.kernels import Kernel, Matern

from emulate.core import Array, blocks
from emulate.fields._dense import dense_covariance, spectrum
from emulate.fields._kernels import (
    BrownianBridge,
    BrownianMotion,
    SeparableExponential,
    covariance,
    length_scales,
    split_variance,
)
from emulate.fields._sites import Sites


@dataclass(frozen=True, eq=False)
class Waves:
    """Products over the axes of amplitude * cos(frequency * x + phase), each (n_terms, dim)."""

    values: Array
    total: float
    amplitudes: Array
    frequencies: Array
    phases: Array

    def functions(self, X: Array, count: int) -> Array:
        result = np.ones((len(X), count))
        for j, x in enumerate(X.T):
            distinct, places = np.unique(x, return_inverse=True)
            angles = distinct[:, None] * self.frequencies[:count, j] + self.phases[:count, j]
            result *= (self.amplitudes[:count, j] * np.cos(angles))[places]
        return result


def _sines(end: float, count: int, pinned: bool) -> Waves:
    """Brownian motion on [0, end], or the bridge that is ``pinned`` at its end."""
    frequencies = (np.arange(1, count + 1)[:, None] - (0.0 if pinned else 0.5)) * np.pi / end
    amplitudes, phases = np.full((count, 1), np.sqrt(2 / end)), np.full((count, 1), -np.pi / 2)
    return Waves(
        frequencies[:, 0] ** -2, end**2 / (6 if pinned else 2), amplitudes, frequencies, phases
    )


def _exponential(length: float, low: float, high: float, count: int) -> Waves:
    """exp(-|x - y| / length): with a the half-width, a w = arctan(1 / (length w)) + k pi / 2."""
    half, k = (high - low) / 2, np.arange(count)
    below, above = k * np.pi / 2 / half, (k + 1) * np.pi / 2 / half
    for _ in range(70):
        w = (below + above) / 2
        short = half * w - np.arctan2(1, length * w) < k * np.pi / 2
        below, above = np.where(short, w, below), np.where(short, above, w)
    odd = k % 2  # even k gives cosines about the middle, and odd k sines
    amplitudes = 1 / np.sqrt(half + (1 - 2 * odd) * np.sin(2 * w * half) / (2 * w))
    phases = -w * (low + half) - odd * np.pi / 2
    values = 2 * length / (1 + (length * w) ** 2)
    return Waves(values, high - low, amplitudes[:, None], w[:, None], phases[:, None])


def _product(first: Waves, second: Waves, count: int) -> Waves:
    """Return the largest products of two falling sequences, each at least ``count`` long."""
    heap = [(-first.values[0] * second.values[0], 0, 0)]
    pairs: list[tuple[int, int]] = []
    while len(pairs) < count:
        _, i, j = heapq.heappop(heap)
        pairs.append((i, j))
        for a, b in ((i, j + 1), (i + 1, j))[: 1 + (j == 0)]:
            if a < count and b < count:
                heapq.heappush(heap, (-first.values[a] * second.values[b], a, b))
    left, right = np.array(pairs).T
    parts = (
        np.hstack([getattr(first, name)[left], getattr(second, name)[right]])
        for name in ("amplitudes", "frequencies", "phases")
    )
    return Waves(first.values[left] * second.values[right], first.total * second.total, *parts)


def closed_form(kernel: Kernel, bounds: Array, count: int) -> Waves | None:
    """Return the first eigenpairs if they are known in closed form."""
    variance, kernel = split_variance(kernel)
    dim, (low, high) = len(bounds), bounds[0]
    if dim == 1 and low == 0 and isinstance(kernel, BrownianMotion):
        waves = _sines(high, count, pinned=False)
    elif dim == 1 and low == 0 and isinstance(kernel, BrownianBridge) and high == kernel.end:
        waves = _sines(high, count, pinned=True)
    elif isinstance(kernel, SeparableExponential) or (
        dim == 1 and isinstance(kernel, Matern) and kernel.nu == 0.5
    ):
        pairs = zip(length_scales(kernel, dim), bounds, strict=True)
        waves, *others = (_exponential(length, ends[0], ends[1], count) for length, ends in pairs)
        for other in others:
            waves = _product(waves, other, count)
    else:
        return None
    parts = waves.amplitudes, waves.frequencies, waves.phases
    return Waves(variance * waves.values, variance * waves.total, *parts)


class Nystrom:
    """The eigenproblem on a Gauss rule; the integral equation itself gives values elsewhere."""

    def __init__(self, kernel: Kernel, bounds: Array, n_nodes: int, count: int | None) -> None:
        nodes, weights = roots_legendre(n_nodes)
        halves = np.diff(bounds)[:, 0] / 2
        axes = tuple(
            low + half * (nodes + 1) for low, half in zip(bounds[:, 0], halves, strict=True)
        )
        self._kernel, self._nodes = kernel, Sites(axes).points
        roots = np.sqrt(Sites(tuple(half * weights for half in halves)).points.prod(axis=1))
        # A copy is passed so that white noise, which has no expansion, stays out of the modes.
        matrix = dense_covariance(lambda X, _: covariance(kernel, X, X.copy()), self._nodes)
        self.values, vectors = spectrum(matrix * roots * roots[:, None], count)
        self.total = float(roots**2 @ np.diag(matrix))
        self._weights = vectors * roots[:, None] / self.values

    def functions(self, X: Array, count: int) -> Array:
        rows, weights = blocks(len(X), len(self._nodes)), self._weights[:, :count]
        return np.vstack([covariance(self._kernel, X[r], self._nodes) @ weights for r in rows])
