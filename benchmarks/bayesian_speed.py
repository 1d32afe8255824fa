"""The time of BayesianPCE beside a Gaussian process, and its growth with runs and outputs."""

import warnings

import numpy as np
from scipy.stats import gmean, uniform

from benchmarks._tools import peak_megabytes, seconds, table, timed
from benchmarks._uq_functions import NAMES, gaussian_process, relative_error, runs
from emulate import BayesianPCE, Inputs, SparsePCE
from emulate.exceptions import EmulateWarning
from simulators import Borehole


def against_process(names):
    """Return the ratios of time to the process's two kernels, each from one start."""
    ratios = []
    for name in names:
        inputs, train, _ = runs(name, lambda _: 200, 10)
        theirs = sum(timed(lambda s=s, t=train: gaussian_process(*t, s))[0] for s in (False, True))
        ratios.append(timed(lambda i=inputs, t=train: BayesianPCE(i).fit(*t))[0] / theirs)
    return np.array(ratios)


def oscillations(X, times):
    """A damped oscillator with a drift, at some times."""
    size, damping, frequency, drift = X.T[:, :, None]
    return (1 + size) * np.exp(-(1 + damping) * times) * np.cos(
        (5 + frequency) * times
    ) + drift * times


def run(options):
    warnings.simplefilter("ignore", EmulateWarning)
    names = NAMES[::8] if options.quick else NAMES
    against_process(names[:1])
    ratios = against_process(names)
    slowest = f"{ratios.max():.1f} ({names[ratios.argmax()]}); above 1 on {np.sum(ratios > 1)}"
    rows = [
        [f"200 runs, over the process's time: mean of {len(names)} functions", gmean(ratios)],
        ["the same: the largest", slowest],
    ]
    simulator = Borehole()
    for size in (1000, 2000) if options.quick else (25_000, 100_000):
        X = simulator.inputs.sample(size, 0)
        model, y, took = BayesianPCE(simulator.inputs), simulator(X), []
        peak = peak_megabytes(
            lambda m=model, X=X, y=y, t=took: t.append(timed(lambda: m.fit(X, y))[0])
        )
        rows.append([f"{size:,} borehole runs", f"{took[0]:.1f} s, {peak:.0f} MB"])

    inputs = Inputs({name: uniform() for name in "abcd"})
    X, points, times = (
        inputs.sample(200, 0, "lhs"),
        inputs.sample(500, 1),
        np.linspace(0.01, 2, 2000),
    )
    y, truth = oscillations(X, times), oscillations(points, times)
    for kind in (BayesianPCE, SparsePCE):
        model = kind(inputs)
        one = np.mean([seconds(lambda m=model, c=c: m.fit(X, c), 1) for c in y.T[100::200]])
        ratio = seconds(lambda m=model: m.fit(X, y), 3) / one
        worst = max(map(relative_error, model.predict(points).T, truth.T))
        label = f"`{kind.__name__}`: 2,000 outputs over the time of one"
        rows.append([label, f"{ratio:.1f}; the worst output's error is {worst:.1g}"])
    return table(["fit", "measured"], rows)
