"""Run a stochastic simulator on a design of its own for each seed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulate.core import (
    Array,
    FilePath,
    Seed,
    all_outputs,
    as_generator,
    as_numbers,
    check_count,
    check_finite,
    draw_seed,
    draw_seeds,
)
from emulate.inputs import Inputs, InputsLike, taking, unit_design
from emulate.running._checkpoint import Checkpoint
from emulate.running._runner import Runner

_MAX_DESIGN_VALUES = 500_000_000  # 4 GB


def inputs_of(simulator: object, inputs: InputsLike) -> Inputs:
    """Return ``inputs``, or else the simulator's own."""
    if inputs is None:
        inputs = getattr(simulator, "inputs", None)
    if inputs is None:
        raise ValueError(
            "inputs is None and the simulator has no .inputs; pass the inputs' distributions."
        )
    return Inputs(inputs)


def check_design_size(inputs: Inputs, n_runs: int) -> None:
    """Refuse a design that would not fit in memory."""
    if n_runs * len(inputs) > _MAX_DESIGN_VALUES:
        raise ValueError(
            f"{n_runs:,} runs are past the limit of {_MAX_DESIGN_VALUES:,} values in a design; "
            "ask for fewer trajectories or points."
        )


def plan_design(
    inputs: Inputs, n_trajectories: int, n_points: int, design: str, random_state: Seed
) -> tuple[Array, list[int]]:
    """Return the points, shape (n_trajectories, n_points, n_inputs), and a seed per trajectory."""
    n_trajectories = check_count("n_trajectories", n_trajectories)
    n_points = check_count("n_points", n_points)
    check_design_size(inputs, n_trajectories * n_points)
    rng = as_generator(random_state)
    seeds = draw_seeds(rng, n_trajectories)
    cube = np.concatenate([unit_design(design, n_points, len(inputs), rng) for _ in seeds])
    return inputs.from_uniform(cube).reshape(n_trajectories, n_points, -1), seeds


def trajectories_of(
    source: Any, X: Array, n_samples: int, rng: np.random.Generator, names: list[str] | None = None
) -> Array:
    """Return trajectories of anything with ``sample``, or of a function ``f(X, seed)``.

    If that returns tables, their columns are taken in the order of ``names``.
    """
    name = "The sample of trajectories"
    if hasattr(source, "sample"):
        draws = as_numbers(name, source.sample(X, n_samples, draw_seed(rng)))
    else:
        seeds = draw_seeds(rng, n_samples)
        draws = np.stack(
            [all_outputs(name, source(X, seed), names).copy() for seed in seeds], axis=-1
        )
    check_finite(name, draws, X if X.dtype != object else None, unit="points")
    return draws


class _NotFinite(ValueError):
    """A trajectory that ran but holds NaN or infinity; its outputs are the argument."""


def _run_trajectory(simulator: Callable[[Array, int], Any], X: Array, seed: int) -> tuple[Array]:
    y = as_numbers("simulator(X, seed)", simulator(X.copy(), seed)).copy()
    if y.ndim not in (1, 2) or len(y) != len(X):
        raise ValueError(
            f"simulator(X, seed) must return shape ({len(X)},) or ({len(X)}, n_outputs) for "
            f"{len(X)} points; got {y.shape} for seed {seed}."
        )
    if not np.isfinite(y).all():
        raise _NotFinite(y)
    return (y,)


def _gather(points: Array, seeds: list[int], results: list[Any]) -> tuple[Array, Array, Array]:
    """Return the runs of the trajectories that gave outputs, finite or not."""
    outputs = [r.args if isinstance(r, _NotFinite) else r for r in results]
    ran = [place for place, output in enumerate(outputs) if isinstance(output, tuple)]
    y = np.concatenate([outputs[place][0] for place in ran]) if ran else np.empty(0)
    return (
        points[ran].reshape(-1, points.shape[2]),
        y,
        np.repeat(np.take(seeds, ran), points.shape[1]),
    )


def run_design(
    simulator: Callable[[Array, int], Any],
    inputs: InputsLike = None,
    n_trajectories: int = 300,
    n_points: int = 10,
    design: str = "lhs",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    *,
    checkpoint: FilePath | Checkpoint | None = None,
    progress: bool = False,
) -> tuple[Array, Array, Array]:
    """Run ``simulator(X, seed)`` for many seeds, each at points of its own.

    A failing trajectory does not stop the others. Its error is raised at the end, with the good
    runs as ``error.finished``, a tuple ``(X, y, groups)``.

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
    checkpoint : path or Checkpoint, optional
        A file that keeps each finished trajectory. The same call then runs only the others.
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
    problem = {"method": "run_design", "simulator": simulator, "inputs": inputs, "design": design}
    problem |= {"n_trajectories": n_trajectories, "n_points": n_points}
    function = taking(simulator, inputs)
    results: list[Any] = []
    with Runner(problem, random_state, n_jobs, checkpoint, progress) as runner:
        points, seeds = plan_design(inputs, n_trajectories, n_points, design, runner.seed)
        tasks = [
            (str(s), _run_trajectory, (function, X, s)) for X, s in zip(points, seeds, strict=True)
        ]
        try:
            for result in runner.attempts(tasks):
                results.append(result)
            X, y, groups = _gather(points, seeds, results)
            errors = [
                r for r in results if isinstance(r, Exception) and not isinstance(r, _NotFinite)
            ]
            if errors:
                seed = seeds[next(i for i, result in enumerate(results) if result is errors[0])]
                errors[0].add_note(
                    f"{len(errors)} of {len(seeds)} trajectories failed, first seed {seed}."
                )
                raise errors[0]
            check_finite("The simulator's output", y, X)
        except BaseException as error:
            X, y, groups = _gather(points, seeds, results)
            good = np.isfinite(y).all(axis=tuple(range(1, y.ndim)))
            vars(error)["finished"] = inputs.labelled(X[good]), y[good], groups[good]
            error.add_note(f"The {good.sum()} good runs are in this error's attribute 'finished'.")
            raise
    return inputs.labelled(X), y, groups
