"""What a study has found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """A goal's answer, and whether the runs were enough for it.

    It also has the answer's own attributes: ``value`` and ``interval``; and of an `Optimum`, ``x``,
    ``feasible``, ``on_bounds`` and the rest.

    Attributes
    ----------
    answer : Answer, Optimum or StatedError
    uncertainty : float
        Half the width of the interval; for overall accuracy, the model's error.
    tolerance : float
        The one that was given, or else what usually counts as small.
    converged : bool
        Whether the uncertainty is within it.
    n_runs, n_failed : int
    stochastic : bool
        What the simulator was taken to be.
    runs : DataFrame
        The seeds, the inputs and the outputs of all runs. Those of a failed one are NaN.
    warnings : tuple of str
    """

    answer: Any
    uncertainty: float
    tolerance: float
    n_runs: int
    n_failed: int
    stochastic: bool
    runs: "pd.DataFrame"
    warnings: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return self.uncertainty <= self.tolerance

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "answer":
            raise AttributeError(name)
        return getattr(self.answer, name)

    def to_dict(self) -> dict[str, Any]:
        """Return the answer's figures and its own, but not the runs."""
        return self.answer.to_dict() | {
            "uncertainty": self.uncertainty if np.isfinite(self.uncertainty) else None,
            "tolerance": self.tolerance,
            "converged": self.converged,
            "n_runs": self.n_runs,
            "n_failed": self.n_failed,
            "stochastic": self.stochastic,
            "warnings": list(self.warnings),
        }

    @property
    def verdict(self) -> str:
        """Whether the runs were enough, in words."""
        kind = "stochastic" if self.stochastic else "deterministic"
        failed = f", of which {self.n_failed:,} failed," if self.n_failed else ""
        runs = f"{self.n_runs:,} runs of a {kind} simulator{failed}"
        if not np.isfinite(self.uncertainty):
            return f"{runs} have not settled it."
        figures = (
            f"the uncertainty is {self.uncertainty:.2g}, and the tolerance {self.tolerance:.2g}"
        )
        return f"{runs} {'were' if self.converged else 'were not'} enough: {figures}."

    def __repr__(self) -> str:
        return f"{self.answer!r}\n{self.verdict}"
