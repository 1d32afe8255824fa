"""What a model shows of itself: text and figures."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

MODEL, REFERENCE = "C0", "0.2"  # the colours of what a model says, and of what it is set against


@dataclass(frozen=True, repr=False)
class Description:
    """A model in words, for people, and in numbers, for ``emulate info --json``.

    Attributes
    ----------
    text : str
    facts : dict
    """

    text: str
    facts: Mapping[str, object] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.text


def aligned(lines: Mapping[str, str], warnings: Sequence[str] = ()) -> str:
    """Return labelled lines, with the texts one below the other, and then any warnings."""
    width = max(map(len, lines), default=0) + 1
    rows = [f"{label:<{width}} {text}" for label, text in lines.items()]
    rows += [textwrap.fill(f"warning: {text}", 100, subsequent_indent="  ") for text in warnings]
    return "\n".join(rows)


@dataclass(frozen=True)
class ModelFigure:
    """A figure that only one kind of model has. The report draws it.

    Attributes
    ----------
    caption : str
    draw : callable
        ``draw(ax)`` draws on matplotlib axes.
    along_input : bool
        If true it is drawn for each output, as ``draw(ax, x, points, output)``: against the
        values ``x`` that one input takes on a line of ``points``.
    reported : bool
        False leaves it out of the report, as when there is nothing to see.
    """

    caption: str
    draw: Callable[..., object]
    along_input: bool = False
    reported: bool = True
