"""Run a stochastic simulator on a design of its own for each seed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulate._checks import check_count, check_finite
from emulate._parallel import parallel_map
from emulate._random import as_generator, draw_seeds
from emulate._typing import Array, Seed
from emulate.inputs import Inputs
from emulate.inputs._designs import unit_design


def inputs_of(simulator: Any, inputs: Any) -> Inputs:
    """Return ``inputs``, or else the simulator's own."""
    if inputs is None:
        inputs = getattr(simulator, "inputs", None)
    if inputs is None:
        raise ValueError(
            "inputs is None and the simulator has no .inputs; pass the inputs' distributions."
        )
    return Inputs(inputs)


def plan_design(
    inputs: Inputs, n_trajectories: int, n_points: int, design: str, random_state: Seed
) -> tuple[Array, list[int]]:
    """Return the points, shape (n_trajectories, n_points, n_inputs), and a seed per trajectory."""
    n_trajectories = check_count("n_trajectories", n_trajectories)
    n_points = check_count("n_points", n_points)
    rng = as_generator(random_state)
    seeds = draw_seeds(rng, n_trajectories)
    cube = np.concatenate([unit_design(design, n_points, len(inputs), rng) for _ in seeds])
    return inputs.from_uniform(cube).reshape(n_trajectories, n_points, -1), seeds


def run_trajectory(simulator: Callable[[Array, int], Any], X: Array, seed: int) -> Array:
    """Return one seed's outputs, checked for their shape."""
    y = np.asarray(simulator(X.copy(), seed), dtype=float)
    if y.ndim not in (1, 2) or len(y) != len(X):
        raise ValueError(
            f"simulator(X, seed) must return shape ({len(X)},) or ({len(X)}, n_outputs) for "
            f"{len(X)} points; got {y.shape} for seed {seed}."
        )
    return y


def run_design(
    simulator: Callable[[Array, int], Any],
    inputs: Any = None,
    n_trajectories: int = 300,
    n_points: int = 10,
    design: str = "lhs",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    *,
    progress: bool = False,
) -> tuple[Array, Array, Array]:
    """Run ``simulator(X, seed)`` for many seeds, each at points of its own.

    Parameters
    ----------
    simulator : callable
        Takes points (n_points, n_inputs) and an int; returns (n_points[, n_outputs]).
    inputs : Inputs, or anything that makes one, optional
        Defaults to ``simulator.inputs``.
    n_trajectories, n_points : int
        The number of seeds, and of runs on each.
    design : {"lhs", "sobol", "random"}
    random_state : None, int, Generator or RandomState
    n_jobs : int, optional
        joblib workers. The result does not depend on their number.
    progress : bool

    Returns
    -------
    X : ndarray of shape (n_trajectories * n_points, n_inputs)
    y : ndarray of shape (n_trajectories * n_points[, n_outputs])
    groups : ndarray of shape (n_trajectories * n_points,)
        The seed of each run, so that ``simulator(X[groups == s], s)`` repeats a trajectory.

    Examples
    --------
    >>> from simulators import StochasticBorehole
    >>> X, y, groups = run_design(StochasticBorehole(), n_trajectories=50, n_points=4)
    >>> X.shape, y.shape, len(set(groups))
    ((200, 3), (200,), 50)
    """
    inputs = inputs_of(simulator, inputs)
    points, seeds = plan_design(inputs, n_trajectories, n_points, design, random_state)
    tasks = [(simulator, X, seed) for X, seed in zip(points, seeds, strict=True)]
    y = np.concatenate(parallel_map(run_trajectory, tasks, n_jobs, progress, "trajectories"))
    X = points.reshape(len(y), -1)
    check_finite("The simulator's output", y, X)
    return X, y, np.repeat(seeds, n_points)
