"""How often a fit's estimated error is near its true one, and how often good fits warn."""

import itertools
import warnings

import numpy as np
from scipy import stats
from scipy.stats import qmc

from benchmarks._functions import DESIGNS, FUNCTIONS
from benchmarks._tools import table
from emulate import BayesianPCE, SparsePCE
from emulate.exceptions import EmulateWarning

ESTIMATORS = (SparsePCE, BayesianPCE)
RUNS_PER_INPUT = (10, 20, 40)
ENOUGH_RUNS = 20  # per input, for an ordinary fit
SMOOTH = (
    *("damped wave", "root", "bell", "Franke", "Branin", "cubic", "ripples", "Ishigami"),
    *("exponential", "corner peak", "oscillatory", "ratio", "Friedman", "borehole"),
)
FLOOR = 1e-8  # of both errors: a ratio of smaller ones does not matter
N_TEST_POINTS, SEED = 2048, 10


def one_fit(estimator, name, design, per_input, given, repeat):
    """Return the true error over the estimated one, and whether the fit warned."""
    size, f = FUNCTIONS[name]
    rng = np.random.default_rng([list(FUNCTIONS).index(name), per_input, repeat])
    X = DESIGNS[design](per_input * size, size, rng)
    points = 2 * qmc.Sobol(size, rng=0).random(N_TEST_POINTS) - 1
    if not given:  # a learnt law ends with the runs
        points = X.min(axis=0) + (points + 1) / 2 * np.ptp(X, axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmulateWarning)
        model = estimator([stats.uniform(-1, 2)] * size if given else None).fit(X, f(X))
        error = np.mean((model.predict(points) - f(points)) ** 2) / f(points).var()
    return max(error, FLOOR) / max(model.loo_error_, FLOOR), bool(model.warnings_)


def fits(estimator, names, design, sizes, repeats):
    cases = itertools.product(names, [design], sizes, (True, False), repeats)
    return np.array([one_fit(estimator, *case) for case in cases])


def shares(found):
    ratios, quiet = found[:, 0], found[:, 1] == 0
    low, high = quiet & (ratios > 10), quiet & (ratios < 0.1)
    parts = (f"{np.mean(part):.1%}" for part in (~(low | high), low, high, ~quiet))
    far = (int(np.sum(quiet & part)) for part in (ratios > 100, ratios < 0.01))
    return [len(found), *parts, *far]


def run(options):
    names = list(FUNCTIONS)[:: 6 if options.quick else 1]
    sizes = RUNS_PER_INPUT[:1] if options.quick else RUNS_PER_INPUT
    header = ["design", "fits", "within 10x, or warns", "over 10x too low", "over 10x too high"]
    header += ["warns", "over 100x too low", "over 100x too high"]
    parts = []
    for estimator in ESTIMATORS:
        found = {design: fits(estimator, names, design, sizes, [SEED]) for design in DESIGNS}
        found["all"] = np.vstack(list(found.values()))
        enough = [count for count in RUNS_PER_INPUT if count >= ENOUGH_RUNS]
        repeats = SEED + 1 + np.arange(1 if options.quick else 5)
        warned = fits(estimator, SMOOTH, "Latin hypercube", enough, repeats)[:, 1]
        parts += [
            f"`{estimator.__name__}`:",
            table(header, [[design, *shares(own)] for design, own in found.items()]),
            f"Of {len(warned)} ordinary fits, {warned.sum():.0f} warn ({warned.mean():.1%}).",
        ]
    return "\n\n".join(parts)
