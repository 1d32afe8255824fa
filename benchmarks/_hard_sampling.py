"""Means that are hard to estimate, and some easy ones. Each case maps a seed to an estimate."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks._problems import GBM_MEAN, geometric_brownian_motion
from emulate import Inputs

NORMALS, CUBE = Inputs.standard_normal(2), Inputs([stats.uniform()] * 2)
TAIL = stats.norm.sf

# name: function, inputs, mean, and the errors to ask of MC and of QMC
SINGLE = {
    "a rare loss on a smooth output": (
        lambda X: 0.1 * X[:, 0] + 100 * (X[:, 1] > 3),
        NORMALS,
        100 * TAIL(3),
        0.01,
        0.01,
    ),
    "a rare claim of random size": (
        lambda X: X[:, 0] - 50 * np.log(X[:, 0]) * (X[:, 1] < 0.002),
        CUBE,
        0.6,
        0.02,
        0.02,
    ),
    "lognormal, exp(2 z)": (lambda X: np.exp(2 * X[:, 0]), NORMALS, np.exp(2), 0.5, 0.5),
    "lognormal, exp(1.3 z)": (lambda X: np.exp(1.3 * X[:, 0]), NORMALS, np.exp(0.845), 0.1, 0.03),
    "Pareto, no variance": (lambda X: X[:, 0] ** (-1 / 1.7), CUBE, 1.7 / 0.7, 0.2, 0.2),
    "Pareto, no skewness": (lambda X: X[:, 0] ** -0.4, CUBE, 1 / 0.6, 0.03, 0.01),
    "an option far out of the money": (
        lambda X: np.maximum(X[:, 0] - 2.8, 0),
        NORMALS,
        stats.norm.pdf(2.8) - 2.8 * TAIL(2.8),
        3e-4,
        2e-4,
    ),
    "a jump on a slope": (lambda X: (X[:, 0] < 0.251) + 0.1 * X[:, 1], CUBE, 0.301, 0.01, 3e-4),
    "a disc": (lambda X: np.sum(X**2, axis=1) < 1, CUBE, np.pi / 4, 0.01, 1e-3),
}
EASY_SINGLE = {
    "smooth, bounded": (lambda X: np.exp(X.sum(axis=1)), CUBE, np.expm1(1) ** 2, 0.02, 1e-3),
    "smooth, normal": (
        lambda X: np.exp(0.4 * X[:, 0]) + X[:, 1] ** 2,
        NORMALS,
        np.exp(0.08) + 1,
        0.02,
        3e-3,
    ),
}


def _biased(bias, noise, level, n, rng):
    """A standard normal with a known bias on each level, and an error that halves."""
    z, e = rng.standard_normal((n, 2)).T
    return tuple(0.3 * z + bias(k) + noise * e / 2.0**k for k in (level, level - 1))


def _paths(level, n, rng, one_at_a_time=False, first=2):
    """Exact paths of dS = 0.05 S dt + 0.2 S dW would give the known prices; these are Euler's."""
    steps = first * 2**level
    if one_at_a_time:
        noise = np.array([rng.standard_normal(steps) for _ in range(n)])
    else:
        noise = rng.standard_normal((n, steps))
    changes = 0.05 / steps + 0.2 * noise / np.sqrt(steps)
    return np.prod(1 + changes, axis=1), np.prod(1 + changes[:, ::2] + changes[:, 1::2], axis=1)


def _payoff(function, level, n, rng, **options):
    return tuple(function(end) for end in _paths(level, n, rng, **options))


def _rare_loss(level, n, rng):
    z, e = rng.standard_normal((n, 2)).T
    return tuple(0.1 * z * (1 + 2.0**-k) + 20 * (e > 3) for k in (level, level - 1))


CALL = np.exp(0.05) * stats.norm.cdf(0.35) - stats.norm.cdf(0.15)
# name: levels, mean, error to ask for
LEVELLED = {
    "a slow bias, rate 0.15": (partial(_biased, lambda k: 0.02 * 2 ** (-0.15 * k), 0.02), 0, 0.005),
    "a slow bias, rate 0.3, in noise": (
        partial(_biased, lambda k: 0.04 * 2 ** (-0.3 * k), 0.1),
        0,
        0.005,
    ),
    "a bias that changes sign": (
        partial(_biased, lambda k: 0.2 * 2.0**-k - 1.6 * 4.0**-k, 0.05),
        0,
        0.002,
    ),
    "a slow bias that changes sign": (
        partial(_biased, lambda k: 0.05 * 2 ** (-0.5 * k) - 0.2 * 2 ** (-1.5 * k), 0.01),
        0,
        0.003,
    ),
    "a slow bias behind a fast one": (
        partial(_biased, lambda k: 0.2 * 4.0**-k + 0.02 * 2 ** (-0.4 * k), 0.01),
        0,
        0.003,
    ),
    "a bias that oscillates": (
        partial(_biased, lambda k: 0.05 * np.cos(k) * 2 ** (-0.6 * k), 0.05),
        0,
        0.002,
    ),
    "a digital option": (partial(_payoff, lambda s: s > 1), stats.norm.cdf(0.15), 0.005),
    "a digital option out of the money": (
        partial(_payoff, lambda s: s > 1.6),
        TAIL((np.log(1.6) - 0.03) / 0.2),
        0.001,
    ),
    "paths drawn one at a time": (
        partial(_payoff, lambda s: np.maximum(s - 1, 0), one_at_a_time=True, first=64),
        CALL,
        0.0025,
    ),
    "a rare loss on every level": (_rare_loss, 20 * TAIL(3), 0.01),
}
EASY_LEVELLED = {
    "geometric Brownian motion": (geometric_brownian_motion, GBM_MEAN, 0.004),
    "a call option": (partial(_payoff, lambda s: np.maximum(s - 1, 0)), CALL, 5e-4),
    "a bias of second order": (partial(_biased, lambda k: 0.3 * 4.0**-k, 0.1), 0, 5e-4),
}
