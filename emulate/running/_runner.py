"""Run batches through joblib, in a fixed order of results, skipping those in a checkpoint."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from joblib import Parallel, delayed, effective_n_jobs

from emulate.core import FilePath, Seed, progress_bar
from emulate.running._checkpoint import Checkpoint, open_store

Task = tuple[str, Callable[..., tuple[Any, ...]], tuple[Any, ...]]  # key, function, arguments


def _attempt(
    place: int, function: Callable[..., Any], arguments: tuple[Any, ...]
) -> tuple[int, Any]:
    """Hand an error back as a result, so that joblib does not abandon the other batches."""
    try:
        return place, function(*arguments)
    except Exception as error:
        return place, error


class Runner:
    """The workers, the checkpoint, the progress bar and the root seed of one computation."""

    def __init__(
        self,
        problem: dict[str, Any],
        random_state: Seed,
        n_jobs: int | None,
        checkpoint: FilePath | Checkpoint | None,
        progress: bool,
    ) -> None:
        self._store, self.seed = open_store(checkpoint, problem, random_state)
        self._n_jobs = n_jobs
        self.bar = progress_bar("batches", progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()
        if self._store is not None:
            self._store.close()

    def attempts(self, tasks: Sequence[Task]) -> Iterator[Any]:
        """Yield each task's arrays, or its error, in order. Arrays are stored as they arrive."""
        store = self._store
        missing = [
            place for place, task in enumerate(tasks) if store is None or task[0] not in store
        ]
        self.bar.total = (self.bar.total or 0) + len(missing)
        arrivals: Iterator[tuple[int, Any]] = (_attempt(p, *tasks[p][1:]) for p in missing)
        if missing and effective_n_jobs(self._n_jobs) > 1:
            workers = Parallel(self._n_jobs, return_as="generator_unordered", batch_size=1)
            arrivals = workers(delayed(_attempt)(p, *tasks[p][1:]) for p in missing)
        to_run, early = set(missing), {}
        for place, task in enumerate(tasks):
            if store is not None and place not in to_run:
                yield store.get(task[0])
                continue
            while place not in early:
                arrived, result = next(arrivals)
                early[arrived] = result
                if store is not None and not isinstance(result, Exception):
                    store.put(tasks[arrived][0], result)
                self.bar.update()
            yield early.pop(place)
        next(arrivals, None)

    def results(self, tasks: Sequence[Task]) -> Iterator[Any]:
        """Yield each task's arrays. With a checkpoint, an error waits until the rest are stored."""
        attempts = self.attempts(tasks)
        for result in attempts:
            if isinstance(result, Exception):
                if self._store is not None:
                    for _ in attempts:
                        pass
                    result.add_note("The finished batches are in the checkpoint.")
                raise result
            yield result
