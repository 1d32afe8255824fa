"""From runs to the joint distribution: each output's own, and then their dependence.

The search for the kind of model sees only some of many outputs.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.stats import rankdata

from emulate._utils import Array
from emulate.core import MOST_SETBACK, Support
from emulate.stochastic._all_runs import SEARCHED_OUTPUTS, AllRuns
from emulate.stochastic._chain_fit import with_chain
from emulate.stochastic._common_random_numbers import (
    SeedFolds,
    latent_noise,
    normal_scores,
    with_latent_process,
)
from emulate.stochastic._conditional import ConditionalDistribution
from emulate.stochastic._held_out_figures import HeldOutFigures, held_out_figures
from emulate.stochastic._invariants import Invariants
from emulate.stochastic._joint import CommonRandomNumbers, JointDistribution
from emulate.stochastic._local_copula import LocalCopula
from emulate.stochastic._selection import ModelAverage, select
from emulate.stochastic._settings import REFITS
from emulate.stochastic._transformations import transformations_for
from emulate.trajectories import TrajectoryEmulator

_LEAST_SHARE = 1e-6  # of its variance, by which even an exact output gives way in (S13)
_MOST_KEPT_VALUES = 5000  # of runs whose fits are kept for warm starts, which take up to 50 MB


def refitted(averages: dict[int, ModelAverage], runs: AllRuns) -> dict[int, ModelAverage] | None:
    """Fit each output's kinds of mixture to more runs, unless those call for others."""
    updated = {}
    for output, average in averages.items():
        if _kind_of(average.runs.support) != _kind_of(runs.supports[output]):
            return None
        same_kinds = runs.refitted(output, average, REFITS.learning_steps, runs.search_rows)
        updated[output] = same_kinds.reweighted()
        if _share_left(updated[output]) > MOST_SETBACK * _share_left(average):
            return None
    return updated


def _kind_of(support: Support) -> list[object]:
    return [support.low, support.high, support.step, support.atoms.tolist()]


def _share_left(average: ModelAverage) -> float:
    """Return the held-out CRPS over that of ignoring the inputs."""
    y = average.runs.y
    figures = held_out_figures(average.left_out(), y, len(y), average.runs.weights)
    return figures.crps / (figures.baseline_crps + 1e-300)


def fit_joint(
    runs: AllRuns,
    linear: TrajectoryEmulator | None,
    rng: np.random.Generator,
    averages: dict[int, ModelAverage] | None = None,
) -> tuple[JointDistribution, tuple[HeldOutFigures, ...], dict[int, ModelAverage]]:
    """Fit the outputs and their dependence. With seeds, runs are in the linear fit's order.

    ``averages`` take the place of a search. They are returned too, if the runs are few.
    """
    n_runs, n_outputs = runs.y.shape
    rows = runs.search_rows
    confinements = tuple(
        transformations_for(y, support, support)[0]
        for y, support in zip(runs.y.T, runs.supports, strict=True)
    )
    folds = None if linear is None else SeedFolds(linear, rows, rng)
    marginals: dict[int, ConditionalDistribution] = {}
    figures: dict[int, HeldOutFigures] = {}
    linear_weights = np.zeros(n_outputs)
    kept = {}
    for output, reference, average in _fit_outputs(runs, averages or {}):
        if runs.y.size <= _MOST_KEPT_VALUES:
            kept[output] = average
        if folds is not None and output == reference:
            refit = partial(runs.refitted, output, average, REFITS.refit_steps)
            linear_weights[output], figures[output] = folds.weigh_linear(
                output, refit, confinements[output]
            )
        else:
            linear_weights[output] = linear_weights[reference]
            figures[output] = held_out_figures(
                average.left_out(), average.runs.y, n_runs, average.runs.weights
            )
        marginals[output] = runs.finished(output, average)

    in_order = tuple(marginals[output] for output in range(n_outputs))
    held_out = tuple(figures[output] for output in range(n_outputs))
    seeds = None
    if linear is not None:
        seeds = CommonRandomNumbers(linear, linear_weights, confinements)
        seeds = with_latent_process(seeds, in_order, runs.max_degree, rng)
    if n_outputs == 1:
        return JointDistribution(in_order, None, seeds), held_out, kept

    if seeds is None:
        scores = normal_scores(in_order, runs.independent[rows], runs.y[rows], rng)
    else:
        scores = latent_noise(seeds)[rows]
    copula = LocalCopula.of(runs.space.inputs, runs.independent[rows], scores, in_order)
    shares = np.array([of_output.error for of_output in held_out]) + _LEAST_SHARE
    invariants = Invariants.of(runs.y, shares * runs.y.var(axis=0))
    joint = JointDistribution(in_order, copula, seeds, invariants)
    return (joint if seeds else with_chain(joint, runs, scores, held_out)), held_out, kept


def _fit_outputs(
    runs: AllRuns, given: dict[int, ModelAverage]
) -> Iterator[tuple[int, int, ModelAverage]]:
    """Yield each output, the one that was searched for it, and its fit to the search's runs."""
    rows = runs.search_rows
    points = runs.points(rows)
    plan = _plan(runs.y[rows])
    fits: dict[int, ModelAverage] = {}
    for place, (output, neighbour, reference) in enumerate(plan):
        of_output = runs.of_output(output, rows, points)
        if given:
            fits[output] = given[output]
        elif output == reference:
            fits[output] = select(of_output)
        else:
            fits[output] = fits[neighbour].followed_by(of_output)
        yield output, reference, fits[output]
        still_needed = {later_neighbour for _, later_neighbour, _ in plan[place + 1 :]}
        fits = {key: fit for key, fit in fits.items() if key in still_needed}


def _plan(y: Array) -> list[tuple[int, int, int]]:
    """Order the outputs, each with the one that it starts from and the one that was searched.

    A searched output, the reference, stands for all of high rank correlation with it. Those start
    from their most correlated neighbour (Prim's spanning tree), so that along a time series each
    starts from the time before or after it.
    """
    n_outputs = y.shape[1]
    if n_outputs <= SEARCHED_OUTPUTS:
        return [(output, output, output) for output in range(n_outputs)]
    ranks = rankdata(y, axis=0) - (len(y) + 1) / 2
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-300)
    correlations = np.maximum(ranks.T @ ranks, np.eye(n_outputs))
    unplanned = np.ones(n_outputs, dtype=bool)
    plan = []
    while unplanned.any():
        alike = (correlations >= REFITS.alike) & unplanned & unplanned[:, None]
        reference = int(np.argmax(np.sum(correlations * alike, axis=1)))
        waiting = alike[reference].copy()
        nearest = np.full(n_outputs, reference)
        output = reference
        while waiting.any():
            plan.append((output, int(nearest[output]), reference))
            unplanned[output] = False
            waiting[output] = False
            closeness = correlations[np.arange(n_outputs), nearest]
            nearest = np.where(correlations[output] > closeness, output, nearest)
            closeness = np.maximum(closeness, correlations[output])
            output = int(np.argmax(np.where(waiting, closeness, -1)))
    return plan
