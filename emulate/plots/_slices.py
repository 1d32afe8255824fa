"""Plots along one input, with the others held fixed.

They share the arguments ``along`` (an input's name or position), ``at`` (a point, or a dict of
some inputs' values; by default the medians) and ``output``. A ``reference`` is a simulator, or
runs as ``(X, y, groups)``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulate._random import as_generator
from emulate._typing import Array, Seed
from emulate.metrics._simulated import trajectories_of
from emulate.plots._common import (
    MODEL,
    REFERENCE,
    Data,
    axes,
    inputs_of,
    literal,
    output_name,
    pick,
)

_STEPS = 150
_MAX_DOTS = 1500
_MAX_CURVES = 60


@dataclass(frozen=True, eq=False)
class Slice:
    """Points on a line through the inputs."""

    column: int
    label: str
    points: Array

    @classmethod
    def of(cls, model: Any, along: str | int, at: Any, steps: int = _STEPS) -> "Slice":
        inputs = inputs_of(model)

        def place(name: Any) -> int:
            if name not in inputs.names and name not in range(len(inputs)):
                raise ValueError(f"{name!r} is not an input; they are {inputs.names}.")
            return inputs.names.index(name) if isinstance(name, str) else int(name)

        column, centre = place(along), np.array([float(law.ppf(0.5)) for law in inputs.marginals])
        if isinstance(at, Mapping):
            centre[[place(name) for name in at]] = list(at.values())
        elif at is not None:
            centre = inputs.as_array(np.reshape(at, (1, -1)), "at")[0]
        law = inputs.marginals[column]
        ends = np.where(
            np.isfinite(law.support()), law.support(), law.ppf(np.array([0.005, 0.995]))
        )
        values = np.linspace(ends[0], ends[1], steps)
        if law.discrete and not getattr(law, "learnt", False):
            values = np.unique(law.ppf(np.linspace(0.001, 0.999, steps)))
        points = np.tile(centre, (len(values), 1))
        points[:, column] = values
        return cls(column, literal(inputs.names[column]), points)

    @property
    def values(self) -> Array:
        return self.points[:, self.column]


def _draw_runs(ax: Any, model: Any, runs: tuple[Any, ...], line: Slice, output: int) -> None:
    data = Data.of(model, runs, output)
    rows, on_line = data.nearest(line.points[0], min(400, len(data.y)), line.column)
    if not on_line:
        targets = np.tile(line.points[0], (len(rows), 1))
        targets[:, line.column] = data.X[rows, line.column]
        moved = data.moved(model, rows, targets, output)
        label = "nearby runs, moved onto the slice"
        ax.plot(targets[:, line.column], moved, ".", color=REFERENCE, markersize=3, label=label)
        return
    label = "runs"
    for code in np.unique(data.codes[rows])[: _MAX_DOTS if len(runs) < 3 else _MAX_CURVES]:
        own = rows[data.codes[rows] == code]
        own = own[np.argsort(data.X[own, line.column])]
        style = {"linewidth": 0.4, "markersize": 2.5, "alpha": 0.7, "color": REFERENCE}
        ax.plot(data.X[own, line.column], data.y[own], ".-", label=label, **style)
        label = "_"


def _finish(ax: Any, model: Any, line: Slice, output: int) -> Any:
    ax.set(xlabel=line.label, ylabel=output_name(model, output))
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_trajectories(
    model: Any,
    reference: Any = None,
    *,
    along: str | int = 0,
    at: Any = None,
    n_samples: int = 20,
    output: int = 0,
    random_state: Seed = 0,
    ax: Any = None,
) -> Any:
    """Draw new trajectories, without noise, beside those of the reference."""
    line, rng = Slice.of(model, along, at), as_generator(random_state)
    ax = axes(ax)
    if isinstance(reference, tuple):
        _draw_runs(ax, model, reference, line, output)
    elif reference is not None:
        true = pick(trajectories_of(reference, line.points, n_samples, rng), output, 2)
        ax.plot(line.values, true, color=REFERENCE, linewidth=0.6)[0].set_label("simulator")
    paths = pick(model.sample_trajectories(n_samples, rng)(line.points), output, 2)
    ax.plot(line.values, paths, color=MODEL, linewidth=0.8)[0].set_label("emulator")
    return _finish(ax, model, line, output)


def plot_bands(
    model: Any,
    reference: Any = None,
    *,
    along: str | int = 0,
    at: Any = None,
    n_samples: int = 1000,
    output: int = 0,
    random_state: Seed = 0,
    ax: Any = None,
) -> Any:
    """Draw the median with the 50% and 90% bands, beside the reference's quantiles or runs."""
    line, levels = Slice.of(model, along, at), [0.05, 0.25, 0.5, 0.75, 0.95]
    quantiles, ax = pick(model.predict_quantiles(line.points, levels), output, 2).T, axes(ax)
    for low, high, alpha, label in ((0, 4, 0.18, "90% band"), (1, 3, 0.35, "50% band")):
        ax.fill_between(
            line.values, *quantiles[[low, high]], color=MODEL, alpha=alpha, lw=0, label=label
        )
    ax.plot(line.values, quantiles[2], color=MODEL, label="median")
    if isinstance(reference, tuple):
        _draw_runs(ax, model, reference, line, output)
    elif reference is not None:
        true = trajectories_of(reference, line.points, n_samples, as_generator(random_state))
        true = np.quantile(pick(true, output, 2), levels, axis=1).T
        ax.plot(line.values, true, "--", color=REFERENCE, linewidth=0.8)[0].set_label("simulator")
    return _finish(ax, model, line, output)


def plot_modes(
    model: Any,
    *,
    along: str | int = 0,
    at: Any = None,
    n_modes: int = 4,
    output: int = 0,
    ax: Any = None,
) -> Any:
    """Draw the leading modes, each times the root of its eigenvalue."""
    line, ax = Slice.of(model, along, at), axes(ax)
    modes = pick(model.expansion_(line.points), output, 2)[:, 1:] * np.sqrt(model.eigenvalues_)
    ax.axhline(0, color="0.7", linewidth=0.6, label="_" if model.n_modes_ else "no modes")
    for k, mode in enumerate(modes.T[:n_modes]):
        ax.plot(line.values, mode, label=f"mode {k + 1}")
    return _finish(ax, model, line, output)


def plot_covariance(
    model: Any,
    *,
    along: str | int = 0,
    at: Any = None,
    n_samples: int = 2000,
    output: int = 0,
    random_state: Seed = 0,
    ax: Any = None,
) -> Any:
    """Draw the covariance between points of the slice: an emulator's, or a simulator's sample."""
    line, ax = Slice.of(model, along, at, 60), axes(ax)
    if hasattr(model, "covariance"):
        covariance = model.covariance(line.points)
        covariance = covariance[:, output, :, output] if covariance.ndim == 4 else covariance
    else:
        covariance = np.cov(pick(model.sample(line.points, n_samples, random_state), output, 2))
    limit = np.abs(covariance).max() or 1.0
    mesh = ax.pcolormesh(
        line.values, line.values, covariance, cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    ax.figure.colorbar(mesh, ax=ax, label="covariance")
    ax.set(xlabel=line.label, ylabel=line.label)
    return ax
