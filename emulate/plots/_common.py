"""Axes, labels and reference data shared by the plots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulate._typing import Array
from emulate.inputs import Inputs
from emulate.trajectories._runs import encode_groups

MODEL, REFERENCE = "C0", "0.2"


def axes(ax: Any) -> Any:
    """Return ``ax``, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(label: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    return str(label).replace("$", r"\$")


def inputs_of(model: Any) -> Inputs:
    """Return the inputs of a fitted model or a simulator."""
    return model.inputs_ if hasattr(model, "fit") else model.inputs


def output_name(model: Any, output: int) -> str:
    """Return the label of an output."""
    names = getattr(model, "target_names_", None)
    return literal(names[output]) if names else "y" if output == 0 else f"y[{output}]"


def pick(values: Array, output: int, ndim: int) -> Array:
    """Return one output of an array that has ``ndim`` axes without its second, of outputs."""
    count = values.shape[1] if values.ndim > ndim else 1
    if output not in range(count):
        raise ValueError(f"output must be below {count}, the number of outputs; got {output!r}.")
    return values[:, output] if values.ndim > ndim else values


@dataclass(frozen=True, eq=False)
class Data:
    """Runs to plot a model against, for one output."""

    X: Array
    y: Array
    codes: Array

    @classmethod
    def of(cls, model: Any, runs: tuple[Any, ...], output: int) -> "Data":
        X = inputs_of(model).as_array(runs[0])
        y = pick(np.asarray(runs[1], dtype=float), output, 1)
        if len(y) != len(X):
            raise ValueError(f"The reference has {len(X)} points but {len(y)} outputs.")
        grouped = len(runs) > 2 and runs[2] is not None
        return cls(X, y, encode_groups(runs[2], len(X))[0] if grouped else np.arange(len(X)))

    def moved(self, model: Any, rows: Array, targets: Array, output: int) -> Array:
        """Carry runs to other points, each keeping its distance from the mean in deviations."""
        mean, std = (pick(v, output, 1) for v in model.predict(self.X[rows], return_std=True))
        there, spread = (pick(v, output, 1) for v in model.predict(targets, return_std=True))
        return there + (self.y[rows] - mean) * spread / np.where(std > 0, std, np.inf)

    def nearest(self, point: Array, count: int, ignoring: int | None = None) -> tuple[Array, bool]:
        """Return the rows that are at a point, if there are some, or else the nearest ones."""
        gaps = (self.X - point) / np.where(np.ptp(self.X, axis=0) > 0, self.X.std(axis=0), np.inf)
        if ignoring is not None:
            gaps[:, ignoring] = 0
        distances = np.linalg.norm(gaps, axis=1)
        if np.sum(distances < 1e-9) >= 5:
            return np.flatnonzero(distances < 1e-9), True
        return np.argsort(distances)[:count], False
