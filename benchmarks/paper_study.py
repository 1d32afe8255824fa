"""The convergence study of Luethen, Marelli and Sudret (2023), with their method."""

import numpy as np

from benchmarks import _reference as errors
from benchmarks._tools import over_seeds, table
from emulate import TrajectoryEmulator, run_design
from emulate.trajectories import PCEKDE
from simulators import Heston, StochasticBorehole, StochasticIshigami

CASES = {
    "Ishigami": (StochasticIshigami(), (50, 100, 150), 14),
    "borehole": (StochasticBorehole(), (20, 30, 60), 6),
    "Heston": (Heston(), (50, 100, 150), 7),
}
LAWS = ("gaussian", "parametric", "kde", "kde_vine")


def paper_models(simulator, runs, degree):
    """Return the per-trajectory emulator with each of the paper's laws."""
    model = TrajectoryEmulator(simulator.inputs, "per_trajectory", "gaussian", degree, n_jobs=1)
    model.fit(*runs)
    return [model.with_latent(law) for law in LAWS]


def repetition(seed, simulator, n_trajectories, n_points, degree):
    runs = run_design(simulator, None, n_trajectories, n_points, random_state=seed)
    models = paper_models(simulator, runs, degree)
    baseline = PCEKDE(simulator.inputs, degree).fit(*runs)
    exact = errors.exact_trajectories(simulator, runs[2])
    fitted = baseline.expansion_(errors.reference(simulator)[0])
    return [
        np.median(np.mean((fitted - exact) ** 2, axis=0) / exact.var(axis=0)),
        errors.covariance(simulator, models[0]),
        *(errors.marginal(simulator, model) for model in (*models, baseline)),
        errors.oracle(simulator, runs[2]),
    ]


def run(options):
    rows = []
    for name, (simulator, sizes, degree) in CASES.items():
        for count in (30,) if options.quick else (30, 300):
            arguments = simulator, count, sizes[-1], degree
            results = over_seeds(repetition, 2 if options.quick else 10, *arguments)
            rows.append([name, sizes[-1], count, *np.median(results, axis=0)])
    header = ["simulator", "N", "R", "error of a trajectory's fit", "covariance error"]
    return table([*header, *LAWS, "PCE-KDE", "oracle"], rows)
