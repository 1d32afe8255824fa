"""SparsePCE beside OpenTURNS, in 3, 8 and 20 inputs."""

from functools import partial

import numpy as np
import openturns as ot
from scipy import stats

from benchmarks import _openturns as peer
from benchmarks._tools import peak_megabytes, seconds, table
from emulate import Inputs, SparsePCE
from simulators import Borehole, Ishigami


def borehole(X):
    """The borehole function, uniform over the central 98% of each input."""
    laws = Borehole().inputs.marginals
    low, high = np.array([law.ppf(np.array([0.01, 0.99])) for law in laws]).T
    return Borehole()(low + (high - low) * (X + 1) / 2)


def ridges(X):
    """Twenty inputs of falling importance, which all interact."""
    weights = 1 / np.arange(1, 21)
    return np.exp(X @ weights / 2) + np.sin(X[:, ::-1] @ weights)


PROBLEMS = {  # a function on [-1, 1] in each input; its inputs, its runs and the degree
    "Ishigami": (lambda X: Ishigami()(np.pi * X), 3, 150, 14),
    "borehole": (borehole, 8, 200, 4),
    "ridges": (ridges, 20, 400, 3),
}


def compare(function, n_inputs, n_runs, degree, n_designs):
    """Return the rows of one problem, and the last fit of each side."""
    inputs = Inputs([stats.uniform(-1, 2)] * n_inputs)
    law, test = ot.JointDistribution([ot.Uniform(-1, 1)] * n_inputs), inputs.sample(10_000, 100)
    single = SparsePCE(inputs, degree, min_degree=degree, q_norm=1.0)
    adaptive, truth, results = SparsePCE(inputs, degree), function(test), []
    for seed in range(n_designs):
        X = inputs.sample(n_runs, seed, "lhs")
        y = function(X)
        theirs = partial(peer.fit, law, X, y, degree)
        times = [
            seconds(theirs, 3 if n_inputs == 3 else 1),
            *(seconds(partial(m.fit, X, y), 15) for m in (single, adaptive)),
        ]
        errors = [np.mean((m.predict(test) - truth) ** 2) / truth.var() for m in (single, adaptive)]
        results.append([*times, peer.relative_error(metamodel := theirs(), test, truth), *errors])
    their_time, single_time, adaptive_time, *errors = np.median(results, axis=0)
    return (single, metamodel), [
        (f"fit at degree {degree}", single_time, their_time, errors[1], errors[0]),
        ("search up to that degree, three q-norms", adaptive_time, their_time, errors[2], ""),
    ]


def run(options):
    rows, fits = [], {}
    for name, problem in PROBLEMS.items():
        fits[name], jobs = compare(*problem, 2 if options.quick else 11 if problem[1] < 20 else 3)
        rows += [(f"{name}, {problem[1]} inputs, {problem[2]} runs", *job) for job in jobs]

    ours, theirs = fits["Ishigami"]
    points = ours.inputs_.sample(100_000 if options.quick else 1_000_000, 0)
    times = seconds(partial(ours.predict, points)), seconds(partial(theirs, ot.Sample(points)), 1)
    rows.append(("Ishigami", f"`predict`, {len(points):,} points", *times, "", ""))
    times = [
        seconds(lambda f=f: [f(x) for x in points[:1000, None]]) / 1000
        for f in (ours.predict, theirs)
    ]
    rows.append(("Ishigami", "`predict`, one point", *times, "", ""))
    extra = peak_megabytes(partial(ours.predict, points)) - 8e-6 * len(points)
    rows = [(p, job, 1e3 * a, 1e3 * b, f"{b / a:.3g}x", *rest) for p, job, a, b, *rest in rows]
    header = [
        "problem",
        "job",
        "ms",
        "OpenTURNS ms",
        "speed-up",
        "relative error",
        "OpenTURNS error",
    ]
    return f"{table(header, rows)}\n\n`predict` holds {extra:.1f} MB beyond its input and output."
