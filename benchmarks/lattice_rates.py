"""The error of lattice rules with POD weights on the elliptic examples in 100 dimensions."""

import numpy as np

from benchmarks._tools import table
from emulate.sampling import PODWeights, fast_cbc, quasi_monte_carlo
from simulators import Elliptic

SIZES = np.arange(1, 101) ** -2.0
CASES = {
    "affine": (Elliptic.affine_example, PODWeights.affine(SIZES / (1 - SIZES.sum() / 2))),
    "lognormal": (Elliptic.lognormal_example, PODWeights.lognormal(SIZES)),
}


def run(options):
    sizes, rows = 2 ** np.arange(6, 10 if options.quick else 15), []
    for name, (example, weights) in CASES.items():
        simulator = example(n_cells=16)
        rules = (fast_cbc(n, weights) for n in sizes)
        results = [
            quasi_monte_carlo(simulator, rule=r, n_shifts=32, random_state=k, n_jobs=-1)
            for k, r in enumerate(rules)
        ]
        errors = [result.standard_error for result in results]
        rate = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
        rows.append([name, f"{results[-1].mean:.8f}", errors[0], errors[-1], f"n^{rate:.2f}"])
    return table(
        ["example", "mean", f"error, n = {sizes[0]}", f"error, n = {sizes[-1]:,}", "rate"], rows
    )
