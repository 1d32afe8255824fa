"""scikit-learn's meta-estimators, taken apart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulate.core import Array, as_numbers


@dataclass(frozen=True, eq=False)
class Layers:
    """A model inside pipelines, searches and transformed targets.

    Attributes
    ----------
    core : the innermost model
    before : the transformers that points pass through, outermost first
    after : those of the outputs, outermost first; predictions pass through their inverses
    """

    core: Any
    before: tuple[Any, ...] = ()
    after: tuple[Any, ...] = ()

    @classmethod
    def of(cls, model: Any) -> "Layers":
        before, after = [], []
        while True:
            own = getattr(model, "__dict__", {})
            if "steps" in own and hasattr(model, "named_steps"):
                before += [
                    step for _, step in model.steps[:-1] if step not in (None, "passthrough")
                ]
                model = model.steps[-1][1]
            elif "best_estimator_" in own:
                model = model.best_estimator_
            elif "regressor_" in own and "transformer_" in own:
                after.append(model.transformer_)
                model = model.regressor_
            else:
                return cls(model, tuple(before), tuple(after))

    def inward(self, X: Any) -> Any:
        """Return points as the core receives them."""
        for step in self.before:
            X = step.transform(X)
        return X

    def points_outward(self, X: Any) -> Any:
        """Invert ``inward``; None if a step has no inverse."""
        for step in reversed(self.before):
            if not hasattr(step, "inverse_transform"):
                return None
            X = step.inverse_transform(X)
        return X

    def outputs_outward(self, y: Array) -> Array:
        """Return the core's outputs, shape (n, ...), in the user's units."""
        for step in reversed(self.after):
            y = as_numbers("y", step.inverse_transform(y.reshape(len(y), -1))).reshape(y.shape)
        return y

    def draws_outward(self, draws: Array) -> Array:
        """Return the core's draws, which have the samples on the last axis, in the user's units."""
        if not self.after:
            return draws
        rows = np.moveaxis(draws, -1, 1)
        restored = self.outputs_outward(rows.reshape(-1, *rows.shape[2:]))
        return np.moveaxis(restored.reshape(rows.shape), 1, -1)
