"""New points that fill the gaps between earlier ones, and still follow the inputs' law."""

import numpy as np
from scipy.spatial import KDTree

from emulate._statistics import midpoint_levels
from emulate._utils import Array
from emulate.inputs._designs import open_unit
from emulate.inputs._inputs import Inputs

_MAX_SWAP_ROUNDS = 300  # each tries swaps in one coordinate
_MAX_SWAP_WORK = 3_000_000  # rounds times numbers: a few seconds' worth
_SAVED_PRECISION = 1e-5  # of an input's spread, or of a thousandth of its value: nine digits
_MOVING = 0.3  # of the points in a round; the others hold still, so that few moves clash


def _in_cube(inputs: Inputs, X: Array, rng: np.random.Generator) -> Array:
    """Return points as probabilities; those of one atom are spread evenly over its share."""
    cube = np.empty(X.shape)
    for j, law in enumerate(inputs.marginals):
        x = X[:, j]
        cube[:, j] = law.cdf(x)
        if law.discrete:
            below = law.cdf(x - 1e-9 * np.maximum(np.abs(x), 1e-3))
            for value in np.unique(x):
                rows = rng.permutation(np.flatnonzero(x == value))
                share = midpoint_levels(len(rows))
                cube[rows, j] -= share * (cube[rows, j] - below[rows])
    return cube


def _in_empty_strata(old: Array, count: int, rng: np.random.Generator) -> Array:
    """Return sorted values, one in each of some strata of the joint design that hold no old one."""
    total = len(old) + count
    empty = np.setdiff1d(np.arange(total), (old * total).astype(int))
    taken = empty[((np.arange(count) + rng.random()) * len(empty) / count).astype(int)]
    return (taken + rng.random(count)) / total


def _positions(inputs: Inputs, cube: Array) -> Array:
    """Return points for measuring distances, with all those of one atom in one place."""
    positions = cube.copy()
    for j, law in enumerate(inputs.marginals):
        if law.discrete:
            positions[:, j] = law.cdf(law.ppf(open_unit(cube[:, j])))
    return positions


def filling_gaps(inputs: Inputs, earlier: Array, design: Array, rng: np.random.Generator) -> Array:
    """Move a design on the unit cube, shape (n_groups, n_points, n_inputs), into the gaps.

    Each coordinate moves, keeping its rank, to a stratum that the ``earlier`` points leave empty.
    Two points then swap a coordinate wherever that takes them farther from all others. They are of
    one group, or alike in that coordinate, so that each group stays spread out.
    """
    old = _in_cube(inputs, earlier, rng)
    n_groups, size, width = design.shape
    new = design.reshape(-1, width).copy()
    for j in range(width):
        new[np.argsort(new[:, j]), j] = _in_empty_strata(old[:, j], len(new), rng)
    fixed = _positions(inputs, old)
    moving = _positions(inputs, new)
    rounds = 0
    if width > 1:
        rounds = min(_MAX_SWAP_ROUNDS, _MAX_SWAP_WORK // (width * (old.size + new.size)))
    for step in range(rounds):
        j = int(rng.integers(width))
        sets = np.arange(len(new)).reshape(n_groups, size)
        if step % 2 and n_groups > 1:
            sets = np.argsort(new[:, j]).reshape(size, n_groups)
        pairs = rng.permuted(sets, axis=1)[:, : sets.shape[1] // 2 * 2].reshape(-1, 2)
        pairs = pairs[rng.random(len(pairs)) < _MOVING]
        swapped = moving[pairs]
        swapped[:, :, j] = moving[pairs[:, ::-1], j]
        tree = KDTree(np.vstack([moving, fixed]))
        crowding = []
        for points in (moving[pairs], swapped):
            distances, neighbours = tree.query(points, 3)
            others = (neighbours[..., None] != pairs[:, None, None]).all(axis=-1)
            nearest = np.where(others, distances, np.inf).min(axis=-1)
            crowding.append(np.sum((nearest + 1e-12) ** -2.0, axis=1))
        better = pairs[crowding[1] < crowding[0]]
        for values in (new, moving):
            values[better, j] = values[better[:, ::-1], j]
    return open_unit(new).reshape(design.shape)


def same_points(inputs: Inputs, X: Array, x: Array) -> Array:
    """Tell which rows of ``X`` are the point ``x``, also after a spreadsheet has rounded them."""
    spreads = np.array([np.ptp(law.ppf(np.array([0.25, 0.75]))) for law in inputs.marginals])
    return np.all(np.abs(X - x) <= _SAVED_PRECISION * np.maximum(np.abs(x) / 1e3, spreads), axis=1)
