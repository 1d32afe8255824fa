"""What validation returns, with its verdict."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_SCATTERS = 4.0  # the errors' distributions are skewed, so three would raise false alarms
_SMALL_MARGINAL_ERROR = 0.05
_SMALL_COVARIANCE_ERROR = 0.05  # of the variance
_WEAK_FLOOR = 0.45
_DEFAULT_RELATIVE_ERROR = 0.01


@dataclass(frozen=True, repr=False)
class Validation:
    """Errors of an emulator, each beside its floor: what a perfect emulator would score.

    Attributes
    ----------
    marginal_error, marginal_floor : float
        The mean Wasserstein distance between marginals, in standard deviations.
    covariance_error, covariance_floor : float
        The root mean square error of the covariance, in the output's units squared. Several
        outputs are scaled to unit variance.
    crps, crps_floor : float
    coverage : float
        The share of true values inside the emulator's central 90% bands.
    n_trajectories, n_points : int
        The size of the reference: its trajectories, and its distinct points.
    marginal_limit, covariance_limit : float
        The largest errors that the sampling of the reference and of the training runs explains.
    threshold : float or None
        If given, the verdict rests on the marginal error being at most this, and on nothing else.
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

    @classmethod
    def _of(
        cls,
        errors: dict[str, float],
        sizes: tuple[int, int],
        n_trained: float,
        threshold: float | None,
    ) -> "Validation":
        """Turn the floors' scatter into limits; ``sizes`` are the trajectories and the points."""
        both = float(np.sqrt(1 + sizes[0] / n_trained))
        small = _SMALL_MARGINAL_ERROR, _SMALL_COVARIANCE_ERROR * errors.pop("variance")
        for name, least in zip(("marginal", "covariance"), small, strict=True):
            reach = errors[f"{name}_floor"] + _SCATTERS * errors.pop(f"{name}_scatter")
            errors[f"{name}_limit"] = max(reach * both, least)
        return cls(**errors, n_trajectories=sizes[0], n_points=sizes[1], threshold=threshold)

    @property
    def _faults(self) -> list[str]:
        marginal = f"the marginal error, {self.marginal_error:.3g}, is above"
        if self.threshold is not None:
            above = not self.marginal_error <= self.threshold
            return [f"{marginal} the threshold of {self.threshold:g}"] * above
        covariance = f"the covariance error, {self.covariance_error:.3g}, is above"
        checks = (
            (marginal, self.marginal_error, self.marginal_limit),
            (covariance, self.covariance_error, self.covariance_limit),
        )
        return [
            f"{text} the {limit:.3g} that sampling explains"
            for text, e, limit in checks
            if e > limit
        ]

    @property
    def passed(self) -> bool:
        """Whether the errors are within the threshold or, without one, within their limits."""
        return not self._faults

    @property
    def verdict(self) -> str:
        """The outcome in a sentence or two."""
        if self._faults:
            return f"Failed: {'; '.join(self._faults)}."
        text = "Passed: the errors are no larger than the sampling of trajectories explains."
        if self.threshold is not None:
            text = f"Passed: the marginal error is within the threshold of {self.threshold:g}."
        if self.marginal_floor > _WEAK_FLOOR:
            text += " With so few trajectories to compare, only a gross error would show."
        return text

    @property
    def heading(self) -> str:
        """What was compared."""
        return f"Validation on {self.n_trajectories:,} trajectories at {self.n_points:,} points"

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per measure, with its value and its floor."""
        import pandas as pd

        rows = {
            "marginal_error": (self.marginal_error, self.marginal_floor),
            "covariance_error": (self.covariance_error, self.covariance_floor),
            "crps": (self.crps, self.crps_floor),
            "coverage": (self.coverage, 0.9),
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "floor"])

    def __repr__(self) -> str:
        return _describe(self)


@dataclass(frozen=True, repr=False)
class FitErrors:
    """Errors of a deterministic surrogate, each for its worst output.

    Attributes
    ----------
    relative_error : float
        The mean square error over the variance of the true outputs.
    rmse, max_error : float
    n_points : int
    threshold : float
        The relative error that passes.
    """

    relative_error: float
    rmse: float
    max_error: float
    n_points: int
    threshold: float = _DEFAULT_RELATIVE_ERROR

    @property
    def passed(self) -> bool:
        """Whether the relative error is within the threshold."""
        return self.relative_error <= self.threshold

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        word, side = ("Passed", "within") if self.passed else ("Failed", "above")
        return (
            f"{word}: the relative error, {self.relative_error:.3g}, is {side} {self.threshold:g}."
        )

    @property
    def heading(self) -> str:
        """What was compared."""
        return f"Validation at {self.n_points:,} points"

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per measure."""
        import pandas as pd

        names = ["relative_error", "rmse", "max_error"]
        return pd.DataFrame({"value": [getattr(self, name) for name in names]}, index=names)

    def __repr__(self) -> str:
        return _describe(self)


def _describe(result: Validation | FitErrors) -> str:
    table = result.to_frame().to_string(float_format="{:.3g}".format)
    return f"{result.heading}\n{table}\n{result.verdict}"
