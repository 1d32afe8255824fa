"""Posteriors that are hard to sample. Each gives a mean, half its 95% interval, and the truth."""

from functools import partial

import numpy as np
from scipy import stats

from emulate import Inputs
from emulate.inverse import InverseProblem, mcmc, multilevel_mcmc

GRID = np.linspace(-7, 7, 28_001)


def _mean_on_a_line(values, likelihood):
    """Return a posterior mean under a standard normal prior, by the trapezoid rule."""
    weights = stats.norm.pdf(GRID) * likelihood
    return float(weights @ values / weights.sum())


def _chains(problem, column, truth, seed, **settings):
    chains = mcmc(problem, random_state=seed, **settings)
    return chains.mean[column], 1.96 * chains.standard_error[column], truth


def _folded(size, centre=0.0, **settings):
    """(x1 - centre)^2 is seen as 2.25."""
    problem = InverseProblem(
        lambda X: (X[:, 0] - centre) ** 2, Inputs.standard_normal(size), [2.25], 0.3
    )
    truth = _mean_on_a_line(GRID, stats.norm.pdf((GRID - centre) ** 2, 2.25, 0.3))
    return partial(_chains, problem, 0, truth, **settings)


def _banana(size, **settings):
    """x2 - x1^2 is seen as 0; given x1, x2 is normal."""
    problem = InverseProblem(
        lambda X: X[:, 1] - X[:, 0] ** 2, Inputs.standard_normal(size), [0], 0.1
    )
    truth = _mean_on_a_line(GRID**2 / 1.01, stats.norm.pdf(GRID**2, 0, 1.01**0.5))
    return partial(_chains, problem, 1, truth, **settings)


def _root(X):
    with np.errstate(invalid="ignore"):
        return np.sqrt(X) * [1, 2, 3]


def _crashing(X):
    if (X[:, 0] > 1).any():
        raise RuntimeError("diverged")
    return X[:, 0]


def _linear(size):
    weights = 1 / np.arange(1, size + 1)
    problem = InverseProblem(lambda X: X @ weights, Inputs.standard_normal(size), [1], 0.2)
    return partial(_chains, problem, 0, 1 / (weights @ weights + 0.04))


_roots = np.prod(
    stats.norm.pdf(_root(np.maximum(GRID + 1, 0)[:, None]), [1.2, 2.4, 3.6], 0.2), axis=1
)
_waves = InverseProblem(lambda X: np.sin(3 * X[:, 0]), Inputs.standard_normal(2), [0.5], 0.05)
CHAINS = {
    "two modes, 6 parameters": _folded(6),
    "two unequal modes, 2 parameters": _folded(2, 0.3),
    "two unequal modes, 30 parameters": _folded(30, 0.3),
    "many modes": partial(
        _chains, _waves, 0, _mean_on_a_line(GRID, stats.norm.pdf(np.sin(3 * GRID), 0.5, 0.05))
    ),
    "a banana, 2 parameters": _banana(2),
    "a banana, 6 parameters": _banana(6),
    "the same by the Laplace proposal": _banana(6, proposal="likelihood_informed"),
    "NaN far from the posterior": partial(
        _chains,
        InverseProblem(_root, [stats.norm(1)], [1.2, 2.4, 3.6], 0.2, on_failure="reject"),
        0,
        _mean_on_a_line(GRID + 1, _roots),
    ),
    "errors within it": partial(
        _chains,
        InverseProblem(_crashing, Inputs.standard_normal(6), [1.0], 0.5, on_failure="reject"),
        0,
        _mean_on_a_line(GRID, stats.norm.pdf(GRID, 1, 0.5) * (GRID <= 1)),
    ),
}
EASY_CHAINS = {"linear, 3 parameters": _linear(3), "linear, 20 parameters": _linear(20)}


def _levels(problems, quantity, truth, rmse, seed, **settings):
    result = multilevel_mcmc(problems, quantity, rmse, seed, burn_in=300, **settings)
    return result.mean, result.interval[1] - result.mean, truth


def _normal(mean, std, size=1):
    """Return a problem with that posterior in each parameter, under a prior of deviation 3."""
    noise = (std**-2.0 - 3.0**-2) ** -0.5
    data = np.broadcast_to(mean * noise**2 / std**2, size)
    return InverseProblem(lambda X: X, [stats.norm(0, 3)] * size, data, noise)


def _model(slope, offset, size=1):
    """slope * (the sum of the parameters) + offset is seen as 1."""
    return InverseProblem(
        lambda X: slope * X.sum(axis=1) + offset, Inputs.standard_normal(size), [1], 0.2
    )


def _square(X):
    return X[:, 0] ** 2


def _first(X):
    return X[:, 0]


def _knee(X):
    return X[:, 0] - 0.75 * np.maximum(X[:, 0] - 1, 0)


LEVELS = {
    "half as wide": partial(_levels, [_normal(0, 0.5), _normal(0, 1)], _square, 1.0, 0.05),
    "0.7 as wide": partial(_levels, [_normal(0, 0.7), _normal(0, 1)], _square, 1.0, 0.05),
    "narrow in one of four directions": partial(
        _levels, [_normal(0, np.array([0.4, 1, 1, 1]), 4), _normal(0, 1, 4)], _square, 1.0, 0.05
    ),
    "shifted and narrow": partial(_levels, [_normal(2, 0.6), _normal(0, 1)], _first, 0.0, 0.03),
    "shifted by five deviations": partial(
        _levels, [_model(1, 1), _model(1, 0.3), _model(1, 0)], _first, 1 / 1.04, 0.01
    ),
    "a model three times too steep": partial(
        _levels, [_model(3, 0), _model(1, 0)], _square, 1 / 1.04**2 + 0.04 / 1.04, 0.02
    ),
    "a fine model that saturates": partial(
        _levels,
        [InverseProblem(f, [stats.norm()], [0.8], 0.15) for f in (_first, _knee)],
        _first,
        _mean_on_a_line(GRID, stats.norm.pdf(_knee(GRID[:, None]), 0.8, 0.15)),
        0.015,
    ),
    "parameters that the coarse level lacks": partial(
        _levels, [_model(1, 0), _model(1, 0, 2)], _first, 1 / 2.04, 0.03
    ),
}
EASY_LEVELS = {
    "levels that converge": partial(
        _levels, [_model(1.1, 0.04), _model(1.02, 0.01), _model(1, 0)], _first, 1 / 1.04, 0.005
    )
}
