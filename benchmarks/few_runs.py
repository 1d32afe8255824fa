"""A handful of runs per trajectory, against the oracle and against the paper's method."""

import numpy as np

from benchmarks import _reference as errors
from benchmarks._tools import over_seeds, table
from benchmarks.paper_study import LAWS, paper_models
from emulate import TrajectoryEmulator, run_design
from simulators import Heston, StochasticBorehole, StochasticIshigami

# simulator, our runs per trajectory, the paper's, its degree
CASES = {
    "Ishigami": (StochasticIshigami(), 5, 100, 14),
    "borehole": (StochasticBorehole(), 4, 60, 6),
    "Heston": (Heston(), 10, 150, 7),
}


def default_fit(simulator, n_trajectories, n_points, seed):
    runs = run_design(simulator, None, n_trajectories, n_points, random_state=seed)
    return TrajectoryEmulator(simulator.inputs, n_jobs=1).fit(*runs)


def repetition(seed, simulator, few, many, degree):
    # One random_state gives the same trajectories, whatever the number of points.
    runs = run_design(simulator, None, 100, many, random_state=seed)
    paper = paper_models(simulator, runs, degree)
    ours = default_fit(simulator, 100, few, seed)
    return [
        errors.oracle(simulator, runs[2]),
        errors.marginal(simulator, ours),
        errors.covariance(simulator, ours),
        errors.covariance(simulator, paper[0]),
        errors.marginal(simulator, default_fit(simulator, 100 * many // few, few, seed)),
        *(errors.marginal(simulator, model) for model in paper),
    ]


def run(options):
    same, budget = [], []
    for name, (simulator, few, many, degree) in CASES.items():
        results = over_seeds(repetition, 2 if options.quick else 20, simulator, few, many, degree)
        oracle, ours, covariance, their_covariance, spread, *laws = np.median(results, axis=0)
        same.append([name, few, ours, oracle, ours / oracle, many, covariance / their_covariance])
        best = f"{min(laws):.3g} ({LAWS[np.argmin(laws)]})"
        design = f"{100 * many // few:,} x {few}"
        budget.append([name, 100 * many, design, spread, best, spread / min(laws)])
    first = ["R = 100", "runs each", "marginal error", "oracle", "ratio", "paper's N"]
    second = ["same budget", "runs", "spent as", "marginal error", "paper's best law", "ratio"]
    return f"{table([*first, 'covariance error ratio'], same)}\n\n{table(second, budget)}"
