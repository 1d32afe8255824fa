"""Makes a study's runs with a simulator, and tells it how they came out."""

from collections.abc import Callable
from contextlib import closing
from typing import Any, Protocol, Self

import numpy as np

from emulate._utils import Array, Data, FilePath, Labels, progress_bar
from emulate.core import named_outputs
from emulate.inputs import Inputs, same_points
from emulate.running import (
    FIRST_RUNS,
    Checkpoint,
    NotVectorisedError,
    Runner,
    RunOutcome,
    SingleRuns,
    check_declared,
)
from emulate.studies._goal import Goal
from emulate.studies._run_log import NO_SEED, RunLog

_HOPELESS_RUNS = 30  # without a number: under a tenth of the inputs' law can then work


class _Learner(Protocol):
    inputs: Inputs
    goal: Goal
    _runs: RunLog

    def tell(self, X: Data, y: Data, seeds: Labels | None = None) -> None: ...


def _as_row(outcome: RunOutcome) -> Array:
    if isinstance(outcome, Exception):
        return np.full(1, np.nan)
    y, names = outcome
    return named_outputs(y[None], names)


class Driver:
    """Errors count as failed runs only once the simulator has shown that it can work."""

    def __init__(
        self,
        study: _Learner,
        simulator: Callable[..., Any],
        n_jobs: int | None,
        checkpoint: FilePath | Checkpoint | None,
        progress: bool,
        budget: int,
    ) -> None:
        if not callable(simulator):
            raise TypeError(f"simulator must be a function or a Program; got {simulator!r}.")
        for output in study.goal.outputs or ():
            if isinstance(output, str):
                check_declared(simulator, output)
        if not (checkpoint is None or isinstance(checkpoint, Checkpoint)):
            checkpoint = Checkpoint(checkpoint, verify=False)
        problem = {"method": "study", "simulator": simulator, "inputs": study.inputs}
        self._study = study
        self._budget = budget
        self._runner = Runner(problem, None, n_jobs, checkpoint, False)
        self._single = SingleRuns(simulator, study.inputs, self._runner)
        self._bar = progress_bar("runs", progress, budget)
        self._at_start = study._runs
        self._has_worked = False
        self.first_error: Exception | None = None
        self._errors: dict[int, Exception] = {}  # that the checkpoint does not hold yet

    def __enter__(self) -> Self:
        self._runner.__enter__()
        self._bar.update(len(self._study._runs))
        return self

    def __exit__(self, *details: Any) -> None:
        self._bar.close()
        self._runner.__exit__(*details)

    @property
    def n_workers(self) -> int:
        return self._runner.n_workers

    def _is_at(self, X: Array, x: Array) -> Array:
        return same_points(self._study.inputs, X, x)

    def resume(self) -> None:
        """Tell the checkpoint's runs that the study lacks, and make those that were cut off."""
        runs = self._study._runs
        ended: list[int] = []
        cut_off: list[int] = []
        for number, (x, seed, occurrence) in enumerate(self._single.planned):
            here = self._is_at(runs.X, x)
            is_held = here.sum() > occurrence if seed == NO_SEED else seed in runs.seeds[here]
            if not is_held:
                (ended if self._single.has_ended(number) else cut_off).append(number)
        room = max(self._budget - len(runs) - len(ended), 0)
        self._finish(sorted(ended + cut_off[:room]))

    def make(self, X: Array, seeds: Array) -> None:
        points = np.vstack([self._study._runs.X, X])
        rows = range(len(points) - len(X), len(points))
        occurrences = np.array([self._is_at(points[:row], points[row]).sum() for row in rows])
        seeds = seeds if self._single.is_seeded else np.full(len(X), NO_SEED)
        self._finish(self._single.plan(X, seeds, occurrences))

    def _finish(self, numbers: list[int]) -> None:
        """If this is interrupted, the study is still told of the good runs."""
        good: dict[int, RunOutcome] = {}
        errors = {}
        try:
            with closing(self._single.outcomes(numbers)) as outcomes:
                for number, outcome in outcomes:
                    self._bar.update()
                    if isinstance(outcome, NotVectorisedError):
                        raise outcome
                    if isinstance(outcome, Exception):
                        errors[number] = outcome
                        continue
                    self._check_first(number, outcome)
                    good[number] = outcome
            self._runner.settle()
        except BaseException:
            self._tell(good)
            raise
        self._tell(good | errors)
        self._note(errors)
        if not self._study._runs.has_outputs and len(self._study._runs) >= _HOPELESS_RUNS:
            raise ValueError(f"The first {len(self._study._runs)} runs all gave NaN or failed.")

    def _check_first(self, number: int, outcome: RunOutcome) -> None:
        """Refuse a goal that reads other outputs, without waiting for the rest of the batch."""
        if not self._has_worked:
            x, seed, _ = self._single.planned[number]
            runs = self._study._runs.with_runs(x[None], _as_row(outcome), np.array([seed]))
            runs.check_outputs(self._study.goal.outputs)
        self._has_worked = True

    def _tell(self, outcomes: dict[int, RunOutcome]) -> None:
        for number in sorted(outcomes):
            x, seed, _ = self._single.planned[number]
            self._study.tell(
                self._study.inputs.labelled(x[None]), _as_row(outcomes[number]), [seed]
            )

    def _note(self, errors: dict[int, Exception]) -> None:
        self._errors |= errors
        self.first_error = self.first_error or next(iter(errors.values()), None)
        if self._has_worked:
            for number in list(self._errors):
                self._single.note_failure(number, self._errors.pop(number))
        elif self._errors and (
            len(self._errors) >= FIRST_RUNS or len(self._study._runs) >= self._budget
        ):
            self._study._runs = self._at_start
            error = self._errors[min(self._errors)]
            error.add_note(
                f"The first {len(self._errors)} runs all failed; none of them is counted."
            )
            raise error
