"""Deterministic functions on the cube [-1, 1]^d, smooth and awkward, and ways to run them."""

import itertools

import numpy as np
from scipy.stats import qmc

from simulators import Borehole, Ishigami


def _of(simulator):
    return lambda X: simulator(simulator.inputs.from_uniform(np.clip((X + 1) / 2, 1e-3, 1 - 1e-3)))


def _franke(X):
    a, b = 4.5 * (X.T + 1)
    hills = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.5 * np.exp(
        -((a - 7) ** 2 + (b - 3) ** 2) / 4
    )
    return (
        hills
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def _friedman(X):
    u = (X.T + 1) / 2
    return 10 * np.sin(np.pi * u[0] * u[1]) + 20 * (u[2] - 0.5) ** 2 + 10 * u[3] + 5 * u[4]


def _branin(X):
    a, b = 2.5 + 7.5 * X[:, 0], 7.5 + 7.5 * X[:, 1]
    return (b - 0.1292 * a**2 + 1.5915 * a - 6) ** 2 + 9.602 * np.cos(a) + 10


# The number of inputs, and the function.
FUNCTIONS = {
    "Runge": (1, lambda X: 1 / (1 + 25 * X[:, 0] ** 2)),
    "kink": (1, lambda X: np.abs(X[:, 0])),
    "odd front": (1, lambda X: np.tanh(8 * X[:, 0])),
    "damped wave": (1, lambda X: np.exp(-X[:, 0]) * np.sin(7 * X[:, 0] + 1)),
    "root": (1, lambda X: np.sqrt(1.02 + X[:, 0])),
    "step": (1, lambda X: X[:, 0] + (X[:, 0] > 0.23)),
    "kink and slope": (2, lambda X: np.abs(X[:, 0]) + X[:, 1]),
    "bell": (2, lambda X: np.exp(-5 * np.sum(X**2, axis=1))),
    "cone": (2, lambda X: np.linalg.norm(X, axis=1)),
    "Franke": (2, _franke),
    "Branin": (2, _branin),
    "maximum": (2, lambda X: X.max(axis=1)),
    "cubic": (2, lambda X: X[:, 0] ** 3 - 2 * X[:, 0] * X[:, 1] + X[:, 1] ** 2),
    "ripples": (2, lambda X: np.cos(4 * X[:, 0]) * np.cos(3 * X[:, 1])),
    "Ishigami": (3, lambda X: Ishigami()(np.pi * X)),
    "exponential": (3, lambda X: np.exp(X @ [1.0, 0.6, 0.3])),
    "corner peak": (3, lambda X: (3 + X @ [0.8, 0.6, 0.4]) ** -4),
    "product peak": (3, lambda X: np.prod(1 / (0.4 + (X - 0.1) ** 2), axis=1)),
    "Sobol' g": (3, lambda X: np.prod((2 * np.abs(X) + [0, 2, 9]) / [1, 3, 10], axis=1)),
    "mixed": (4, lambda X: np.exp(X[:, 0] * X[:, 1]) + np.abs(X[:, 2]) + np.sin(3 * X[:, 3]) / 2),
    "oscillatory": (4, lambda X: np.cos(0.5 + X @ [1.5, 1.0, 0.7, 0.3])),
    "ratio": (4, lambda X: (2 + X[:, 0]) * (3 + X[:, 1]) / (2.5 + X[:, 2] + 0.5 * X[:, 3])),
    "Friedman": (5, _friedman),
    "borehole": (8, _of(Borehole())),
}


def _latin(n_runs, size, rng):
    return 2 * qmc.LatinHypercube(size, rng=rng).random(n_runs) - 1


def _grid(n_runs, size, rng, ends=True):
    """Even levels, about as many in each input, and in all at least ``n_runs``."""
    counts = np.full(size, int(n_runs ** (1 / size) + 1e-9))
    for j in rng.permutation(size):
        counts[j] += np.prod(counts) < n_runs
    counts[rng.integers(size)] += rng.integers(2)
    axes = [np.linspace(-1, 1, k) if ends else np.arange(1 - k, k, 2) / k for k in counts]
    return np.array(list(itertools.product(*axes)))


def _resampled(n_runs, size, rng):
    return _latin(n_runs, size, rng)[rng.integers(n_runs, size=2 * n_runs)]


def _near_copies(n_runs, size, rng):
    X = np.repeat(_latin(n_runs, size, rng), 3, axis=0)
    return np.clip(X + 10 ** rng.uniform(-8, -2) * rng.standard_normal(X.shape), -1, 1)


def _mirrored(n_runs, size, rng):
    half = _latin(n_runs // 2, size, rng)
    return np.vstack([half, -half])


DESIGNS = {
    "Latin hypercube": _latin,
    "random": lambda n_runs, size, rng: rng.uniform(-1, 1, (n_runs, size)),
    "grid": _grid,
    "midpoint grid": lambda n_runs, size, rng: _grid(n_runs, size, rng, ends=False),
    "resampled rows": _resampled,
    "near copies": _near_copies,
    "mirrored pairs": _mirrored,
}
