"""Plots that set a model against runs that it has not seen."""

from typing import Any

import numpy as np

from emulate._random import as_generator
from emulate._typing import Seed
from emulate.metrics._simulated import trajectories_of
from emulate.plots._common import MODEL, REFERENCE, Data, axes, inputs_of, output_name, pick

_MAX_RUNS = 3000


def plot_marginals(
    model: Any,
    points: Any,
    reference: Any = None,
    *,
    n_samples: int = 4000,
    output: int = 0,
    random_state: Seed = 0,
    ax: Any = None,
) -> Any:
    """Draw the distribution function at each point, beside the reference's.

    The reference is a simulator, or runs as ``(X, y, groups)``. Where no runs are at a point,
    the nearest 60 are moved there, each keeping its distance from the mean in deviations.
    """
    points, rng = inputs_of(model).as_array(points, "points"), as_generator(random_state)
    draws, ax = pick(model.sample(points, n_samples, rng), output, 2), axes(ax)
    true: Any = []
    label = "simulator"
    if isinstance(reference, tuple):
        data, label = Data.of(model, reference, output), "runs"
        for point in points:
            rows, exact = data.nearest(point, 60)
            true.append(data.moved(model, rows, np.tile(point, (len(rows), 1)), output))
            label = label if exact else "nearby runs, moved to the point"
    elif reference is not None:
        true = pick(trajectories_of(reference, points, n_samples, rng), output, 2)
    for point, values in zip(points, draws, strict=True):
        place = ", ".join(f"{x:.4g}" for x in point[:4]) + ", ..." * (len(point) > 4)
        ax.ecdf(values, linewidth=2, alpha=0.8, label=f"at ({place})")
    for number, values in enumerate(true):
        ax.ecdf(values, color=REFERENCE, linewidth=0.8, label="_" if number else label)
    ax.set(xlabel=output_name(model, output), ylabel="probability")
    ax.legend(
        frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2
    )
    return ax


def plot_calibration(model: Any, X: Any, y: Any, *, output: int = 0, ax: Any = None) -> Any:
    """Draw the share of runs below each predicted quantile; it should follow the diagonal."""
    data, levels = Data.of(model, (X, y), output), np.linspace(0.01, 0.99, 50)
    rows = np.random.default_rng(0).permutation(len(data.y))[:_MAX_RUNS]
    quantiles, ax = pick(model.predict_quantiles(data.X[rows], levels), output, 2), axes(ax)
    ax.plot([0, 1], [0, 1], ":", color=REFERENCE, label="perfect")
    ax.plot(levels, np.mean(data.y[rows, None] <= quantiles, axis=0), color=MODEL, label="emulator")
    ax.set(xlabel="predicted probability", ylabel="share of runs below that quantile")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_parity(model: Any, X: Any, y: Any, *, output: int = 0, ax: Any = None) -> Any:
    """Draw a deterministic surrogate's predictions against the true outputs."""
    data, ax = Data.of(model, (X, y), output), axes(ax)
    rows = np.random.default_rng(0).permutation(len(data.y))[:_MAX_RUNS]
    ax.plot([data.y.min(), data.y.max()], [data.y.min(), data.y.max()], ":", color=REFERENCE)
    ax.plot(
        data.y[rows], pick(model.predict(data.X[rows]), output, 1), ".", color=MODEL, markersize=3
    )
    ax.set(xlabel=f"true {output_name(model, output)}", ylabel="predicted")
    return ax
