"""How often the 90% bands of a conditioned emulator hold the rest of a new trajectory."""

import numpy as np

from benchmarks._tools import over_seeds, table
from benchmarks.few_runs import CASES, default_fit

SEEN = (1, 2, 3, 5, 10)


def repetition(seed, simulator):
    model, rng = default_fit(simulator, 300, 10, seed), np.random.default_rng(seed)
    inside = np.zeros(len(SEEN))
    for _ in range(30):
        X = simulator.inputs.sample(20, rng)
        y = simulator(X, rng)
        for place, count in enumerate(SEEN):
            low, high = (
                model.condition(X[:count], y[:count]).predict_quantiles(X[10:], [0.05, 0.95]).T
            )
            inside[place] += np.mean((low <= y[10:]) & (y[10:] <= high)) / 30
    return inside


def run(options):
    rows = []
    for name, (simulator, *_) in CASES.items():
        shares = np.median(over_seeds(repetition, 2 if options.quick else 20, simulator), axis=0)
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    return table(["runs seen", *map(str, SEEN)], rows)
