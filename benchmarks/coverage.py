"""How often 95% intervals hold the truth, and the true error beside the one asked for."""

import numpy as np

from benchmarks._problems import GBM_MEAN, POPULATION_MEAN, geometric_brownian_motion
from benchmarks._tools import over_seeds, table
from emulate import Inputs, sampling
from simulators import Population


def exact_motion(X):
    return np.exp(0.5 - 0.4**2 / 2 + 0.4 * X[:, 0])


# name: the function with its inputs, its levels, the truth, the error asked for
CASES = {
    "population": (
        (Population(component=0), None),
        Population(component=0, scheme="euler"),
        POPULATION_MEAN,
        1e-3,
    ),
    "geometric Brownian motion": (
        (exact_motion, Inputs.standard_normal(1)),
        geometric_brownian_motion,
        GBM_MEAN,
        4e-3,
    ),
}


def repetition(seed, name):
    function, levels, truth, rmse = CASES[name]
    results = [
        *(
            m(*function, rmse=rmse, random_state=seed)
            for m in (sampling.monte_carlo, sampling.quasi_monte_carlo)
        ),
        sampling.multilevel_monte_carlo(levels, rmse, random_state=seed),
        sampling.multilevel_quasi_monte_carlo(levels, rmse, random_state=seed),
    ]
    return [
        (r.interval[0] < truth < r.interval[1], ((r.mean - truth) / rmse) ** 2) for r in results
    ]


def run(options):
    rows = []
    for name in CASES:
        means = over_seeds(repetition, 10 if options.quick else 200, name).mean(axis=0)
        rows.append([name, *(f"{held:.1%}, {np.sqrt(square):.2f}" for held, square in means)])
    return table(["coverage, true / asked error", "MC", "QMC", "MLMC", "MLQMC"], rows)
