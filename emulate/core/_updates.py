"""What ``partial_fit`` shares: the earlier runs with the new ones, and when to search afresh."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from emulate._utils import Data, check_finite
from emulate.core._data import all_outputs, named_outputs
from emulate.core._estimator import Estimator
from emulate.inputs import array_as_given, as_given

_Learnt = TypeVar("_Learnt")
MOST_GROWTH = 1.2  # of the runs since the last search; more may well favour another kind of model
# Of the held-out error. More runs should lower it, so they have shown what the start cannot follow.
MOST_SETBACK = 1.5


@dataclass(frozen=True, eq=False)
class WarmStart(Generic[_Learnt]):
    """What a search among ``n_searched`` runs has learnt. Pickles leave it out, as it is large."""

    learnt: _Learnt
    n_searched: int

    def serves(self, n_runs: int) -> bool:
        return n_runs <= MOST_GROWTH * self.n_searched

    def __reduce__(self) -> tuple[Any, ...]:
        return _dropped, ()


def _dropped() -> None:
    return None


def with_earlier_runs(model: Estimator, X: Data, y: Data) -> tuple[Data, Data]:
    """Return a model's training runs followed by new ones, in the form that it was fitted to."""
    earlier = model.training_runs()
    if earlier is None:
        raise ValueError(
            "This model does not hold its runs, because they had weights or were very many; call "
            "fit with all the runs."
        )
    points = model._points(X)
    outputs = all_outputs("y", y, model.target_names_)
    shape = (len(points), *model.output_shape_)
    if outputs.size != np.prod(shape) or outputs.shape[:1] != shape[:1]:
        raise ValueError(
            f"y must have shape {shape}, with the outputs of the earlier runs; got {outputs.shape}."
        )
    check_finite("y", outputs, points)
    points = np.vstack([earlier[0], points])
    outputs = np.concatenate([earlier[1], outputs.reshape(shape)])
    as_fitted = as_given if hasattr(model, "feature_names_in_") else array_as_given
    return as_fitted(model.inputs_, points), named_outputs(outputs, model.target_names_)
