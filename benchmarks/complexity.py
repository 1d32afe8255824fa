"""Cost against accuracy for the single-level and the multilevel estimators."""

import numpy as np

from benchmarks._tools import over_seeds, table
from emulate.sampling import multilevel_monte_carlo, multilevel_quasi_monte_carlo
from simulators import Elliptic, Population

CASES = {
    "population, Euler": (
        Population(component=0, scheme="euler"),
        (4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4),
    ),
    "flow cell": (Elliptic.flow_cell(), (2e-2, 1e-2, 5e-3, 2.5e-3)),
}


def costs(seed, name, rmse):
    simulator = CASES[name][0]
    plain = multilevel_monte_carlo(simulator, rmse, random_state=seed)
    quasi = multilevel_quasi_monte_carlo(simulator, rmse, random_state=seed)
    # Monte Carlo needs the same finest level, and has the same share of the error to sample away.
    single = plain.variance / (0.75 * rmse**2) * simulator.cost(len(plain.levels) - 1)
    return single, plain.cost, quasi.cost


def run(options):
    rows = []
    for name, (_, errors) in CASES.items():
        errors = errors[:2] if options.quick else errors
        found = np.array([np.median(over_seeds(costs, 4, name, rmse), axis=0) for rmse in errors])
        rows += [
            [name, e, *row, f"{row[0] / row[1]:.0f}x"] for e, row in zip(errors, found, strict=True)
        ]
        rates = np.polyfit(np.log(errors), np.log(found), 1)[0]
        rows.append([name, "exponent", *(f"{rate:.2f}" for rate in rates), ""])
    return table(["problem", "rmse", "MC", "MLMC", "MLQMC", "MC / MLMC"], rows)
