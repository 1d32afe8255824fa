"""quasi_monte_carlo beside QMCPy's stopping rules, on the same integrals and tolerances."""

from functools import partial

import numpy as np
import qmcpy
from scipy import stats

from benchmarks._tools import table, timed
from emulate import Inputs
from emulate.sampling import quasi_monte_carlo

DECAY = np.arange(1.0, 21) ** -2
# name: function on the unit cube, dimension, integral, half-width of the 99% interval
CASES = {
    "product of 2 x, d = 5": (lambda X: np.prod(2 * X, axis=-1), 5, 1.0, 1e-4),
    "exponential, d = 20": (
        lambda X: np.exp(X @ DECAY),
        20,
        np.prod(np.expm1(DECAY) / DECAY),
        1e-6,
    ),
}
STUDENT = stats.t.ppf(0.995, 15)


def ours(function, size, tolerance, seed, **settings):
    cube = Inputs([stats.uniform()] * size)
    result = quasi_monte_carlo(
        function, cube, rmse=tolerance / STUDENT, random_state=seed, **settings
    )
    return result.mean, result.n_samples


def theirs(function, size, tolerance, seed, points, rule, **settings):
    integrand = qmcpy.CustomFun(qmcpy.Uniform(points(size, seed=seed, **settings)), function)
    mean, data = rule(integrand, abs_tol=tolerance).integrate()
    return float(np.ravel(mean)[0]), float(np.max(data.n_total))


METHODS = {
    "lattice with tent": partial(ours, tent=True),
    "Sobol'": partial(ours, rule="sobol"),
    "QMCPy, 16 Sobol' scrambles": partial(
        theirs, points=qmcpy.DigitalNetB2, rule=qmcpy.CubQMCRepStudentT, replications=16
    ),
    "QMCPy, one lattice with tent": partial(
        theirs, points=qmcpy.Lattice, rule=qmcpy.CubQMCLatticeG
    ),
}


def run(options):
    rows = []
    for name, (function, size, exact, tolerance) in CASES.items():
        tolerance *= 30 if options.quick else 1
        for label, method in METHODS.items():
            runs = [timed(partial(method, function, size, tolerance, seed)) for seed in range(11)]
            times, (means, counts) = [time for time, _ in runs], np.transpose([r for _, r in runs])
            error = float(np.sqrt(np.mean((means - exact) ** 2)))
            rows.append([name, label, 1e3 * np.median(times), int(np.median(counts)), error])
    return table(["integral", "method", "ms", "evaluations", "true error"], rows)
