"""The goal of knowing a mean, a quantile or a probability over the inputs' law."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from emulate._utils import Array, Model, Seed
from emulate.core import Surrogate
from emulate.inputs import Inputs, WhatIf
from emulate.studies._answer import Answer
from emulate.studies._ensemble import Ensemble
from emulate.studies._estimation import estimate
from emulate.studies._goal import Goal, Situation, Success
from emulate.studies._learning import normalised
from emulate.studies._quantities import Mean, Quantity
from emulate.studies._question import Question
from emulate.studies._rare_events import WeightedNormals
from emulate.studies._run_values import OutputLike, RunValues

_PROPOSING_POINTS = 1024  # of the inputs' law, and of each level of subset simulation
_DOUBTFUL_POINTS = 256  # of those: the targets, and the candidates
_SCREENING_REALIZATIONS = 12  # show roughly where the answer is in doubt
_WIDEST_START = 2.5  # times the normal scores: first runs reach failures of about 1e-4
_FARTHEST_START = 4.5  # a normal score, beyond which a simulator is seldom meant to work


@dataclass(frozen=True)
class Resolve(Goal):
    """Runs go to the points whose own part in the quantity is most in doubt."""

    quantity: Quantity

    @property
    def outputs(self) -> Sequence[OutputLike]:
        return [self.quantity.output]

    def first_points(self, inputs: Inputs, cube: Array) -> Array:
        """For a tail, they spread beyond the law."""
        if isinstance(self.quantity, Mean):
            return inputs.from_uniform(cube)
        scales = np.linspace(_WIDEST_START, 1, len(cube))[:, None]
        return inputs.from_normal(np.clip(scales * ndtri(cube), -_FARTHEST_START, _FARTHEST_START))

    def answer(
        self,
        model: Model,
        level: float = 0.9,
        *,
        success: Success | None = None,
        random_state: Seed = 0,
    ) -> Answer:
        return estimate(model, self.quantity, level=level, random_state=random_state)

    def propose(self, situation: Situation) -> Array:
        ensemble = situation._ensemble()
        find = self._of_distributions if ensemble.is_stochastic else self._of_exact_runs
        targets, X = find(ensemble, situation)
        return situation._most_informative(ensemble, targets, X, self.outputs)

    def _of_exact_runs(self, ensemble: Ensemble, situation: Situation) -> tuple[Array, Array]:
        """Return the values at points that are drawn by their doubt, and those points."""
        law = WhatIf(ensemble.model.inputs_, None)
        read = RunValues(self.quantity.output, ensemble.model)
        plain = WeightedNormals.plain(len(law), situation.rng, 1, _PROPOSING_POINTS)
        sample = Question(ensemble, self.quantity, read, situation.rng).deepened(plain, law)[0]
        X = law.points(sample.normals)
        (runs,) = ensemble.runs([read], X, _SCREENING_REALIZATIONS)
        value = float(self.quantity._of_runs(runs[0], sample.weights))
        part = self.quantity._of_each_point(value)
        doubts = np.log(sample.weights) + part._log_doubts(runs)
        drawn = np.argsort(-doubts - situation.rng.gumbel(size=len(X)))
        X = situation.open_points(X[drawn])[: max(_DOUBTFUL_POINTS, situation.count)]
        return normalised(ensemble.runs([read], X, len(ensemble))[0, 1:].T), X

    def _of_distributions(self, ensemble: Ensemble, situation: Situation) -> tuple[Array, Array]:
        """Return the quantity and each point's part in it, which count alike; and the points."""
        inputs = ensemble.model.inputs_
        sample = WeightedNormals.widened(len(inputs), situation.rng, 1, 2 * _DOUBTFUL_POINTS)
        X = inputs.from_normal(sample.normals)
        value = ensemble.statistics([self.quantity], X[None], sample.weights, 0).item()
        part = self.quantity._of_each_point(value)
        parts = ensemble.statistics([part], X[:, None], np.ones(1), len(ensemble))[0, 1:].T
        doubts = sample.weights * parts.std(axis=1)
        shares = doubts / (doubts.sum() or 1.0)
        targets = [normalised(sample.weights @ parts), np.sqrt(shares)[:, None] * normalised(parts)]
        drawn = np.argsort(-np.log(shares + 1e-300) - situation.rng.gumbel(size=len(X)))
        return np.vstack(targets), X[drawn[: _DOUBTFUL_POINTS // 2]]

    def usual_tolerance(self, model: Surrogate, answer: Answer) -> float:
        return self.quantity._usual_tolerance(model, float(answer.value))
