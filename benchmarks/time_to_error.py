"""Seconds to a given error in the mean and variance fields of the affine elliptic example."""

import warnings
from functools import partial

import numpy as np

from benchmarks._tools import table, timed
from emulate import BayesianPCE, SparsePCE, StochasticGalerkin
from emulate.exceptions import PoorFitWarning
from emulate.sampling import monte_carlo, quasi_monte_carlo
from simulators import Elliptic

TARGETS = (1e-2, 1e-3, 1e-4)


def galerkin(simulator, step, **settings):
    model = StochasticGalerkin(simulator.galerkin_problem(), 1 + step, **settings).fit()
    return model.mean_, model.variance_


def regression(kind, simulator, step):
    X = simulator.inputs.sample(32 << step, 0, "sobol")
    model = kind(simulator.inputs).fit(X, simulator(X))
    return model.mean_, model.variance_


def sampling(estimator, simulator, step):
    result = estimator(simulator, n_samples=256 << step, random_state=step)
    return result.mean, result.variance


METHODS = {
    "`StochasticGalerkin`": galerkin,
    "`SparsePCE`": partial(regression, SparsePCE),
    "`BayesianPCE`": partial(regression, BayesianPCE),
    "QMC": partial(sampling, partial(quasi_monte_carlo, tent=True)),
    "MC": partial(sampling, monte_carlo),
}


def run(options):
    warnings.simplefilter("ignore", PoorFitWarning)  # the first steps are meant to be coarse
    simulator, budget = (
        Elliptic.affine_example(8, n_cells=16, output="field"),
        0.3 if options.quick else 8.0,
    )
    mean, variance = galerkin(simulator, 6)
    rows = []
    for name, method in METHODS.items():
        method(simulator, 0)
        reached, step, time = {}, 0, 0.0
        while time < budget and len(reached) < len(TARGETS):
            time, (m, v) = timed(partial(method, simulator, step))
            error = max(
                np.linalg.norm(m - mean) / variance.sum() ** 0.5,
                np.linalg.norm(v - variance) / np.linalg.norm(variance),
            )
            reached = {target: time for target in TARGETS if error <= target} | reached
            step += 1
        rows.append([name, *(reached.get(target, f"over {time:.0f}") for target in TARGETS)])
    return table(["seconds to an error of", *(f"{target:g}" for target in TARGETS)], rows)
