"""SparsePCE beside OpenTURNS on the Ishigami function: 150 runs, degree 14."""

from functools import partial

import numpy as np
import openturns as ot

from benchmarks import _openturns as peer
from benchmarks._tools import peak_megabytes, seconds, table
from emulate import SparsePCE
from simulators import Ishigami


def run(options):
    simulator = Ishigami()
    test = simulator.inputs.sample(10_000, 100)
    truth = simulator(test)
    single = SparsePCE(simulator.inputs, 14, min_degree=14, q_norm=1.0)
    adaptive = SparsePCE(simulator.inputs, 14)
    results = []
    for seed in range(2 if options.quick else 11):
        X = simulator.inputs.sample(150, seed, "lhs")
        y = simulator(X)
        theirs = partial(peer.fit, peer.ISHIGAMI, X, y, 14)
        times = [
            seconds(theirs, 3),
            *(seconds(partial(m.fit, X, y), 15) for m in (single, adaptive)),
        ]
        errors = [np.mean((m.predict(test) - truth) ** 2) / truth.var() for m in (single, adaptive)]
        results.append([*times, peer.relative_error(theirs(), test, truth), *errors])
    their_time, single_time, adaptive_time, *errors = np.median(results, axis=0)

    points = simulator.inputs.sample(100_000 if options.quick else 1_000_000, 0)
    predict = seconds(partial(single.predict, points))
    their_predict = seconds(partial(theirs(), ot.Sample(points)), 1)
    extra = peak_megabytes(partial(single.predict, points)) - 8e-6 * len(points)
    jobs = [
        ("fit at degree 14", single_time, their_time, errors[1], errors[0]),
        ("search over degrees 1 to 14 and three q-norms", adaptive_time, their_time, errors[2], ""),
        (f"`predict`, {len(points):,} points", predict, their_predict, "", ""),
    ]
    rows = [(job, 1e3 * a, 1e3 * b, f"{b / a:.0f}x", *rest) for job, a, b, *rest in jobs]
    header = ["job", "ms", "OpenTURNS ms", "speed-up", "relative error", "OpenTURNS error"]
    return f"{table(header, rows)}\n\n`predict` holds {extra:.1f} MB beyond its input and output."
