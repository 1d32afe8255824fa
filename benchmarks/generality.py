"""Default settings on simulators of other kinds, with few and with many runs per trajectory."""

import numpy as np

from benchmarks import _reference as errors
from benchmarks._simulators import FURTHER, ManyModes, RoughSurface
from benchmarks._tools import over_seeds, table
from benchmarks.few_runs import default_fit
from emulate import TrajectoryEmulator, run_design

ROUGH = {
    "curve, 10 modes": (ManyModes(10), 40),
    "curve, 30 modes": (ManyModes(30), 120),
    "surface, 16 modes": (RoughSurface(), 100),
}


def few_points(seed, simulator):
    model = default_fit(simulator, 300, 10, seed)
    return (
        model.n_modes_,
        errors.marginal(simulator, model),
        errors.oracle(simulator, model.groups_),
    )


def many_points(seed, simulator, n_points):
    runs = run_design(simulator, None, 60, n_points, random_state=seed)
    methods = ("auto", "pooled", "per_trajectory")
    models = [TrajectoryEmulator(simulator.inputs, m, n_jobs=1).fit(*runs) for m in methods]
    return [error(simulator, m) for error in (errors.marginal, errors.covariance) for m in models]


def run(options):
    rows, rough = [], []
    for name, simulator in FURTHER.items():
        results = over_seeds(few_points, 2 if options.quick else 20, simulator)
        modes, ours, oracle = np.median(results, axis=0)
        rows.append([name, modes, ours, oracle, ours / oracle])
    for name, (simulator, n_points) in ROUGH.items():
        results = over_seeds(many_points, 2 if options.quick else 7, simulator, n_points)
        triples = np.median(results, axis=0).reshape(2, 3)
        rough.append([name, n_points, *(" / ".join(f"{e:.3g}" for e in row) for row in triples)])
    first = table(["R = 300, N = 10", "modes", "marginal error", "oracle", "ratio"], rows)
    measures = [
        f"{kind} error: auto / pooled / per trajectory" for kind in ("marginal", "covariance")
    ]
    return f"{first}\n\n{table(['R = 60', 'N', *measures], rough)}"
