"""The Heston stochastic volatility model."""

from dataclasses import dataclass

import numpy as np

from emulate._checks import check_count
from emulate._parallel import blocks
from emulate._typing import Array
from emulate.chaos._kernels import compiled
from emulate.inputs import Inputs
from simulators._base import StochasticSimulator, uniform

_INPUTS = Inputs(
    {
        "mu": uniform(0.0, 0.1),
        "kappa": uniform(0.3, 2.0),
        "theta": uniform(0.02, 0.07),
        "sigma": uniform(0.2, 0.4),
        "rho": uniform(-1.0, -0.5),
        "nu0": uniform(0.02, 0.07),
    }
)


@compiled
def _euler(parameters: Array, increments: Array, prices: Array) -> None:
    """Write the final prices (n_paths, n_points); the inner loop runs over the points."""
    mu, kappa, theta = parameters[0], parameters[1], parameters[2]
    sigma, rho, start = parameters[3], parameters[4], parameters[5]
    step = 1.0 / increments.shape[1]
    apart = np.sqrt(1 - rho * rho)
    for path in range(len(increments)):
        price, variance = np.ones(len(mu)), start.copy()
        for k in range(increments.shape[1]):
            first, second = increments[path, k, 0], increments[path, k, 1]
            for i in range(len(mu)):
                level = variance[i]
                volatility = np.sqrt(level)
                price[i] *= 1 + mu[i] * step + volatility * first
                level += kappa[i] * (theta[i] - level) * step
                level += sigma[i] * volatility * (rho[i] * first + apart[i] * second)
                variance[i] = level if level > 0 else 0.0
        for i in range(len(mu)):
            prices[path, i] = price[i]


@dataclass(frozen=True)
class Heston(StochasticSimulator):
    """The stock price U(1) under dU = mu U dt + sqrt(nu) U dW1, U(0) = 1.

    The variance follows d nu = kappa (theta - nu) dt + sigma sqrt(nu) dW2 from nu0, and W1 and
    W2 have correlation rho. Euler-Maruyama steps are taken, with nu replaced by max(nu, 0) after
    each. A seed fixes the two independent Brownian paths from which W1 and W2 are mixed.

    Parameters
    ----------
    n_steps : int
    """

    n_steps: int = 1000

    def __post_init__(self) -> None:
        check_count("n_steps", self.n_steps)

    @property
    def inputs(self) -> Inputs:
        return _INPUTS

    def trajectories(self, X: Array, n_samples: int, rng: np.random.Generator) -> Array:
        if (np.abs(X[:, 4]) > 1).any() or (X[:, 5] < 0).any():
            raise ValueError("X needs rho in [-1, 1] and nu0 of at least 0; check its columns.")
        parameters = np.ascontiguousarray(X.T)
        prices = np.empty((n_samples, len(X)))
        for paths in blocks(n_samples, 2 * self.n_steps):
            normals = rng.standard_normal((paths.stop - paths.start, self.n_steps, 2))
            _euler(parameters, normals / np.sqrt(self.n_steps), prices[paths])
        return prices.T
