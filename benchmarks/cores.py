"""What a second core gains on the per-trajectory fit."""

from functools import partial

from benchmarks._tools import seconds, table
from emulate import TrajectoryEmulator, run_design
from simulators import Heston, StochasticIshigami


def run(options):
    rows = []
    for name, simulator, n_points, degree in (
        ("Ishigami", StochasticIshigami(), 100, 14),
        ("Heston", Heston(), 150, 7),
    ):
        runs = run_design(simulator, None, 30 if options.quick else 300, n_points)
        models = (
            TrajectoryEmulator(simulator.inputs, "per_trajectory", "gaussian", degree, n_jobs=n)
            for n in (1, 2)
        )
        one, two = (seconds(partial(model.fit, *runs), 3) for model in models)
        rows.append([f"{name}, N = {n_points}", one, two, f"{one / two:.2f}x"])
    return table(["R = 300", "seconds on one core", "on two", "gain"], rows)
