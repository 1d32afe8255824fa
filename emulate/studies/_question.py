"""A quantity of the fitted model, and its spread over the model's realizations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulate._utils import (
    Array,
    blocks,
)
from emulate.core import StochasticSurrogate, Surrogate, by_position
from emulate.inputs import WhatIf
from emulate.studies._ensemble import Ensemble
from emulate.studies._quantities import Quantile, Quantity
from emulate.studies._rare_events import (
    N_BATCHES,
    WeightedNormals,
    deepened,
    focused,
    sobol_normals,
)
from emulate.studies._run_values import RunValues

# Each stochastic realization has a sample of its own, whose error so enters the interval.
_LAW_POINTS = 1024
_RUNS_AT_POINT = (1000, 20_000)  # at least, and at most if the points are few
_RUNS_AT_ALL_POINTS = 50_000
_RUNS_AT_LAW_POINT = 16
_SHARING_POINTS = 16  # of those, through which the same trajectories pass
_FINER_VALUE = 8  # times those sizes, for the value itself
_RARE = 0.02  # a probability below which plain points would leave over 5% of it in doubt
_GUIDES = 8  # realizations that lead subset simulation to wherever any of them fails
_AGREEING_ERRORS = 3.5  # standard errors, within which two right samples nearly always lie
_POINTS_AT_LIMIT = 200  # points, which show where a limit or a quantile lies
_LEAST_DECIDING = 10  # points that differ from the rest: with fewer, batches do not show the error


@dataclass(frozen=True, eq=False)
class Outcome:
    """The quantity of a model and of its realizations.

    Attributes
    ----------
    values : one or more sets, each with a row for each realization; the interval spans them all
    deciding : points that stand for the part of the inputs which decides it
    unresolved : the probability of what the sample may have missed, if it has met next to nothing
    """

    value: Array
    values: list[Array]
    deciding: Array
    unresolved: float = 0.0


@dataclass(frozen=True, eq=False)
class Question:
    """A quantity of a model, to be found at points or over a law of the inputs."""

    ensemble: Ensemble
    quantity: Quantity
    read: RunValues
    rng: np.random.Generator

    @property
    def model(self) -> Surrogate:
        return self.ensemble.model

    def _each(
        self, evaluate: Callable[[StochasticSurrogate, int], Array]
    ) -> tuple[Array, list[Array]]:
        models = [self.model, *self.ensemble.realizations]
        sizes = [_FINER_VALUE, *[1] * len(self.ensemble)]
        value, *others = map(evaluate, map(by_position, models), sizes)  # type: ignore[arg-type]
        return value, [np.array(others)]

    def stochastic_at(self, X: Array) -> Outcome:
        def evaluate(model: StochasticSurrogate, finer: int) -> Array:
            if self.read.column is not None:
                return self.quantity._at_points(model, X, self.read.column)
            count = finer * int(np.clip(_RUNS_AT_ALL_POINTS // len(X), *_RUNS_AT_POINT))
            parts = blocks(len(X), count * len(model.output_names_))
            runs = (self.read(model.sample(X[rows], count, self.rng)) for rows in parts)
            return np.concatenate([self.quantity._of_runs(part, np.ones(count)) for part in runs])

        return Outcome(*self._each(evaluate), X)

    def stochastic_over(self, law: WhatIf) -> Outcome:
        def evaluate(model: StochasticSurrogate, finer: int) -> Array:
            X = law.points(sobol_normals(finer * _LAW_POINTS, len(model.inputs_), self.rng))
            if self.read.column is not None:
                return self.quantity._of_groups(model, X[None], np.ones(len(X)), self.read.column)[
                    0
                ]
            parts = blocks(len(X), 1, _SHARING_POINTS if model.joint_draws else _LAW_POINTS)
            draws = (model.sample(X[rows], _RUNS_AT_LAW_POINT, self.rng) for rows in parts)
            runs = np.concatenate([self.read(part).ravel() for part in draws])
            return self.quantity._of_runs(runs, np.ones(len(runs)))

        X = law.points(sobol_normals(_LAW_POINTS, len(self.model.inputs_), self.rng))
        return Outcome(*self._each(evaluate), X)

    def _values(self, X: Array, count: int) -> Array:
        return self.ensemble.runs([self.read], X, count)[0]

    def deterministic_at(self, X: Array) -> Outcome:
        values = self._values(X, len(self.ensemble))
        results = self.quantity._of_runs(values[:, :, None], np.ones(1))
        return Outcome(results[0], [results[1:]], X)

    def deepened(
        self, sample: WeightedNormals, law: WhatIf
    ) -> tuple[WeightedNormals, Callable[[Array], Array] | None]:
        """Return points that resolve the tail that matters, and the margin that leads into it."""
        tail, margins_of = self.quantity._tail(self._values(law.points(sample.normals), 0)[0])
        if tail < _RARE:
            n_guides = min(_GUIDES, len(self.ensemble))

            def margin_of(normals: Array) -> Array:
                return margins_of(self._values(law.points(normals), n_guides)).max(axis=0)

            ends = (np.inf, tail) if isinstance(self.quantity, Quantile) else (0.0, 0.0)
            sample = deepened(sample, margin_of, *ends, self.rng)
        return sample, margins_of if tail < 1 else None

    def _more_precise(
        self, trusted: WeightedNormals, rival: WeightedNormals, law: WhatIf
    ) -> WeightedNormals:
        """An importance sample that misses a part of the event shows no scatter for that part."""
        runs, rival_runs = (self._values(law.points(s.normals), 0)[0] for s in (trusted, rival))
        event = self.quantity._of_each_point(float(self.quantity._of_runs(runs, trusted.weights)))
        mean, error = trusted.mean_and_error(event._of_runs(runs[:, None], np.ones(1)))
        other, other_error = rival.mean_and_error(event._of_runs(rival_runs[:, None], np.ones(1)))
        agrees = abs(other - mean) < _AGREEING_ERRORS * error
        return rival if agrees and other_error < error else trusted

    def _near_limit(self, margins: Array, weights: Array) -> Array:
        """Draw points of the event, and keep the half nearer to its limit. The rest follow."""
        inside = np.flatnonzero(margins > 0)
        if not len(inside):
            return inside
        drawn = self.rng.choice(
            inside, 2 * _POINTS_AT_LIMIT, p=weights[inside] / weights[inside].sum()
        )
        return drawn[np.argsort(margins[drawn])[:_POINTS_AT_LIMIT]]

    def deterministic_over(self, law: WhatIf) -> Outcome:
        quantity = self.quantity
        plain = WeightedNormals.plain(len(law), self.rng)
        sample, margins_of = self.deepened(plain, law)
        if len(sample.normals) > len(plain.normals):
            rival = focused(sample.normals[-len(plain.normals) :], self.rng)
            sample = self._more_precise(sample, rival, law)
        X = law.points(sample.normals)
        runs = self._values(X, len(self.ensemble))
        value = quantity._of_runs(runs[0], sample.weights)
        values = np.array([quantity._of_runs(row, sample.half(self.rng)) for row in runs[1:]])
        # Realizations are rougher than the fit, which may shift them all.
        at_points = quantity._of_runs(runs[0][:, None], np.ones(1))
        centred = np.clip(values + value - np.median(values), at_points.min(), at_points.max())
        if margins_of is not None:
            limit = margins_of(value) if isinstance(quantity, Quantile) else 0.0
            X = X[self._near_limit(margins_of(runs[0]) - limit, sample.weights)]
        unresolved = 0.0
        if np.count_nonzero(at_points != np.median(at_points)) < _LEAST_DECIDING:
            unresolved = _LEAST_DECIDING * float(sample.weights.min()) / N_BATCHES
        return Outcome(value, [values, centred], X, unresolved)
