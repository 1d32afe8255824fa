"""Runs that a model is set against, matched to its inputs and outputs."""

from dataclasses import dataclass

import numpy as np

from emulate.adapters._adapt import with_points
from emulate.core import (
    Array,
    Data,
    Labels,
    Model,
    Surrogate,
    check_finite,
    encode_groups,
    some_outputs,
)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A model with runs in its own order of columns.

    Attributes
    ----------
    X : (n_runs, n_inputs)
    y : (n_runs, len(outputs))
    codes : (n_runs,), the number of each run's trajectory; None if no groups were given
    outputs : which of the model's flattened outputs ``y`` holds; a table may name only some
    """

    model: Surrogate
    X: Array
    y: Array
    codes: Array | None
    outputs: list[int]

    @classmethod
    def of(cls, model: Model, X: Data, y: Data, groups: Labels | None = None) -> "HeldOut":
        surrogate, X = with_points(model, X)
        y, outputs = some_outputs("y", y, surrogate.target_names_)
        shape = surrogate.output_shape_
        outputs = list(range(int(np.prod(shape)))) if outputs is None else outputs
        if not len(X):
            raise ValueError("X is empty; give at least one run.")
        if y.shape[:1] != (len(X),) or y[0].size != len(outputs):
            raise ValueError(f"y must have shape {(len(X), *shape)}; got {y.shape}.")
        check_finite("y", y, X)
        codes = None if groups is None else encode_groups(groups, len(X))[0]
        return cls(surrogate, X, y.reshape(len(X), -1), codes, outputs)

    @property
    def trajectories(self) -> Array:
        """``codes``, where runs without groups count as a trajectory each."""
        return np.arange(len(self.X)) if self.codes is None else self.codes

    @property
    def names(self) -> list[str]:
        """The name of each column of ``y``."""
        return [self.model.output_names_[output] for output in self.outputs]

    def predictions(self) -> Array:
        """Return the model's values for ``y``."""
        return np.reshape(self.model.predict(self.X), (len(self.X), -1))[:, self.outputs]
