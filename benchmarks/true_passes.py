"""How often validation passes fitted emulators, by their true error."""

import numpy as np

from benchmarks._against_processes import cube
from benchmarks._fresh_stochastic import STOCHASTIC
from benchmarks._seedless import midpoints
from benchmarks._tools import over_seeds, table
from emulate import StochasticEmulator
from emulate.metrics import validate

SIZES = (100, 300, 1000)
REFERENCES = ("300 single runs", "25 points x 8 runs", "the simulator")
CLASSES = {"under 0.3": (0, 0.3), "0.3 to 0.6": (0.3, 0.6), "over 0.6": (0.6, np.inf)}
N_POINTS = 64
N_TRUE_RUNS = 1000


def true_error(model, points, runs):
    """The mean 2-Wasserstein distance over the deviation, taken as at least 1/4 of its mean."""
    gaps = model.predict_quantiles(points, midpoints(runs.shape[1])) - runs
    deviations = runs.std(axis=1)
    units = np.maximum(deviations, deviations.mean() / 4)
    return np.mean(np.sqrt(np.mean(gaps**2, axis=1)) / units)


def one_fit(place, f, points, runs, sizes):
    """Return the true error, the simulator's new runs, and whether each reference passes it."""
    seed, size = divmod(place, len(sizes))
    inputs, rng = cube(points.shape[1]), np.random.default_rng(place)
    X = inputs.sample(sizes[size], 100 + seed, "lhs")
    model = StochasticEmulator(inputs).fit(X, f(X, rng))
    designs = inputs.sample(300, rng, "lhs"), inputs.sample(25, rng, "lhs").repeat(8, axis=0)
    results = [validate(model, new, f(new, rng), n_samples=400) for new in designs]

    def simulator(X, own):
        return f(X, np.random.default_rng(own))

    results.append(validate(model, simulator, random_state=rng, progress=False))
    passes = [result.passed for result in results]
    return [true_error(model, points, runs), results[-1].n_trajectories, *passes]


def run(options):
    sizes, n_designs = (SIZES[:2], 1) if options.quick else (SIZES, 3)
    found = []
    for f, size in STOCHASTIC.values():
        points = cube(size).sample(N_POINTS, 0, "lhs")
        runs = f(points.repeat(N_TRUE_RUNS, axis=0), np.random.default_rng(9))
        runs = np.sort(runs.reshape(N_POINTS, -1))
        found.append(over_seeds(one_fit, n_designs * len(sizes), f, points, runs, sizes))
    found = np.vstack(found)
    rows = []
    for name, (low, high) in CLASSES.items():
        fits = found[(low <= found[:, 0]) & (found[:, 0] < high)]
        if len(fits):
            shares = [f"{share:.0%}" for share in fits[:, 2:].mean(axis=0)]
            rows.append([name, len(fits), *shares, int(np.median(fits[:, 1]))])
    return table(["true error", "fits", *REFERENCES, "its runs"], rows)
