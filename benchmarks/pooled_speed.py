"""The default fit of 300 Ishigami trajectories beside OpenTURNS' 300 LARS fits."""

from functools import partial

from benchmarks import _openturns as peer
from benchmarks._tools import seconds, table, timed
from emulate import TrajectoryEmulator, run_design
from simulators import StochasticIshigami


def run(options):
    simulator, count = StochasticIshigami(), 30 if options.quick else 300
    few, many = (run_design(simulator, None, count, n_points) for n_points in (10, 100))
    pieces = zip(many[0].reshape(count, 100, 3), many[1].reshape(count, 100), strict=True)
    theirs = timed(lambda: [peer.fit(peer.ISHIGAMI, X, y, 14) for X, y in pieces])[0]
    default = TrajectoryEmulator(simulator.inputs, n_jobs=1)
    paper = TrajectoryEmulator(simulator.inputs, "per_trajectory", "gaussian", 14, n_jobs=1)
    times = {
        "default settings, N = 10": seconds(partial(default.fit, *few)),
        "per trajectory, N = 100": seconds(partial(paper.fit, *many), 1),
        "OpenTURNS, N = 100, degree 14": theirs,
    }
    rows = [(name, time, f"{theirs / time:.0f}x") for name, time in times.items()]
    return table([f"R = {count}", "seconds", "speed-up"], rows)
