"""Parallel loops, progress bars and blocks of bounded size."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Literal

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

BLOCK_ENTRIES = 2**21  # 16 MB of float64
VALUES_PER_WRITE = 100_000  # for what is streamed: 2.5 MB as text


def blocks(length: int, width: int = 1, entries: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Cut ``length`` rows of ``width`` numbers into slices of about ``entries`` numbers."""
    step = max(1, entries // max(1, width))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))


def progress_bar(label: str, shown: bool, total: int | None = None) -> tqdm:
    """Return a bar that is updated by hand and leaves no trace."""
    return tqdm(total=total, desc=label, disable=not shown, leave=False)


def parallel_map(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool = False,
    label: str = "",
    prefer: Literal["threads"] | None = None,
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order, through joblib."""
    runner = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    results = []
    with progress_bar(label, progress, len(tasks)) as bar:
        for result in runner(delayed(function)(*task) for task in tasks):
            results.append(result)
            bar.update()
    return results


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)

    return ThreadpoolController()


class _OneBlasThread:
    """Runs BLAS on one thread inside ``with``; the last of overlapping blocks restores the count.

    NumPy and SciPy each bring a thread pool. A loop of small products that alternates between
    them spends its time on the two pools fighting for the cores.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def one_blas_thread() -> AbstractContextManager[None]:
    """Return the context in which BLAS uses one thread."""
    return _ONE_BLAS_THREAD
