"""The default fit of 300 Ishigami trajectories beside OpenTURNS' 300 LARS fits."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import signal

from benchmarks import _openturns as peer
from benchmarks._tools import seconds, table, timed
from emulate import TrajectoryEmulator, run_design, stack_trajectories
from emulate.trajectories.pooled._state import StandardRuns
from simulators import StochasticIshigami


def daily_curves():
    """Years of temperatures: the seasons, with weather that lasts some days."""
    rng, days = np.random.default_rng(0), np.arange(1.0, 366.0)
    season = np.cos(2 * np.pi * days / 365 - 0.3)
    weather = signal.lfilter([1], [1, -0.75], rng.normal(size=(23, 365))) * (1.8 + 0.6 * season)
    return stack_trajectories(days, (10 - 9 * season + weather + rng.normal(0, 0.6, (23, 1))).T)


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
    curves = daily_curves()
    shared = seconds(partial(TrajectoryEmulator().fit, *curves), 1)
    with mock.patch.multiple(StandardRuns, copies=1, fill=0.0):
        general = timed(lambda: TrajectoryEmulator().fit(*curves))[0]
    return (
        table([f"R = {count}", "seconds", "speed-up"], rows)
        + f"\n\nA fit to 23 daily curves on 365 shared points takes {shared:.2g} s, "
        f"{general / shared:.1f}x faster than without using that they are shared."
    )
