"""Runs sorted into trajectories."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emulate._checks import check_finite
from emulate._typing import Array


def stack_trajectories(points: Any, curves: Any) -> tuple[Array, Array, Array]:
    """Turn curves at shared points into the long form that ``fit`` takes.

    Parameters
    ----------
    points : array of shape (n_points,) or (n_points, n_inputs)
    curves : array of shape (n_points[, n_outputs], n_trajectories)
        NaN marks a point that was not observed.

    Returns
    -------
    X, y, groups
        ``groups`` holds column numbers, or the column names of a DataFrame.

    Examples
    --------
    >>> X, y, groups = stack_trajectories([0.0, 1.0], [[1.0, 2.0], [3.0, np.nan]])
    >>> X.ravel().tolist(), y.tolist(), groups.tolist()
    ([0.0, 1.0, 0.0], [1.0, 3.0, 2.0], [0, 0, 1])
    """
    labels = getattr(curves, "columns", None)
    points, curves = np.asarray(points, dtype=float), np.asarray(curves, dtype=float)
    if points.ndim not in (1, 2) or curves.ndim not in (2, 3) or len(curves) != len(points):
        raise ValueError(
            "curves must have a row for each point and a column for each trajectory; got shape "
            f"{curves.shape} for points of shape {points.shape}. Transpose it if need be."
        )
    check_finite("points", points, unit="points")
    by_trajectory = np.moveaxis(curves, -1, 0)
    unseen = np.isnan(by_trajectory).reshape(*by_trajectory.shape[:2], -1).all(axis=2)
    columns, rows = np.nonzero(~unseen)
    X, y = points.reshape(len(points), -1)[rows], by_trajectory[columns, rows]
    check_finite("curves", y, X)
    if labels is None:
        return X, y, columns
    if labels.has_duplicates:
        raise ValueError("curves has repeated column names; give each trajectory its own.")
    return X, y, np.asarray(labels)[columns]


def encode_groups(groups: Any, n_runs: int) -> tuple[Array, Array]:
    """Return a code for each run, and the labels in the order in which they first appear."""
    import pandas as pd

    if getattr(groups, "ndim", 1) == 2 and groups.shape[1] == 1:
        groups = np.asarray(groups)[:, 0]
    if getattr(groups, "ndim", 1) != 1 or isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise ValueError("groups must be a sequence with one label per run.")
    if len(groups) != n_runs:
        raise ValueError(f"groups has {len(groups)} labels but there are {n_runs} runs.")
    if not hasattr(groups, "dtype"):
        groups = np.fromiter(groups, dtype=object, count=n_runs)
    codes, labels = pd.factorize(groups)
    if (codes < 0).any():
        raise ValueError(
            f"groups is missing for {np.sum(codes < 0)} of {n_runs} runs; the first is row "
            f"{np.argmax(codes < 0)}. Label or remove those runs."
        )
    return codes, np.asarray(labels)


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs laid out trajectory by trajectory.

    Attributes
    ----------
    X : (n_runs, n_inputs)
    y : (n_runs, n_outputs)
    starts : (n_trajectories + 1,); trajectory r has the rows ``starts[r]:starts[r + 1]``
    """

    X: Array
    y: Array
    starts: Array

    @classmethod
    def sort(cls, X: Array, y: Array, codes: Array) -> tuple["Runs", Array]:
        """Return the runs in an order that their values alone decide, and each code's place.

        A fit therefore does not depend on the order of the rows or on the labels.
        """
        y = y.reshape(len(y), -1)
        keys = np.hstack([X, y])
        by_value = np.lexsort(keys.T[::-1])
        fresh = np.concatenate([[True], np.diff(keys[by_value], axis=0).any(axis=1)])
        rank = np.empty(len(X))
        rank[by_value] = np.cumsum(fresh)
        lowest = np.full(codes.max() + 1, np.inf)
        np.minimum.at(lowest, codes, rank)
        signature = (np.bincount(codes, rank**2), np.bincount(codes, rank), lowest)
        places = np.argsort(np.lexsort(signature))
        order = np.lexsort((rank, places[codes]))
        starts = np.concatenate([[0], np.cumsum(np.bincount(places[codes]))])
        return cls(X[order], y[order], starts), places

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def counts(self) -> Array:
        """The number of runs on each trajectory."""
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Array:
        """The trajectory of each run."""
        return np.repeat(np.arange(len(self)), self.counts)

    def rows(self, trajectory: int) -> slice:
        """Return the rows of one trajectory."""
        return slice(self.starts[trajectory], self.starts[trajectory + 1])

    def totals(self, values: Array) -> Array:
        """Sum an array with a row per run over each trajectory."""
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def take(self, trajectories: Array) -> "Runs":
        """Return some of the trajectories, which may repeat."""
        counts = self.counts[trajectories]
        starts = np.concatenate([[0], np.cumsum(counts)])
        rows = np.arange(starts[-1]) + np.repeat(self.starts[trajectories] - starts[:-1], counts)
        return Runs(self.X[rows], self.y[rows], starts)


def sorted_runs(X: Array, y: Array, groups: Any) -> tuple[Runs, Array, Array]:
    """Return the runs, the labels as they first appear, and the place of each label's runs."""
    codes, labels = encode_groups(groups, len(X))
    if len(labels) < 2:
        raise ValueError(
            "groups names a single trajectory, which shows no randomness; give at least two, "
            "or fit a SparsePCE to this one."
        )
    runs, places = Runs.sort(X, y, codes)
    return runs, labels, places
