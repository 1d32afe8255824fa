"""The goal of a model that is accurate over the whole law of the inputs."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from emulate._utils import Array, Model, Seed
from emulate.adapters import as_surrogate
from emulate.core import StochasticSurrogate, Surrogate, stated_errors
from emulate.studies._goal import Goal, Situation, Success
from emulate.studies._learning import centred
from emulate.studies._rare_events import sobol_normals

_ACCURACY_POINTS = 1024  # of the inputs' law: the targets, and the candidates
# Half of what validation passes, in amplitude, since a stated error may be that much too low.
_SMALL_ERRORS = {"deterministic": 0.0025, "stochastic": 0.2}
_BLIND_EVERY = 4  # of so many runs, one fills a gap: a model that is sure and wrong asks for none
_ERROR_UNITS = {"deterministic": "of the variance", "stochastic": "standard deviations"}


@dataclass(frozen=True, repr=False)
class StatedError:
    """The error that a model expects of its worst output.

    Attributes
    ----------
    value : float
        A deterministic model's ``loo_error_``, or a stochastic one's ``sampling_error``.
    kind : {"deterministic", "stochastic"}
    """

    value: float
    kind: str

    @property
    def interval(self) -> tuple[float, float]:
        """The factor of 2 within which such an estimate mostly holds, in amplitude."""
        factor = 2.0 if self.kind == "stochastic" else 4.0
        return self.value / factor, self.value * factor

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes."""
        return asdict(self)

    def __repr__(self) -> str:
        return f"the model's error: about {self.value:.2g} {_ERROR_UNITS[self.kind]}"


def _in_widest_gaps(situation: Situation, X: Array) -> Array:
    """Return the blind runs of this batch: each is the centre of the largest set of far points.

    The farthest point itself would lie in a corner, where a run says least of the rest.
    """
    taken = np.vstack([situation.made, situation.pending])
    numbers = len(taken) + np.arange(situation.count)
    ranks = rankdata(np.vstack([X, taken]), axis=0) / (len(X) + len(taken))
    between = cdist(ranks[: len(X)], ranks, "sqeuclidean")
    nearest = between[:, len(X) :].min(axis=1)
    chosen = []
    for _ in range(min(int(np.sum(numbers % _BLIND_EVERY == 0)), len(X))):
        chosen.append(np.maximum(nearest - between[:, : len(X)], 0).sum(axis=1).argmax())
        nearest = np.minimum(nearest, between[:, chosen[-1]])
    return X[chosen]


@dataclass(frozen=True)
class Accuracy(Goal):
    """Runs go where they lower the mean square error over the inputs' law most."""

    def answer(
        self,
        model: Model,
        level: float = 0.9,
        *,
        success: Success | None = None,
        random_state: Seed = 0,
    ) -> StatedError:
        surrogate: Any = as_surrogate(model)
        if isinstance(surrogate, StochasticSurrogate):
            return StatedError(float(np.max(stated_errors(surrogate))), "stochastic")
        return StatedError(float(np.max(surrogate.loo_error_)), "deterministic")

    def propose(self, situation: Situation) -> Array:
        inputs = situation.model.inputs_
        X = inputs.from_normal(sobol_normals(_ACCURACY_POINTS, len(inputs), situation.rng))
        X = situation.open_points(X)
        if not len(X):
            return X
        gaps = _in_widest_gaps(situation, X)
        pending = np.vstack([situation.pending, gaps])
        situation = replace(situation, count=situation.count - len(gaps), pending=pending)
        ensemble = situation._ensemble()
        targets = centred(ensemble.signals(X, ensemble.columns(None)))
        return np.vstack([gaps, situation._most_informative(ensemble, targets, X, None)])

    def uncertainty(self, answer: StatedError) -> float:
        return answer.value

    def usual_tolerance(self, model: Surrogate, answer: StatedError) -> float:
        return _SMALL_ERRORS[answer.kind]
