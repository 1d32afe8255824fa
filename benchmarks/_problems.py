"""Multilevel problems with known answers."""

import numpy as np

GBM_MEAN, GBM_VARIANCE = np.exp(0.5), np.exp(1.0) * np.expm1(0.16)
POPULATION_MEAN = 1.4167096791  # of the prey, by a Gauss rule and a high-order integrator


def geometric_brownian_motion(level, n, rng):
    """Euler's scheme for dS = 0.5 S dt + 0.4 S dW from S = 1 to time 1, on 2^(level + 1) steps."""
    steps = 2 ** (level + 1)
    changes = 0.5 / steps + 0.4 * rng.standard_normal((n, steps)) / np.sqrt(steps)
    return np.prod(1 + changes, axis=1), np.prod(1 + changes[:, ::2] + changes[:, 1::2], axis=1)
