"""A model beside its realizations, evaluated together. The model's own result comes first."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np

from emulate._utils import Array, blocks, draw_seed
from emulate.core import LEAST_SCALE, Realizations, StochasticSurrogate, Surrogate, by_position
from emulate.studies._quantities import Statistic
from emulate.studies._run_values import OutputLike, RunValues

_NEARLY_WHOLE = 1e-4  # the realizations of an exact fit stay nearer
_WATCHED_OUTPUTS = 4  # of those that a function may read; a curve's others move with them
_DRAWN_RUNS = (4096, 256)  # for a function's statistic: of the model, and of each realization
# Of the mean variance. Without it, a run where all agree but for a trace, as beside another run or
# on a plateau, seems to teach as much as any.
_EXACT_RUN_NOISE = 0.2


@dataclass(frozen=True, eq=False)
class Ensemble:
    """``seed`` gives all members the same draws, so that they differ only by their errors."""

    model: Surrogate
    realizations: Realizations[Surrogate]
    seed: int = 0

    @classmethod
    def of(cls, model: Surrogate, count: int, rng: np.random.Generator) -> Self:
        return cls(model, model.realizations(count, draw_seed(rng)), draw_seed(rng))

    def __len__(self) -> int:
        return len(self.realizations)

    @property
    def is_stochastic(self) -> bool:
        return isinstance(self.model, StochasticSurrogate)

    def _members(self, count: int) -> list[Surrogate]:
        return list(map(by_position, [self.model, *self.realizations[:count]]))

    @cached_property
    def _is_whole(self) -> Array:
        runs = self.model.training_runs()
        if runs is None:
            return np.zeros(1, dtype=bool)
        return np.all(runs[1].reshape(len(runs[1]), -1) % 1 == 0, axis=0)

    def _rounded(self, outputs: Array) -> Array:
        """Keep rounding from deciding on which side of a limit a whole number lies."""
        whole = np.rint(outputs)
        return np.where(
            self._is_whole[:, None] & (np.abs(outputs - whole) < _NEARLY_WHOLE), whole, outputs
        )

    def runs(self, reads: Sequence[RunValues], X: Array, count: int) -> Array:
        """Return deterministic members' runs, shape (n_reads, 1 + count, n_points)."""
        together = self.realizations.values
        values = np.empty((len(reads), 1 + count, len(X)))
        for rows in blocks(len(X), (1 + count) * len(self.model.output_names_)):
            points = X[rows]
            alone = self._members(0 if together else count)
            outputs = [model.predict(points).reshape(len(points), -1, 1) for model in alone]
            if together and count:
                outputs.append(together(points, np.arange(count)))
            joined = self._rounded(np.concatenate(outputs, axis=2))
            values[:, :, rows] = [read(joined).T for read in reads]
        return values

    def statistics(
        self, statistics: Sequence[Statistic], X: Array, weights: Array, count: int
    ) -> Array:
        """Return each statistic over each group of weighted points.

        ``X`` has the shape (n_groups, n_points, n_inputs), and the result (n_statistics, 1 + count,
        n_groups).
        """
        reads = [RunValues(statistic.output, self.model) for statistic in statistics]
        if not self.is_stochastic:
            runs = self.runs(reads, X.reshape(-1, X.shape[2]), count)
            runs = runs.reshape(*runs.shape[:2], *X.shape[:2])
            return np.array([s._of_runs(r, weights) for s, r in zip(statistics, runs, strict=True)])
        members = cast(list[StochasticSurrogate], self._members(count))
        n_draws = max(_DRAWN_RUNS[count > 0] // len(weights), 8)

        def of(statistic: Statistic, read: RunValues, member: StochasticSurrogate) -> Array:
            if read.column is not None:
                return statistic._of_groups(member, X, weights, read.column)
            runs = read(member.sample(X.reshape(-1, X.shape[2]), n_draws, self.seed))
            return statistic._of_runs(runs.reshape(len(X), -1), weights.repeat(n_draws))

        pairs = zip(statistics, reads, strict=True)
        return np.array([[of(*pair, member) for member in members] for pair in pairs])

    def columns(self, outputs: Sequence[OutputLike] | None) -> list[int]:
        """Return the places of the outputs that matter: those named, or else some of all."""
        named = {RunValues(output, self.model).column for output in outputs or ()}
        if named and None not in named:
            return sorted(cast(set[int], named))
        last = len(self.model.output_names_) - 1
        return np.unique(np.linspace(0, last, _WATCHED_OUTPUTS).round().astype(int)).tolist()

    def signals(self, X: Array, columns: list[int]) -> Array:
        """Return what a run would show under each realization, in units of its noise.

        That is its value if the model is deterministic; and else the score of its place and of its
        spread. The shape is (n_points, n_signals, n_realizations).
        """
        if not self.is_stochastic:
            runs = self.runs([RunValues(k, self.model) for k in columns], X, len(self))[:, 1:]
            typical = np.mean(runs.var(axis=1), axis=1)
            units = np.sqrt(_EXACT_RUN_NOISE * typical + np.finfo(float).tiny)
            return np.transpose((runs - runs[:, :1]) / units[:, None, None], (2, 0, 1))
        members = cast(list[StochasticSurrogate], self._members(len(self)))
        moments = np.array([member.predict(X, return_std=True) for member in members])
        means, stds = np.transpose(
            moments.reshape(len(members), 2, len(X), -1)[..., columns], (1, 2, 3, 0)
        )
        floors = LEAST_SCALE * np.median(stds[..., 0], axis=0) + 1e-9 * np.ptp(means, axis=(0, 2))
        stds = np.hypot(stds, floors[:, None] + 1e-150)
        places = (means[..., 1:] - means[..., :1]) / stds[..., :1]
        return np.hstack([places, np.sqrt(2) * np.log(stds[..., 1:] / stds[..., :1])])
