"""Runs that are each made alone, with a seed of their own, and noted before they are made."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from itertools import count
from typing import Any

import numpy as np

from emulate._utils import Array, column_names, fold, listed
from emulate.inputs import Inputs, taking
from emulate.running._checkpoint import Result
from emulate.running._jobs import Task
from emulate.running._program import Program, positional_parameters, takes_seed
from emulate.running._recorded_runs import recorded_runs
from emulate.running._run_design import outputs_at
from emulate.running._runner import Runner
from emulate.running._vectorised import Vectorised

# A run's outputs, with their names if they have any.
RunOutcome = tuple[Array, list[str]] | Exception


def accepts_seed(simulator: Any) -> bool:
    """As `takes_seed`, but also true if the seed has a default, which would hide the randomness."""
    if isinstance(simulator, Program) or takes_seed(simulator):
        return takes_seed(simulator)
    positional = [p.name for p in positional_parameters(simulator)]
    return positional[1:2] in (["seed"], ["random_state"])


def _one_run(function: Callable[..., Any], X: Array, *seed: int) -> Result:
    given = function(X, *seed)
    if isinstance(given, Mapping):
        import pandas as pd

        given = pd.DataFrame({name: np.ravel(value) for name, value in given.items()})
    y = outputs_at(lambda *_: given, X, seed[0] if seed else None)
    return y, np.array(column_names(given) or [], dtype=str)


class SingleRuns:
    """A numbered list of runs. In a checkpoint it has each one's point, and its outputs or failure.

    A point's ``occurrence`` counts the runs that came before it at that point, here or elsewhere.
    """

    def __init__(self, simulator: Callable[..., Any], inputs: Inputs, runner: Runner) -> None:
        self._simulator = simulator
        self._inputs = inputs
        self._runner = runner
        self._function = Vectorised(taking(simulator, inputs))
        self.is_seeded = accepts_seed(simulator)
        self.planned: list[tuple[Array, int, int]] = []  # each one's point, seed and occurrence
        for batch in count():
            if not (stored := runner.stored(f"plan {batch}")):
                self._n_batches = batch
                break
            self.planned += zip(stored[0], stored[1].tolist(), stored[2].tolist(), strict=True)

    def plan(self, X: Array, seeds: Array, occurrences: Array) -> list[int]:
        """Note runs; return their numbers."""
        self._runner.keep(f"plan {self._n_batches}", (X, seeds, occurrences))
        self._n_batches += 1
        self.planned += zip(X, seeds.tolist(), occurrences.tolist(), strict=True)
        return list(range(len(self.planned) - len(X), len(self.planned)))

    def has_ended(self, number: int) -> bool:
        return bool(self._runner.stored(f"run {number}") or self._runner.stored(f"failed {number}"))

    def note_failure(self, number: int, error: Exception) -> None:
        """Keep a run from being tried again."""
        self._runner.keep(f"failed {number}", (np.array([str(error)]),))

    def outcomes(self, numbers: list[int]) -> Generator[tuple[int, RunOutcome], None, None]:
        """Yield each run's number with its outcome, making those that have not ended."""
        left = []
        for number in numbers:
            if stored := self._runner.stored(f"failed {number}"):
                yield number, RuntimeError(str(stored[0][0]))
            else:
                left.append(number)
        if left:
            with closing(self._results(left)) as results:
                for place, result in results:
                    yield (
                        left[place],
                        result if isinstance(result, Exception) else self._read(result),
                    )

    def _results(self, numbers: list[int]) -> Generator[tuple[int, Result | Exception], None, None]:
        keys = [f"run {number}" for number in numbers]
        X, seeds, _ = map(np.array, zip(*(self.planned[number] for number in numbers), strict=True))
        if isinstance(self._simulator, Program):
            yield from recorded_runs(self._simulator, self._inputs, X, seeds, keys, self._runner)
            return
        tasks: list[Task] = []
        for key, x, seed in zip(keys, X, seeds.tolist(), strict=True):
            arguments = (x[None], seed) if self.is_seeded else (x[None],)
            tasks.append((key, _one_run, (self._function, *arguments)))
        yield from self._runner.attempts(tasks)

    def _read(self, result: Result) -> RunOutcome:
        if isinstance(self._simulator, Program):
            return result[0][0], list(self._simulator.output_names_ or ())
        return result[0][0], result[1].tolist()


def check_declared(simulator: object, name: str) -> None:
    """Refuse an output that a program, by what it was told to take, cannot give."""
    if not isinstance(simulator, Program):
        return
    declared = [entry.partition("=")[0] for entry in simulator._recipe.request.entries]
    # The columns of a series start with its name.
    if declared and not any(
        fold(name).startswith(fold(entry.partition("*")[0])) for entry in declared
    ):
        raise ValueError(f"The goal reads {name!r}, but the outputs are {listed(declared, 12)}.")
