"""Multilevel MCMC beside single-level pCN on the flow cell, at equal error."""

import numpy as np

from benchmarks._tools import over_seeds, table
from emulate.inverse import mcmc, multilevel_mcmc
from emulate.inverse._diagnostics import autocorrelation_time
from examples.invert_flow_cell import hierarchy

SIZES = [(16, 100), (32, 125), (64, 150), (128, 150)]


def half(which, sizes, rmse):
    """Run the multilevel estimator or, beside it, a pilot of the single-level one."""
    problems, outflows, _ = hierarchy(sizes)
    if which == 0:
        return multilevel_mcmc(problems, outflows, rmse, random_state=0)
    # pCN mixes alike on every mesh, so its autocorrelation is measured where that is affordable.
    chains = mcmc(problems[1], 10_000, "pcn", thin=5, burn_in=500, random_state=0)
    values = outflows[1](chains.draws.reshape(40_000, -1)).reshape(4, -1, 1)
    time, unit = 5 * autocorrelation_time(values)[0], outflows[-1].cost(outflows[-1].level)
    return {"mean": values.mean(), "unit": values.var() * time, "cost": unit}


def run(options):
    sizes, rmse = (SIZES[:2], 0.05) if options.quick else (SIZES, 0.015)
    multilevel, single = over_seeds(half, 2, sizes, rmse)
    cost = single["cost"] * single["unit"] / multilevel.standard_error**2
    levels = multilevel.to_frame().drop(columns="r_hat")
    rows = [
        [f"1/{n}", s, *row]
        for (n, s), row in zip(sizes, levels.itertuples(index=False), strict=True)
    ]
    return (
        f"{table(['h', 'terms', *(name.replace('_', ' ') for name in levels)], rows)}\n\n"
        f"The outflow is {multilevel.mean:.3f} ± {multilevel.standard_error:.3f}. Single-level "
        f"pCN on level 1 gives {single['mean']:.3f} ± {np.sqrt(single['unit'] / 200_000):.3f}. "
        f"With its autocorrelation, pCN on the finest level would cost "
        f"{cost / multilevel.cost:.1f}x as much as the multilevel run for the same error."
    )
