"""Multilevel MCMC beside single-level MCMC on the flow cell: the same proposal, end to end."""

import warnings

import numpy as np
from joblib import Parallel, delayed

from benchmarks._tools import table
from emulate.exceptions import EmulateWarning
from emulate.inverse import mcmc, multilevel_mcmc
from emulate.inverse._diagnostics import autocorrelation_time
from examples.invert_flow_cell import hierarchy

SIZES = [(16, 100), (32, 125), (64, 150), (128, 150)]
THIN = 4  # steps between the single-level chain's runs of the quantity
# noise: levels, error to ask for, burn-in, multilevel repetitions, single-level draws of a chain
STUDIES = {0.05: (4, 0.05, 300, 12, 125), 0.01: (3, 0.1, 1000, 4, 500)}


def multilevel(noise, sizes, rmse, burn_in, seed):
    problems, outflows, _ = hierarchy(sizes, noise)
    with warnings.catch_warnings(action="ignore", category=EmulateWarning):
        result = multilevel_mcmc(
            problems, outflows, rmse, seed, proposal="dili", n_chains=8, burn_in=burn_in
        )
    unit = outflows[-1].cost(outflows[-1].level)
    return result.mean, result.standard_error, result.cost / unit, 0.0, result.converged


def single(noise, sizes, n_samples, burn_in, seed):
    problems, outflows, _ = hierarchy(sizes[-1:], noise)
    with warnings.catch_warnings(action="ignore", category=EmulateWarning):
        chains = mcmc(problems[0], n_samples, "dili", burn_in=burn_in, thin=THIN, random_state=seed)
    values = outflows[0](chains.draws.reshape(4 * n_samples, -1)).reshape(4, -1, 1)
    error = np.sqrt(values.var() * autocorrelation_time(values)[0] / values.size)
    return values.mean(), error, chains.n_evaluations + values.size, values.size * (1 + THIN), True


def run(options):
    rows = []
    for noise, (count, rmse, burn_in, repeats, n_samples) in STUDIES.items():
        sizes = [(8, 20), (16, 30)] if options.quick else SIZES[:count]
        # One run on the finest mesh gives the cost. Chains mix alike on every mesh, so the scatter
        # of their mean is measured where many runs are affordable.
        cheap = [(sizes[0][0], sizes[-1][1])]
        jobs = [delayed(single)(noise, sizes, n_samples, burn_in, 0)]
        jobs += [delayed(single)(noise, cheap, n_samples, burn_in, seed) for seed in range(16)]
        jobs += [delayed(multilevel)(noise, sizes, rmse, burn_in, seed) for seed in range(repeats)]
        found = np.array(Parallel(n_jobs=-1, batch_size=1)(jobs))
        (mean, _, cost, sampling, _), plain, ours = found[0], found[1:17], found[17:]
        scatter, error = plain[:, 0].std(ddof=1), ours[:, 0].std(ddof=1)
        equal = cost + sampling * ((scatter / error) ** 2 - 1)
        label = f"{noise}, h = 1/{sizes[0][0]} to 1/{sizes[-1][0]}"
        rows.append([label, "single level", mean, plain[:, 1].mean(), scatter, cost, ""])
        saving = f"{equal / ours[:, 2].mean():.1f}x"
        method = f"multilevel, {int(ours[:, 4].sum())} of {repeats} converged"
        rows.append(
            ["", method, ours[:, 0].mean(), ours[:, 1].mean(), error, ours[:, 2].mean(), saving]
        )
    header = [
        "outflow",
        "stated error",
        "scatter over seeds",
        "cost in finest runs",
        "saving at equal scatter",
    ]
    return table(["noise", "", *header], rows)
