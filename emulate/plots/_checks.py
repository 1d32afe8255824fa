"""Plots that set a model against runs that it has not seen."""

import numpy as np

from emulate.core import MODEL, REFERENCE, Axes, Data, Model, Seed, as_generator, find_support
from emulate.inputs import value_texts
from emulate.plots._common import (
    PlottedRuns,
    Reference,
    against,
    axes,
    literal,
    output_label,
    pick,
    simulated,
    stochastic,
)

_MAX_RUNS = 3000  # give a share to 1%, and more dots only blacken the picture
_BORROWED_RUNS = 60  # a distribution function to 6%, from runs that are still near


def plot_marginals(
    model: Model,
    points: Data,
    reference: Reference = None,
    *,
    n_samples: int = 4000,
    output: int = 0,
    random_state: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distribution function at each point, beside the reference's.

    The reference is a simulator, or runs as ``(X, y, groups)``. Where no runs are at a point,
    the nearest 60 are moved there, each keeping its distance from the mean in deviations.
    """
    model, runs = against(model, reference, output, "plot_marginals")
    points, rng = model.inputs_.as_array(points, "points"), as_generator(random_state)
    draws, ax = pick(model.sample(points, n_samples, rng), output, 2), axes(ax)
    true, label = [], "simulator" if runs is None else "runs"
    if runs is not None:
        support = find_support(runs.y, "y")
        for point in points:
            rows, exact = runs.nearest(point, _BORROWED_RUNS)
            moved = runs.moved(rows, np.tile(point, (len(rows), 1)))
            true.append(np.clip(moved, support.low, support.high))
            label = label if exact else "nearby runs, moved to the point"
    elif reference is not None:
        true = list(simulated(reference, model, points, n_samples, output, rng))
    for point, values in zip(points, draws, strict=True):
        texts = [value_texts(model.inputs_, j, x)[0] for j, x in enumerate(point[:4, None])]
        place = literal(", ".join(texts)) + (", ..." if len(point) > 4 else "")
        ax.ecdf(values, linewidth=2, alpha=0.8, label=f"at ({place})")
    for number, values in enumerate(true):
        ax.ecdf(values, color=REFERENCE, linewidth=0.8, label="_" if number else label)
    ax.set(xlabel=output_label(model, output), ylabel="probability")
    ax.legend(
        frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2
    )
    return ax


def plot_calibration(
    model: Model, X: Data, y: Data, *, output: int = 0, ax: Axes | None = None
) -> Axes:
    """Draw the share of runs below each predicted quantile; it should follow the diagonal.

    A run that equals several quantiles, as counts and atoms do, is spread evenly over their levels.
    """
    data, levels = PlottedRuns.of(model, (X, y), output), np.linspace(0.01, 0.99, 50)
    rows = np.random.default_rng(0).permutation(len(data.y))[:_MAX_RUNS]
    model = stochastic(data.model, "plot_calibration")
    quantiles, ax = pick(model.predict_quantiles(data.X[rows], levels), output, 2), axes(ax)
    ax.plot([0, 1], [0, 1], ":", color=REFERENCE, label="perfect")
    ties = data.y[rows, None] == quantiles
    parts = (ties.cumsum(axis=1) - 0.5) / np.maximum(ties.sum(axis=1, keepdims=True), 1)
    below = np.where(ties, parts, data.y[rows, None] < quantiles)
    ax.plot(levels, below.mean(axis=0), color=MODEL, label="emulator")
    ax.set(xlabel="predicted probability", ylabel="share of runs below that quantile")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_parity(model: Model, X: Data, y: Data, *, output: int = 0, ax: Axes | None = None) -> Axes:
    """Draw a deterministic surrogate's predictions against the true outputs."""
    data, ax = PlottedRuns.of(model, (X, y), output), axes(ax)
    rows = np.random.default_rng(0).permutation(len(data.y))[:_MAX_RUNS]
    ax.plot([data.y.min(), data.y.max()], [data.y.min(), data.y.max()], ":", color=REFERENCE)
    ax.plot(
        data.y[rows],
        pick(data.model.predict(data.X[rows]), output, 1),
        ".",
        color=MODEL,
        markersize=3,
    )
    ax.set(xlabel=f"true {output_label(data.model, output)}", ylabel="predicted")
    return ax
