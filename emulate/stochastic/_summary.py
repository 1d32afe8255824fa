"""What an emulator is, how well it predicts left-out runs, and whether more runs would help."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from emulate._utils import Array
from emulate.core import aligned
from emulate.stochastic._conditional import ConditionalDistribution
from emulate.stochastic._held_out_figures import HeldOutFigures
from emulate.trajectories import Summary

_DETECTABLE_ERROR = 0.15  # deviations: about what a thousand runs at one point can just detect
_LIKE_NOISE = 0.7  # deviations: an error so near the noise's size may as well be far beyond it


@dataclass(frozen=True, eq=False, repr=False)
class StochasticSummary:
    """The description and the self-assessment of a fitted `StochasticEmulator`.

    Held-out figures leave out each point in turn (each run, under 30 points) or, with seeds, five
    folds of trajectories. Of several outputs, each figure is the worst one's. With seeds it also
    has the other attributes of the linear emulator's summary.

    Attributes
    ----------
    n_runs : int
    values, models : dict
        For each output, in words: its bounds, steps and atoms, and the model that it got.
    held_out_crps, baseline_crps : float
        The continuous ranked probability score, and that of a model which ignores the inputs.
    held_out_error : float
        The mean square error of the mean, as a share of the variance of all runs.
    held_out_coverage : float
        The share of held-out runs inside the 90% bands; NaN if no output is random.
    sampling_error : float
        The marginal error to expect over the inputs' law, in deviations: that of the realizations.
    more_runs_help : bool
    noise_may_be_misfit : bool
        Whether the true noise may be far less than the fitted one, and so that error far more.
    warnings : tuple of str
        What the fit warned of.
    """

    n_runs: int
    values: dict[str, str]
    models: dict[str, str]
    held_out_crps: float
    baseline_crps: float
    held_out_error: float
    held_out_coverage: float
    sampling_error: float
    warnings: tuple[str, ...]
    _lines: dict[str, str]
    _replicated: bool = False
    _linear: Summary | None = field(default=None)
    _worst: dict[str, str] = field(default_factory=dict)  # the output that each line is of

    @property
    def more_runs_help(self) -> bool:
        return self.sampling_error > _DETECTABLE_ERROR

    @property
    def noise_may_be_misfit(self) -> bool:
        return self.sampling_error > _LIKE_NOISE and not self._replicated

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or self._linear is None:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self._linear, name)

    def to_dict(self) -> dict[str, Any]:
        """Return every figure by the name of its attribute."""
        parts = [part for part in (self._linear, self) if part is not None]
        found = {f.name: getattr(part, f.name) for part in parts for f in fields(part)}
        return {name: value for name, value in found.items() if name[0] != "_"} | {
            "more_runs_help": self.more_runs_help,
            "noise_may_be_misfit": self.noise_may_be_misfit,
        }

    def __repr__(self) -> str:
        more = "runs" if self._linear is None else "seeds"
        advice = f"yes; four times as many {more} about halve the sampling error"
        lines = {
            "held-out score": f"{self.held_out_crps:.3g} (CRPS, lower is better; ignoring the "
            f"inputs gives {self.baseline_crps:.3g})",
            "held-out error": f"{self.held_out_error:.2g} of the variance for the mean, "
            "randomness included",
            "90% bands hold": "no bands, as nothing is random"
            if math.isnan(self.held_out_coverage)
            else f"{self.held_out_coverage:.0%} of held-out runs",
            "sampling error": f"about {self.sampling_error:.2g} standard deviations",
            "more runs help": advice
            if self.more_runs_help
            else "little; the sampling error is small",
        }
        if self.noise_may_be_misfit:
            lines["noise or misfit"] = (
                "cannot be told apart, so the error may be far larger; run a few points again with "
                "other seeds"
            )
        for label, name in self._worst.items():
            lines[label] += f" (of {name}, the worst output)"
        return aligned(self._lines | lines, self.warnings)


def model_in_words(marginal: ConditionalDistribution, linear_weight: float) -> str:
    if linear_weight == 0:
        return str(marginal)
    if linear_weight == 1:
        return "the linear emulator"
    return f"{linear_weight:.0%} the linear emulator; the rest {marginal}"


def summarized(
    held_out: Sequence[HeldOutFigures], stated_errors: Array, names: list[str], **rest: Any
) -> StochasticSummary:
    """Return the summary with each figure of its worst output, and the ``rest`` of the fields."""
    crps = np.array([figures.crps for figures in held_out])
    baselines = np.array([figures.baseline_crps for figures in held_out])
    errors = np.array([figures.error for figures in held_out])
    coverages = np.array([figures.coverage for figures in held_out])
    varying = np.flatnonzero(baselines) if baselines.any() else np.zeros(1, int)
    by_score = varying[np.argmax(crps[varying] / (baselines[varying] + 1e-300))]
    by_coverage = varying[np.nan_to_num(np.abs(coverages[varying] - 0.9), nan=-1).argmax()]
    places = {
        "held-out score": by_score,
        "held-out error": errors.argmax(),
        "90% bands hold": by_coverage,
        "sampling error": stated_errors.argmax(),
    }
    return StochasticSummary(
        held_out_crps=float(crps[by_score]),
        baseline_crps=float(baselines[by_score]),
        held_out_error=float(errors.max()),
        held_out_coverage=float(coverages[by_coverage]),
        sampling_error=float(stated_errors.max()),
        _worst={label: names[k] for label, k in places.items() if len(names) > 1},
        **rest,
    )
