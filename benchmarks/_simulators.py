"""Further stochastic simulators, each hard for the emulator in its own way."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from emulate import Inputs
from simulators import StochasticSimulator


def _cube(size):
    return Inputs([stats.uniform()] * size)


@dataclass(frozen=True)
class Multiplicative(StochasticSimulator):
    """The exponential of a random plane: skewed, and of no finite rank."""

    inputs = _cube(3)

    def trajectories(self, X, n_samples, rng):
        z = rng.standard_normal((n_samples, 4)).T
        return np.exp(X @ np.array([[1.0], [-0.5], [0.3]]) + 0.3 * z[0] + 0.3 * X @ z[1:])


@dataclass(frozen=True)
class Oscillating(StochasticSimulator):
    """A damped oscillator with a random frequency, phase and amplitude."""

    inputs = _cube(2)

    def trajectories(self, X, n_samples, rng):
        u = rng.random((n_samples, 3)).T
        time, damping = X.T[:, :, None]
        wave = np.cos((9 + 3 * u[0]) * time + 2 * u[1])
        return (1 + 0.5 * u[2]) * np.exp(-(0.3 + damping) * time) * wave


@dataclass(frozen=True)
class TwoRegime(StochasticSimulator):
    """Three seeds in ten follow another curve altogether."""

    inputs = _cube(2)

    def trajectories(self, X, n_samples, rng):
        z = rng.standard_normal((n_samples, 3)).T
        a, b = X.T[:, :, None]
        calm, wild = np.sin(3 * a) + b**2, 2 + 2 * np.tanh(4 * (a - b))
        return np.where(z[0] > 0.524, wild, calm) * (1 + 0.1 * z[1]) + 0.1 * z[2]


@dataclass(frozen=True)
class ManyModes(StochasticSimulator):
    """A rough curve: a cosine series whose amplitudes fall as 1 / k."""

    n_modes: int = 20
    inputs = _cube(1)

    def trajectories(self, X, n_samples, rng):
        k = np.arange(self.n_modes)
        z = rng.standard_normal((n_samples, self.n_modes)).T
        return 2 * X + np.cos(np.pi * k * X) / (1 + k) @ z


@dataclass(frozen=True)
class RoughSurface(StochasticSimulator):
    """A surface with 16 modes."""

    inputs = _cube(2)

    def trajectories(self, X, n_samples, rng):
        j, k = np.indices((4, 4)).reshape(2, -1)
        modes = np.cos(np.pi * j * X[:, :1]) * np.cos(np.pi * k * X[:, 1:]) / (1 + j + k)
        return X[:, :1] * X[:, 1:] + modes @ rng.standard_normal((n_samples, 16)).T


@dataclass(frozen=True)
class Noisy(StochasticSimulator):
    """Two modes, one of them skewed, under independent noise that grows with the first input."""

    inputs = _cube(2)

    def trajectories(self, X, n_samples, rng):
        z = rng.standard_normal((n_samples, 2)).T
        a, b = X.T[:, :, None]
        smooth = np.sin(4 * a) + (1 + b) * 0.6 * np.exp(0.5 * z[0]) + 0.5 * a * z[1]
        return smooth + (0.2 + 0.4 * a) * rng.standard_normal(smooth.shape)


@dataclass(frozen=True)
class TenInputs(StochasticSimulator):
    """Friedman's function with random weights, and five further inputs of little effect."""

    inputs = _cube(10)

    def trajectories(self, X, n_samples, rng):
        parts = [np.sin(np.pi * X[:, 0] * X[:, 1]), (X[:, 2] - 0.5) ** 2, X[:, 3], X[:, 4]]
        parts = np.column_stack([*parts, X[:, 5:].sum(axis=1)]) * [10, 20, 10, 5, 0.5]
        return parts @ np.exp(0.25 * rng.standard_normal((n_samples, 5))).T


FURTHER = {
    "multiplicative": Multiplicative(),
    "oscillating": Oscillating(),
    "two-regime": TwoRegime(),
    "many-mode": ManyModes(),
    "rough surface": RoughSurface(),
    "noisy": Noisy(),
    "ten inputs": TenInputs(),
}
