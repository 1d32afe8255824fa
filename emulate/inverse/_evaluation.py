"""Calls of the forward model: counted, shared among workers, and kept in a checkpoint.

Chains are a deterministic function of the seed and of the values that the model returned. So a
checkpoint only records those values, and resuming replays the chains on them. No state of a
proposal has to be saved, and a finished run can be made longer.
"""

import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs

from emulate.core import Array, FilePath, Seed, parallel_map
from emulate.inputs import Inputs
from emulate.inverse._problem import InverseProblem
from emulate.running import Checkpoint, open_store

_SECONDS_BETWEEN_WRITES = 1.0  # little to lose, and a commit takes milliseconds


class Tape:
    """Every result so far, in order."""

    def __init__(
        self, problem: dict[str, Any], random_state: Seed, checkpoint: FilePath | Checkpoint | None
    ) -> None:
        self._store, seed = open_store(checkpoint, problem, random_state)
        self.rng = np.random.default_rng(seed)
        self._segment, self._position, self._recorded = 0, 0, np.empty(0)
        self._pending: list[Array] = []
        self._written = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._store is not None:
            self._write()
            self._store.close()

    def _write(self) -> None:
        if self._pending and self._store is not None:
            self._store.put(str(self._segment), (np.concatenate(self._pending),))
            self._segment, self._pending, self._written = self._segment + 1, [], time.monotonic()

    def call(self, function: Callable[[Array], Array], X: Array) -> Array:
        """Return ``function(X)`` as rows, from the record while that lasts."""
        if self._store is None:
            return function(X).reshape(len(X), -1)
        if (
            self._position == len(self._recorded)
            and not self._pending
            and str(self._segment) in self._store
        ):
            self._recorded, self._position = self._store.get(str(self._segment))[0], 0
            self._segment += 1
        mark = np.abs(X).sum()
        if self._position < len(self._recorded):
            start = self._position + 2
            recorded_mark, size = self._recorded[self._position : start]
            if abs(mark - recorded_mark) > 1e-6 * mark:
                raise ValueError(
                    "The checkpoint is of another problem: the chains ask for other points than "
                    "it holds. Use the first run's settings, or another path."
                )
            self._position = start + int(size)
            return self._recorded[start : self._position].reshape(len(X), -1).copy()
        values = function(X).reshape(len(X), -1)
        self._pending.append(np.concatenate([[mark, values.size], values.ravel()]))
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self._write()
        return values


class Target:
    """A problem's posterior in the normal variables of ``prior``, by default its own.

    Attributes
    ----------
    n_evaluations : the rows given to the forward model, or to a quantity
    """

    def __init__(
        self,
        problem: InverseProblem,
        tape: Tape,
        n_jobs: int | None = None,
        prior: Inputs | None = None,
    ) -> None:
        if not isinstance(problem, InverseProblem):
            raise TypeError(f"problem must be an InverseProblem; got {problem!r}.")
        self._problem, self._tape, self.prior = problem, tape, prior or problem.prior
        self._workers, self.n_evaluations = effective_n_jobs(n_jobs), 0
        self._reweighted = not self.prior.same_law(problem.prior)
        for own, fine in zip(problem.prior.marginals, self.prior.marginals, strict=True):
            if own.support()[0] > fine.support()[0] or own.support()[1] < fine.support()[1]:
                raise ValueError(
                    f"The coarse prior {own!r} does not cover the fine one, {fine!r}, so the "
                    "chains could never reach part of the posterior; widen it."
                )

    def _shared_out(self, X: Array) -> Array:
        if min(self._workers, len(X)) == 1:
            return self._problem._log_likelihood(X)
        parts = [(part,) for part in np.array_split(X, min(self._workers, len(X)))]
        return np.concatenate(parallel_map(self._problem._log_likelihood, parts, self._workers))

    def evaluate(self, function: Callable[[Array], Array], z: Array) -> Array:
        """Return a function of the parameters at the states, as rows."""
        self.n_evaluations += len(z)
        return self._tape.call(function, self.prior.from_normal(z))

    def log_likelihood(self, z: Array) -> Array:
        """Return the log density with respect to ``prior``."""
        logs = self.evaluate(self._shared_out, z)[:, 0]
        if not self._reweighted:
            return logs
        X = self.prior.from_normal(z)
        return logs + self._problem.prior.logpdf(X) - self.prior.logpdf(X)

    def residuals(self, z: Array) -> Array:
        return self.evaluate(self._problem._residuals, z)
