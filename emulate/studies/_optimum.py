"""A best design, with what it gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from emulate.studies._answer import Answer

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """What `Minimize` or `Maximize` found.

    Attributes
    ----------
    x : Series
        The design, by input name.
    value : float
        The objective there.
    interval : (low, high)
        It holds the simulator's objective at ``x`` with about the probability ``level``, and also
        reaches as far as another design may be better.
    level : float
    constraints : dict
        For each constraint in words, the `Answer` of its quantity at ``x``.
    chance_feasible : float
        The probability that all constraints hold at ``x``.
    feasible : bool
        Whether that reaches ``level``. If no design's does, ``x`` is the one that comes nearest.
    on_bounds : tuple of str
        The inputs that are at an end of their range.
    quantity : str
        The objective, in words.
    warnings : tuple of str
    """

    x: "pd.Series"
    value: float
    interval: tuple[float, float]
    level: float
    constraints: dict[str, Answer]
    chance_feasible: float
    on_bounds: tuple[str, ...]
    quantity: str
    warnings: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return self.chance_feasible >= self.level

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain numbers, texts and lists."""
        design = {
            str(name): value if isinstance(value, int | float) else str(value)
            for name, value in self.x.items()
        }
        return {
            "x": design,
            **self._objective().to_dict(),
            "constraints": {text: answer.to_dict() for text, answer in self.constraints.items()},
            "chance_feasible": self.chance_feasible,
            "feasible": self.feasible,
            "on_bounds": list(self.on_bounds),
        }

    def to_frame(self) -> "pd.DataFrame":
        """Return the value, low and high of the objective and of each constraint's quantity."""
        import pandas as pd

        answers = {self.quantity: self._objective(), **self.constraints}
        return pd.concat([a.to_frame() for a in answers.values()]).set_axis(list(answers))

    def _objective(self) -> Answer:
        value: Any = self.value
        interval: Any = self.interval
        return Answer(self.quantity, value, interval, self.level, self.warnings)

    def __repr__(self) -> str:
        design = ", ".join(
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in self.x.items()
        )
        opening = (
            "best design" if self.feasible else "no design surely meets the constraints; nearest"
        )
        lines = [f"{opening}: {design}", repr(self._objective())]
        for text, answer in self.constraints.items():
            lines.append(f"{answer!r}, to be{text.removeprefix(answer.quantity + ' is')}")
        if self.constraints:
            lines.append(f"the constraints hold there with a chance of {self.chance_feasible:.0%}")
        if self.on_bounds:
            lines.append(f"on a bound, so a wider range may do better: {', '.join(self.on_bounds)}")
        return "\n".join(lines)
