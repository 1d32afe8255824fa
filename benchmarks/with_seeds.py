"""StochasticEmulator beside TrajectoryEmulator, from 200 seeds with 10 runs each."""

import numpy as np
from scipy.stats import gmean

from benchmarks._seedless import SEEDLESS, midpoints, outside_runs, pooled_error, reference
from benchmarks._simulators import FURTHER
from benchmarks._tools import over_seeds, table
from emulate import StochasticEmulator, run_design
from simulators import Epidemic, Heston, Queue, StochasticBorehole, StochasticIshigami

SIMULATORS = {
    "Ishigami": StochasticIshigami(),
    "borehole": StochasticBorehole(),
    "Heston": Heston(n_steps=100),
    "noisy": FURTHER["noisy"],
    "`Epidemic`": Epidemic(),
    "`Queue`": Queue(),
    **{name: SEEDLESS[name] for name in ("rainfall", "claims", "lost sales")},
}


def cases(folder, n_seeds):
    for name, inputs, runs in outside_runs(folder):
        yield name, inputs, (runs["X"], runs["y"], runs["groups"]), runs["X_test"], runs["y_test"]
    for name, simulator in SIMULATORS.items():
        yield (
            name,
            simulator.inputs,
            run_design(simulator, None, n_seeds, 10, random_state=20),
            *reference(simulator),
        )


def case(index, every):
    """Return both marginal errors, both errors of the covariance, and the linear fit's weight."""
    _, inputs, runs, points, truth = every[index]
    model, exact = StochasticEmulator(inputs).fit(*runs), np.cov(truth)
    both = model, model.linear_
    marginal = [
        pooled_error(m.predict_quantiles(points, midpoints(truth.shape[1])), truth) for m in both
    ]
    gaps = [np.linalg.norm(m.covariance(points, include_noise=True) - exact) for m in both]
    return [*marginal, *gaps / np.linalg.norm(exact), model.linear_weight_]


def run(options):
    every = list(cases(options.data, 40 if options.quick else 200))[:: 7 if options.quick else 1]
    found = over_seeds(case, len(every), every)
    rows = [[own[0], *(f"{x:.2f}" for x in row)] for own, row in zip(every, found, strict=True)]
    header = [
        "simulator",
        "marginal error",
        "linear",
        "covariance error",
        "linear",
        "`linear_weight_`",
    ]
    marginal, covariance = found[:, 0] / found[:, 1], found[:, 2] / found[:, 3]
    return (
        f"{table(header, rows)}\n\nIn the geometric mean, the marginal error is "
        f"{gmean(marginal):.2f} of the linear emulator's (at most {marginal.max():.2f}), and the "
        f"covariance error {gmean(covariance):.2f} (at most {covariance.max():.2f})."
    )
