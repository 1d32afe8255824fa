"""What validation returns, with its verdict."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from emulate._utils import listed
from emulate.metrics._check import Check
from emulate.metrics._verdict import FAILED, LEAST_TO_PASS, PASSED, UNDECIDED, OutputVerdict

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_RELATIVE_ERROR = 0.01  # a tenth of a deviation
_WEAK_FLOOR = 0.45  # a raw distance then says little, as that of a wrong model is 0.5
_CLOSE_TO_LIMIT = 0.25  # as its share: an estimate farther off is undecided for lack of data
# Data that would just decide if the estimate held does so half the time, since the next estimate
# scatters too. For four times in five it takes ((1.28 + 0.84) / 1.28)^2 times as much.
_MARGIN = 2.7
_NAMED_OUTPUTS = 4  # in the verdict; the table has them all
_WORDS = {PASSED: "Passed", FAILED: "Failed", UNDECIDED: "Too little data to tell"}
_TRAINING_RUNS_NOTE = (
    "Most of these runs are the model's own training runs, which cannot show its error; use other "
    "seeds, or cross-validate."
)
# These fail most models that are off by 0.6, and pass most that are off by 0.1.
_DECIDING_POINTS = 25
_DECIDING_REPLICATES = 8
_REPLICATES_NOTE = (
    f"{_DECIDING_REPLICATES} runs at each of {_DECIDING_POINTS} new points, each with its own seed,"
)
MEANINGS = {
    "marginal": "distance between the true and the emulated distribution at a point, in deviations",
    "covariance": "error of the correlations along a trajectory, and with other outputs",
    "calibration": "largest gap between a predicted probability and the share of runs",
    "impossible": "share of draws beyond all the runs",
    "relative": "mean square error over the output's variance",
}


def _worst(outcomes: list[str]) -> str:
    return next(word for word in (FAILED, UNDECIDED, PASSED) if word in (outcomes or [UNDECIDED]))


def _how_much_more(needed: float, unit: str, checks: Iterable[Check]) -> str:
    if math.isfinite(needed):
        return f"About {needed:,.0f} {unit} in all would tell."
    stuck = [check for check in checks if math.isinf(check.more_data)]
    if all(abs(check.estimate - check.limit) <= _CLOSE_TO_LIMIT * check.limit for check in stuck):
        return f"The error is so near the limit that more {unit} would hardly tell."
    return f"The estimate is so uncertain that it may take over 100 times as many {unit} to tell."


def _rounded_up(count: float) -> float:
    if math.isinf(count):
        return count
    step = 10 ** max(int(math.log10(count)) - 1, 0)
    return float(math.ceil(count / step) * step)


def _checks_frame(rows: dict[tuple[str, str], Check]) -> "pd.DataFrame":
    import pandas as pd

    figures = [(check.estimate, check.low, check.high, check.limit) for check in rows.values()]
    index = pd.MultiIndex.from_tuples(list(rows), names=["output", "check"])
    return pd.DataFrame(figures, index, ["estimate", "low", "high", "limit"])


@dataclass(frozen=True, repr=False)
class Validation:
    """Whether an emulator is good enough to use, and the figures behind that.

    Attributes
    ----------
    outputs : tuple of OutputVerdict
        The checks on which the verdict rests, for each output.
    marginal_error, marginal_floor : float
        The raw distance: the mean Wasserstein distance between marginals, in standard deviations,
        with the noise of the runs left in. The floor is what a perfect emulator would score.
    covariance_error, covariance_floor : float
        The same for the root mean square error of the covariance, in the output's units squared.
        Several outputs are scaled to unit variance.
    crps, crps_floor : float
    coverage : float
        The share of true values inside the emulator's central 90% bands.
    n_trajectories, n_points : int
        The size of the reference: its trajectories, and its distinct points.
    marginal_limit, covariance_limit : float
        The largest raw errors that the sampling of the reference and of the training runs explains.
    threshold : float or None
        If given, the verdict rests on ``marginal_error`` being at most this, and on nothing else.
    source : {"held-out", "simulator", "cross-validation", "training"}
        Where the true runs came from; "training" if they were given as held out but are not.
    unit : {"trajectories", "runs"}
        What ``n_trajectories`` and ``n_needed`` count: "runs" if no two share a seed.
    typical_points : bool
        Whether the points stand for the inputs' law. Training points, or very few, do not.
    """

    marginal_error: float
    marginal_floor: float
    covariance_error: float
    covariance_floor: float
    crps: float
    crps_floor: float
    coverage: float
    n_trajectories: int
    n_points: int
    marginal_limit: float
    covariance_limit: float
    threshold: float | None = None
    outputs: tuple[OutputVerdict, ...] = ()
    source: str = "held-out"
    unit: str = "trajectories"
    typical_points: bool = True

    @property
    def outcome(self) -> str:
        """One of "passed", "failed" and, if the data is too little to tell, "undecided"."""
        if self.threshold is not None:
            return PASSED if self.marginal_error <= self.threshold else FAILED
        outcomes = [output.outcome for output in self.outputs]
        return _worst([*outcomes, UNDECIDED] if self.source == "training" else outcomes)

    @property
    def passed(self) -> bool:
        """Whether the emulator has been shown to be good enough."""
        return self.outcome == PASSED

    @property
    def needs_replicates(self) -> bool:
        """Whether the model's own error bars a pass, so that more single runs would not help."""
        return self.outcome == UNDECIDED and any(
            (output.stated_error or 0) > output.marginal.limit for output in self.outputs
        )

    @property
    def n_needed(self) -> float | None:
        """How many trajectories in all would decide, if these do not; infinite if none would."""
        if self.outcome != UNDECIDED or self.source == "training":
            return None
        if self.needs_replicates:
            return float(self.n_trajectories + _DECIDING_POINTS * _DECIDING_REPLICATES)
        factor = max((check.more_data for check in self._deciding_checks()), default=1)
        return _rounded_up(_MARGIN * max(self.n_trajectories * factor, LEAST_TO_PASS))

    def _deciding_checks(self) -> list[Check]:
        return [
            check
            for output in self.outputs
            for check in output.checks.values()
            if check is output.marginal or check.estimate > check.limit
        ]

    @property
    def verdict(self) -> str:
        """The outcome in a few sentences."""
        seen = f" {_TRAINING_RUNS_NOTE}" if self.source == "training" else ""
        if self.threshold is not None:
            return self._against_threshold(self.threshold) + seen
        if self.passed:
            return self._what_was_shown()
        blamed = [o for o in self.outputs if o.outcome == self.outcome and o.reasons]
        prefix = "for {!r}, " if len(self.outputs) > 1 else ""
        parts = [prefix.format(o.name) + "; ".join(o.reasons) for o in blamed[:_NAMED_OUTPUTS]]
        if rest := [output.name for output in blamed[_NAMED_OUTPUTS:]]:
            parts.append(f"likewise {listed(rest, 8)}")
        opening = _WORDS[self.outcome]
        text = f"{opening}: {'; '.join(parts)}." if parts else f"{opening}."
        if self.needs_replicates and not seen:
            return f"{text} Only replicates can tell misfit from noise: {_REPLICATES_NOTE} would."
        if (needed := self.n_needed) is not None:
            return f"{text} {_how_much_more(needed, self.unit, self._deciding_checks())}"
        return text + seen

    def _what_was_shown(self) -> str:
        worst = max(self.outputs, key=lambda output: output.marginal.high)
        check = worst.marginal
        baseline = f"A model that ignores the inputs is off by {worst.baseline:.2f} or more."
        stated = [o.stated_error for o in self.outputs if o.stated_error is not None]
        shown = (
            f"Passed: the runs show an error of {check.estimate:.2f} standard deviations at a "
            f"point (probably under {check.high:.2f}), and the limit is {check.limit}."
        )
        if not stated:
            return f"{shown} {baseline}"
        if any(map(math.isnan, stated)):
            unseen = f"{_REPLICATES_NOTE} would show it"
        else:
            unseen = f"the model itself expects an error of {max(stated):.2f}"
        scope = "They cannot show misfit at single new points"
        if not self.typical_points:
            scope = (
                f"That holds only at the {self.n_points:,} points that were run, which are "
                "training points or too few, and nothing is shown between them"
            )
        return f"{shown} {scope}; {unseen}. {baseline}"

    def _against_threshold(self, threshold: float) -> str:
        side = "within" if self.passed else "above"
        text = (
            f"{_WORDS[self.outcome]}: the raw distance, {self.marginal_error:.3g}, is {side} the "
            f"threshold of {threshold:g}."
        )
        if threshold < self.marginal_floor:
            return (
                f"{text} That threshold is below the floor, {self.marginal_floor:.3g}, which even "
                f"a perfect model scores on these {self.unit}. Raise it, or add replicates."
            )
        if self.passed and self.marginal_floor > _WEAK_FLOOR:
            return f"{text} With so few {self.unit} to compare, only a gross error would show."
        return text

    @property
    def heading(self) -> str:
        """What was compared."""
        start = "Cross-validation" if self.source == "cross-validation" else "Validation"
        return f"{start} on {self.n_trajectories:,} {self.unit} at {self.n_points:,} points"

    def checks_frame(self) -> "pd.DataFrame":
        """Return a row per output and check: the estimate, its 80% interval and the limit."""
        rows = {(o.name, name): c for o in self.outputs for name, c in o.checks.items()}
        frame = _checks_frame(rows)
        baselines = {(output.name, "marginal"): output.baseline for output in self.outputs}
        return frame.assign(**{"ignoring inputs": [baselines.get(key, math.nan) for key in rows]})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per raw score, with its value and its floor."""
        import pandas as pd

        rows = {
            "marginal_error": (self.marginal_error, self.marginal_floor),
            "covariance_error": (self.covariance_error, self.covariance_floor),
            "crps": (self.crps, self.crps_floor),
            "coverage": (self.coverage, 0.9),
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "floor"])

    def __repr__(self) -> str:
        frame = self.to_frame().rename({"marginal_error": "distance [marginal_error]"})
        raw = [f"{name} {value:.3g} ({floor:.3g})" for name, (value, floor) in frame.iterrows()]
        return _describe(
            self, "{:.2f}", f"Raw scores (a perfect model's in brackets): {', '.join(raw)}"
        )


@dataclass(frozen=True, repr=False)
class FitErrors:
    """Errors of a deterministic surrogate, each for its worst output.

    Attributes
    ----------
    relative_error : float
        The mean square error over the variance of the true outputs. Ignoring the inputs gives 1.
    rmse, max_error : float
    n_points : int
    threshold : float
        The relative error that passes.
    outputs : dict of Check
        Each output's relative error with its interval, by name.
    source : as for `Validation`
    explicit : bool
        Whether the threshold was given. Then the estimate alone decides, and not its interval.
    """

    relative_error: float
    rmse: float
    max_error: float
    n_points: int
    threshold: float = DEFAULT_RELATIVE_ERROR
    outputs: dict[str, Check] | None = field(default=None, hash=False)
    source: str = "held-out"
    explicit: bool = True

    @property
    def outcome(self) -> str:
        """One of "passed", "failed" and, if the points are too few to tell, "undecided"."""
        if self.explicit or not self.outputs:
            return PASSED if self.relative_error <= self.threshold else FAILED
        checks = self.outputs.values()
        if any(check.failed for check in checks):
            return FAILED
        sure = self.source != "training" and all(check.high <= check.limit for check in checks)
        return PASSED if sure else UNDECIDED

    @property
    def passed(self) -> bool:
        """Whether the relative error has been shown to be within the threshold."""
        return self.outcome == PASSED

    @property
    def n_needed(self) -> float | None:
        """How many points in all would decide, if these do not; infinite if none would."""
        if self.outcome != UNDECIDED or self.source == "training" or not self.outputs:
            return None
        factor = max(check.more_data for check in self.outputs.values())
        return _rounded_up(_MARGIN * self.n_points * factor)

    @property
    def verdict(self) -> str:
        """The outcome in a sentence or two."""
        side = "within" if self.relative_error <= self.threshold else "above"
        outputs = self.outputs or {}
        name = max(outputs, key=lambda name: outputs[name].estimate, default=None)
        of = f" of {name!r}" if len(outputs) > 1 else ""
        text = (
            f"{_WORDS[self.outcome]}: the relative error{of}, {self.relative_error:.3g}, is {side} "
            f"{self.threshold:g}"
        )
        if self.source == "training":
            return f"{text}. {_TRAINING_RUNS_NOTE}"
        if (needed := self.n_needed) is not None:
            return f"{text}, but may not be. {_how_much_more(needed, 'points', outputs.values())}"
        return f"{text}."

    @property
    def heading(self) -> str:
        """What was compared."""
        start = "Cross-validation" if self.source == "cross-validation" else "Validation"
        return f"{start} at {self.n_points:,} points"

    def checks_frame(self) -> "pd.DataFrame":
        """Return a row per output: the relative error, its 80% interval and the limit."""
        rows = {(name, "relative"): check for name, check in (self.outputs or {}).items()}
        return _checks_frame(rows).assign(**{"ignoring inputs": 1.0})

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per measure."""
        import pandas as pd

        names = ["relative_error", "rmse", "max_error"]
        return pd.DataFrame({"value": [getattr(self, name) for name in names]}, index=names)

    def __repr__(self) -> str:
        raw = (f"{name} {value:.3g}" for name, value in self.to_frame()["value"].items())
        return _describe(self, "{:.2g}", f"Worst output: {', '.join(raw)}")


def _describe(result: Validation | FitErrors, number: str, raw: str) -> str:
    lines = [result.heading]
    if result.outputs:
        frame = result.checks_frame()
        table = frame.to_string(float_format=number.format, na_rep="", max_rows=40)
        lines += [line.rstrip() for line in table.splitlines()]
        lines += [f"  {name}: {MEANINGS[name]}" for name in frame.index.unique("check")]
        lines.append("  low, high: the 80% interval of the estimate")
        lines.append("  ignoring inputs: the error of a model that is the same at every point")
    return "\n".join([*lines, textwrap.fill(raw, 100), textwrap.fill(result.verdict, 100)])
