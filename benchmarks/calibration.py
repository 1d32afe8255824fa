"""How often an error bar holds the truth or warns, on hard problems and on easy ones."""

import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks import _hard_posteriors as posteriors
from benchmarks import _hard_projections as projections
from benchmarks import _hard_sampling as sampling
from benchmarks._tools import table
from emulate.exceptions import EmulateWarning
from emulate.sampling import (
    monte_carlo,
    multilevel_monte_carlo,
    multilevel_quasi_monte_carlo,
    quasi_monte_carlo,
)


def _holds(result, truth):
    return result.interval[0] < truth < result.interval[1]


def _single(method, column, case, seed, **settings):
    function, inputs, truth, *errors = case
    return _holds(method(function, inputs, None, errors[column], seed, **settings), truth)


def _levelled(method, case, seed):
    levels, truth, rmse = case
    return _holds(method(levels, rmse, random_state=seed, max_level=12), truth)


def _sampled(case, seed, **settings):
    mean, half, truth = case(seed, **settings)
    return abs(mean - truth) < half


def _within_three(case, seed):
    estimate, truth = case()
    return truth / 3 < estimate < 3 * truth


_SINGLE, _LEVELLED = (
    (sampling.SINGLE, sampling.EASY_SINGLE),
    (sampling.LEVELLED, sampling.EASY_LEVELLED),
)
# name: whether a case holds for a seed, the hard cases, the easy ones, and the seeds
METHODS = {
    "MC": (partial(_single, monte_carlo, 0), *_SINGLE, 200),
    "QMC, lattice": (partial(_single, quasi_monte_carlo, 1), *_SINGLE, 200),
    "QMC, Sobol'": (partial(_single, quasi_monte_carlo, 1, rule="sobol"), *_SINGLE, 200),
    "MLMC": (partial(_levelled, multilevel_monte_carlo), *_LEVELLED, 100),
    "MLQMC": (partial(_levelled, multilevel_quasi_monte_carlo), *_LEVELLED, 100),
    "Galerkin": (_within_three, projections.PROJECTIONS, projections.EASY_PROJECTIONS, 1),
    "Karhunen-Loève": (_within_three, projections.TRUNCATIONS, projections.EASY_TRUNCATIONS, 1),
    "MCMC": (_sampled, posteriors.CHAINS, posteriors.EASY_CHAINS, 40),
    "multilevel MCMC": (_sampled, posteriors.LEVELS, posteriors.EASY_LEVELS, 40),
}


def outcome(method, name, seed):
    """Return whether a case held, and whether it warned."""
    judge, hard, easy, _ = METHODS[method]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EmulateWarning)
        held = judge((hard | easy)[name], seed)
    return bool(held), any(issubclass(warning.category, EmulateWarning) for warning in caught)


def run(options):
    rows = []
    for method, (_, hard, easy, n_seeds) in METHODS.items():
        seeds = range(1000, 1000 + (min(n_seeds, 4) if options.quick else n_seeds))
        jobs = (delayed(outcome)(method, name, seed) for name in hard | easy for seed in seeds)
        found = np.reshape(Parallel(n_jobs=-1)(jobs), (-1, len(seeds), 2))
        safe, (held, warned) = found.any(axis=2).mean(axis=1), found.mean(axis=1).T
        worst, n = int(np.argmin(safe[: len(hard)])), len(hard)
        for name, *shares in zip(hard | easy, safe, held, warned, strict=True):
            print(
                f"{method}, {name}: held or warned, held, warned", np.round(shares, 2), flush=True
            )
        lowest = f"{safe[worst]:.0%}" + f" ({list(hard)[worst]})" * bool(safe[worst] < 1)
        shares = safe[:n].mean(), warned[:n].mean(), held[n:].mean(), warned[n:].mean()
        texts = [f"{share:.0%}" for share in shares]
        rows.append([method, f"{n} x {len(seeds)}", texts[0], lowest, *texts[1:]])
    header = [
        "hard cases x seeds",
        "hold or warn",
        "in the worst case",
        "warn",
        "easy: hold",
        "easy: warn",
    ]
    return table(["", *header], rows)
