"""How often the intervals of `estimate` hold, and how near the stated error is to the true one."""

import warnings
from zlib import crc32

import numpy as np

from benchmarks._against_processes import cube
from benchmarks._fresh_simulators import DETERMINISTIC
from benchmarks._fresh_stochastic import STOCHASTIC
from benchmarks._tools import over_seeds, table, timed
from benchmarks.true_passes import true_error
from emulate import DeterministicEmulator, StochasticEmulator, estimate
from emulate.studies import Mean, Probability, Quantile

N_POINTS = 48
DESIGNS = ("single runs", "5 replicates", "5 runs a seed")
HEADER = ["runs", "held", "on the worst simulator", "width over need", "stated error within 2x"]


def misses(answer, truth):
    """Return each error in units of the interval's reach on its side; up to 1, it holds."""
    low, high = answer.interval
    reach = np.where(truth > answer.value, high - answer.value, answer.value - low)
    return np.ravel(np.abs(truth - answer.value) / (reach + 1e-300))


def _runs(f, size, n_runs, design, seed):
    rng = np.random.default_rng(seed)
    if design == "5 replicates":
        X = cube(size).sample(n_runs // 5, 100 + seed, "lhs").repeat(5, axis=0)
        return X, f(X, rng), None
    X = cube(size).sample(n_runs, 100 + seed, "lhs")
    if design == "single runs":
        return X, f(X, rng), None
    groups = np.arange(n_runs) // 5
    seeds = [[seed, crc32(f.__name__.encode()), n_runs, group] for group in groups]  # all differ
    y = [f(x[None], np.random.default_rng(s))[0] for x, s in zip(X, seeds, strict=True)]
    return X, np.array(y), groups


def _stochastic_fit(place, f, n_runs, points, runs):
    """Return the stated over the true error, and then the misses."""
    seed, design = divmod(place, len(DESIGNS))
    size = points.shape[1]
    model = StochasticEmulator(cube(size)).fit(*_runs(f, size, n_runs, DESIGNS[design], seed))
    limit = np.quantile(runs, 0.75)
    shares = np.mean(runs > limit, axis=1)
    truths = {
        Mean(): runs.mean(axis=1),
        Quantile(0.9): np.quantile(runs, 0.9, axis=1),
        # Where the event is all but certain either way, the reference cannot tell.
        Probability(above=limit): np.where(np.abs(shares - 0.5) < 0.49, shares, np.nan),
    }
    found = [misses(estimate(model, q, points, n_realizations=40), t) for q, t in truths.items()]
    error = true_error(model, points, np.sort(runs))
    return np.hstack([model.summary().sampling_error / error, *found])


def _row(label, by_problem):
    """``by_problem`` has the misses of each simulator."""
    held = [np.sum(found <= 1) / np.sum(~np.isnan(found)) for found in by_problem]
    need = np.nanquantile(np.concatenate([np.ravel(found) for found in by_problem]), 0.9)
    return [label, np.mean(held), min(held), 1 / need]


def stochastic_rows(problems, sizes, n_designs):
    """The truth is 2,000 runs at each point."""
    found = {n_runs: [] for n_runs in sizes}
    for f, size in problems.values():
        points = cube(size).sample(N_POINTS, 0, "lhs")
        runs = f(points.repeat(2000, axis=0), np.random.default_rng(9)).reshape(N_POINTS, -1)
        for n_runs, fits in found.items():
            count = n_designs * len(DESIGNS)
            fits.append(over_seeds(_stochastic_fit, count, f, n_runs, points, runs))
    rows = []
    for n_runs, fits in found.items():
        for place, design in enumerate(DESIGNS):
            figures = np.array(fits)[:, place :: len(DESIGNS)]
            near = np.mean(np.abs(np.log(figures[:, :, 0])) < np.log(2))
            rows.append([*_row(f"{n_runs}, {design}", figures[:, :, 1:]), near])
    return rows


def _deterministic_fit(seed, f, size, values):
    X = cube(size).sample(100, 100 + seed, "lhs")
    model = DeterministicEmulator(cube(size)).fit(X, f(X))
    low, high = np.quantile(values, [0.1, 0.95], method="lower")
    truths = {
        Mean(): values.mean(),
        Quantile(0.1): low,
        Probability(above=high): np.mean(values > high),
    }
    return np.hstack([misses(estimate(model, q, n_realizations=40), t) for q, t in truths.items()])


def deterministic_row(problems, n_designs):
    """The truth is 16,384 Sobol' points."""
    found = []
    for f, size in problems.values():
        values = f(cube(size).sample(2**14, 7, "sobol"))
        found.append(over_seeds(_deterministic_fit, n_designs, f, size, values))
    return [*_row("100, deterministic, over the law", found), ""]


def time_line(problems, n_runs):
    """Time a quantile at 100 points beside the fit, for each design; medians over simulators."""
    ratios = []
    for f, size in problems.values():
        for design in DESIGNS[::2]:
            runs, points = _runs(f, size, n_runs, design, 0), cube(size).sample(100, 0)
            took, model = timed(lambda s=size, r=runs: StochasticEmulator(cube(s)).fit(*r))
            ratios.append(timed(lambda m=model, p=points: estimate(m, Quantile(0.9), p))[0] / took)
    single, seeded = np.median(np.reshape(ratios, (-1, 2)), axis=0)
    return (
        f"From {n_runs} runs, an interval on a quantile at 100 points takes {single:.2g} of the "
        f"fit's time without seeds, and {seeded:.2g} with them."
    )


def run(options):
    n_designs = 1 if options.quick else 2
    rows = stochastic_rows(STOCHASTIC, [100] if options.quick else [100, 500], n_designs)
    rows.append(deterministic_row(DETERMINISTIC, 2 * n_designs))
    with warnings.catch_warnings(action="ignore"):
        return f"{table(HEADER, rows)}\n\n{time_line(STOCHASTIC, 100 if options.quick else 500)}"
