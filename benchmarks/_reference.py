"""The validation set of a simulator, and errors against it."""

from functools import cache

import numpy as np

from emulate.metrics import marginal_error

N_POINTS, N_SAMPLES = 200, 10_000


@cache
def reference(simulator):
    """Return the points, true trajectories there (sorted point by point) and their covariance."""
    points = simulator.inputs.sample(N_POINTS, 12345, "lhs")
    truth = simulator.sample(points, N_SAMPLES, 12345)
    return points, np.sort(truth, axis=1), np.cov(truth)


def marginal(simulator, model):
    """Return equation 20 for anything with ``sample``."""
    points, truth, _ = reference(simulator)
    return marginal_error(truth, model.sample(points, N_SAMPLES, 0))


def covariance(simulator, model):
    """Return equation 21, from the emulator's own covariance function."""
    points, _, exact = reference(simulator)
    return float(np.linalg.norm(exact - model.covariance(points)) / N_POINTS)


def exact_trajectories(simulator, groups):
    """Return the training trajectories themselves at the validation points."""
    points = reference(simulator)[0]
    return np.column_stack([simulator(points, seed) for seed in dict.fromkeys(groups.tolist())])


def oracle(simulator, groups):
    """Return the marginal error of resampling the exact training trajectories."""
    return marginal_error(reference(simulator)[1], exact_trajectories(simulator, groups))
