"""StochasticEmulator on curves and on the assembly data, and its speed beside its peers."""

import warnings

import numpy as np
import pandas as pd

from benchmarks import _distribution_peers as peers
from benchmarks._seedless import (
    SEEDLESS,
    midpoints,
    outside_runs,
    own_seeds,
    pooled_error,
    reference,
)
from benchmarks._tools import peak_megabytes, seconds, table, timed
from emulate import StochasticEmulator, TrajectoryEmulator, run_design
from emulate.exceptions import EmulateWarning
from simulators import Epidemic, Queue

LEVELS = [0.05, 0.5, 0.95]


def lag_one(curves):
    offsets = curves - curves.mean(axis=2, keepdims=True)
    later, earlier = offsets[:, 1:], offsets[:, :-1]
    return np.sum(later * earlier) / np.sqrt(np.sum(later**2) * np.sum(earlier**2))


def curves(n_days, repeats):
    simulator, found = Epidemic(n_days=n_days), []
    points, truth = reference(simulator)
    for seed in range(20, 20 + repeats):
        X = simulator.inputs.sample(400, seed)
        y, model = own_seeds(simulator, X, seed), StochasticEmulator(simulator.inputs)
        one = np.mean([timed(lambda c=c, X=X, m=model: m.fit(X, c))[0] for c in y.T[4::10]])
        took = timed(lambda X=X, y=y, m=model: m.fit(X, y))[0]
        draws, peaks = model.sample(points, 1000, 0), truth.max(axis=1)
        gaps = (draws.max(axis=1).mean(axis=1) - peaks.mean(axis=1)) / peaks.std(axis=1)
        found.append(
            [
                pooled_error(model.predict_quantiles(points, midpoints(1000)), truth),
                lag_one(draws),
                gaps.mean(),
                took / one,
            ]
        )
    error, lag, peak, ratio = np.mean(found, axis=0)
    return [
        [f"an epidemic curve of {n_days} days from 400 runs: marginal error", f"{error:.2f}"],
        ["its lag-one correlation, and the simulator's", f"{lag:.2f}, {lag_one(truth):.2f}"],
        ["the bias of its peak, in deviations", f"{peak:.2f}"],
        ["its time over that of one day", f"{ratio:.1f}"],
    ]


def assembly(folder):
    train, test = (pd.read_csv(folder / f"assembly_{part}.csv") for part in ("train", "test"))
    took, model = timed(lambda: StochasticEmulator().fit(train.iloc[:, :-1], train["profit"]))
    (mean, std), y = model.predict(test, return_std=True), test["profit"]
    low, high = model.predict_quantiles(test, [0.05, 0.95]).T
    score, held = (
        np.mean(-(((y - mean) / std) ** 2) - np.log(std**2)),
        np.mean((low <= y) & (y <= high)),
    )
    return [
        [
            "assembly data: score, share in the 90% bands, seconds",
            f"{score:.2f}, {held:.0%}, {took:.0f}",
        ]
    ]


def against_peers(folder, n_runs, n_points):
    every = [(inputs, runs["X_free"], runs["y_free"]) for _, inputs, runs in outside_runs(folder)]
    for simulator in (Epidemic(), Queue(), SEEDLESS["rainfall"]):
        X = simulator.inputs.sample(n_runs, 0)
        every.append((simulator.inputs, X, own_seeds(simulator, X, 1)))
    fits, quantiles = [], []
    for inputs, X, y in every:
        took, model = timed(lambda i=inputs, X=X, y=y: StochasticEmulator(i).fit(X, y))
        fits.append(took / timed(lambda X=X, y=y: peers.NGBRegressor(verbose=False).fit(X, y))[0])
        points, forest = inputs.sample(n_points, 1), peers.forest(X, y)
        theirs = seconds(lambda f=forest, p=points: f(p, LEVELS), 1)
        quantiles.append(
            seconds(lambda m=model, p=points: m.predict_quantiles(p, LEVELS), 1) / theirs
        )
    runs, points = run_design(Queue(), None, n_runs // 10, 10), Queue().inputs.sample(n_points, 1)
    forest = peers.forest(*runs[:2])
    theirs, model = (
        seconds(lambda: forest(points, LEVELS), 3),
        StochasticEmulator(Queue().inputs).fit(*runs),
    )
    linear = TrajectoryEmulator(Queue().inputs).fit(*runs)
    seeded = [
        seconds(lambda m=m: m.predict_quantiles(points, LEVELS), 3) / theirs
        for m in (model, linear)
    ]
    return [
        [
            f"a fit to {n_runs:,} runs, over NGBoost's time ({len(fits)} simulators)",
            f"{min(fits):.2f} to {max(fits):.2f}",
        ],
        [
            f"quantiles at {n_points:,} points, over the forest's time",
            f"{min(quantiles):.2f} to {max(quantiles):.2f}",
        ],
        ["the same with seeds, and for `TrajectoryEmulator`", "{:.2f}, {:.2f}".format(*seeded)],
    ]


def growth(sizes):
    simulator = SEEDLESS["rainfall"]
    for size in sizes:
        X, took = simulator.inputs.sample(size, 0), []
        y, model = simulator(X, 1), StochasticEmulator(simulator.inputs)
        peak = peak_megabytes(
            lambda m=model, X=X, y=y, t=took: t.append(timed(lambda: m.fit(X, y))[0])
        )
        yield [f"a fit to {size:,} runs", f"{took[0]:.0f} s, {peak:.0f} MB"]


def run(options):
    warnings.simplefilter("ignore", EmulateWarning)
    if options.quick:
        return table(["", "measured"], [*curves(10, 1), *against_peers(None, 300, 1000)])
    rows = [*curves(60, 3), *(assembly(options.data) if options.data else ())]
    rows += [*against_peers(options.data, 2000, 20_000), *growth((100_000, 1_000_000))]
    return table(["", "measured"], rows)
