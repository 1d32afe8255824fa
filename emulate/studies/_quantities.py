"""What can be asked of an output's distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from emulate._utils import Array, check_number
from emulate.core import StochasticSurrogate, Surrogate
from emulate.studies._run_values import OutputLike, RunValues

_SCORES = np.linspace(-4.5, 4.5, 61)  # normal ones, at which a point's quantiles stand for its law
_GRIDS = 8  # shifted ones, for parts of the points: one is too coarse if the points hardly differ
_PART_OF_STEP = 1e-3  # by which a limit is lowered, so that a count on it is not below it
_SUREST_SCORE = 8.0  # the normal score of a probability that rounds to 0 or 1
# Of a probability; and half as much of the runs' deviation for other quantities. An interval that
# reaches no farther seldom changes a decision.
_SMALL_SHARE = 0.1
_DISTRUST = 2.0  # times a model's own error, in looking for failures that it has missed


def _weighted_quantile(values: Array, weights: Array, level: float) -> Array:
    """As NumPy's "inverted_cdf" along the last axis, which takes the rows one by one."""
    order = np.argsort(values, axis=-1)
    reached = np.cumsum(weights[order], axis=-1)
    places = np.sum(reached < level * reached[..., -1:], axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, places, -1), -1)[..., 0]


class Statistic(Protocol):
    """A number that weighted runs give, or a model's distributions: a quantity or a constraint."""

    @property
    def output(self) -> OutputLike: ...

    def _of_runs(self, values: Array, weights: Array) -> Array: ...

    def _of_groups(
        self, model: StochasticSurrogate, X: Array, weights: Array, column: int
    ) -> Array: ...


class Quantity(ABC):
    """A `Mean`, a `Quantile` or a `Probability`. Compared with a number, it is a constraint."""

    output: OutputLike

    def __le__(self, limit: float) -> "Constraint":
        return Constraint(self, self._checked_limit(limit), 1.0)

    def __ge__(self, limit: float) -> "Constraint":
        return Constraint(self, self._checked_limit(limit), -1.0)

    __lt__ = __le__
    __gt__ = __ge__
    __array_ufunc__ = None  # so that NumPy's numbers leave a comparison to it

    def _checked_limit(self, limit: float) -> float:
        return check_number("The limit of a constraint", limit, -np.inf)

    @abstractmethod
    def _in_words(self, name: str) -> str:
        """Say what it is, of the output with that name."""

    @abstractmethod
    def _at_points(self, model: StochasticSurrogate, X: Array, column: int) -> Array:
        """Return it at each point, from the model's own distribution."""

    def _of_runs(self, values: Array, weights: Array) -> Array:
        """Return it for weighted runs along the last axis."""
        return np.average(values, -1, weights)

    def _of_groups(
        self, model: StochasticSurrogate, X: Array, weights: Array, column: int
    ) -> Array:
        """Return it for a run at any of each group's weighted points, along the second axis."""
        at_points = self._at_points(model, X.reshape(-1, X.shape[2]), column)
        return np.average(at_points.reshape(X.shape[:2]), -1, weights)

    def _excess(self, value: Array, limit: float) -> Array:
        """Return how far it is above a limit, on a scale where its error is about even."""
        return value - limit

    def _excess_of_runs(self, values: Array, weights: Array, limit: float) -> Array:
        return self._of_runs(values, weights) - limit

    def _of_each_point(self, value: float) -> "Quantity":
        """Return the quantity whose mean over the points decides it, given its own value."""
        return self

    def _log_doubts(self, runs: Array) -> Array:
        """Return how unsure each point is, from a row for the model and each realization."""
        return np.log(runs.std(axis=0) + 1e-300)

    def _usual_tolerance(self, model: Surrogate, value: float) -> float:
        runs = model.training_runs()
        assert runs is not None
        return _SMALL_SHARE / 2 * float(RunValues(self.output, model)(runs[1][..., None]).std())

    def _tail(self, values: Array) -> tuple[float, Callable[[Array], Array]]:
        """Given runs, return the probability of the tail that decides it, and a margin of any run.

        The margin grows towards that tail.
        """
        return 1.0, np.asarray


@dataclass(frozen=True)
class Mean(Quantity):
    """The mean of an output.

    Parameters
    ----------
    output : str, int or function, optional
        A name, a position, or a function that makes a number of one run's outputs, such as
        ``np.max`` or ``lambda run: run["gain"] - run["cost"]``. None is the only output.
    """

    output: OutputLike = None

    def _in_words(self, name: str) -> str:
        return f"the mean of {name}"

    def _at_points(self, model: StochasticSurrogate, X: Array, column: int) -> Array:
        return model.predict(X).reshape(len(X), -1)[:, column]


@dataclass(frozen=True)
class Quantile(Quantity):
    """The value that an output stays at or below with the probability ``level``.

    Parameters
    ----------
    level : float
    output : str, int or function, optional
        As for `Mean`.
    """

    level: float
    output: OutputLike = None

    def __post_init__(self) -> None:
        check_number("level", self.level, 0, 1)

    def _in_words(self, name: str) -> str:
        return f"the {self.level:.12g} quantile of {name}"

    def _at_points(self, model: StochasticSurrogate, X: Array, column: int) -> Array:
        return model.predict_quantiles(X, [self.level]).reshape(len(X), -1)[:, column]

    def _of_runs(self, values: Array, weights: Array) -> Array:
        return _weighted_quantile(values, weights, self.level)

    def _of_groups(
        self, model: StochasticSurrogate, X: Array, weights: Array, column: int
    ) -> Array:
        if len(weights) == 1:
            return self._at_points(model, X[:, 0], column)
        values = []
        all_weights = []
        for part, rows in enumerate(np.array_split(np.arange(len(weights)), _GRIDS)):
            scores = _SCORES + (_SCORES[1] - _SCORES[0]) * part / _GRIDS
            points = X[:, rows].reshape(-1, X.shape[2])
            quantiles = model.predict_quantiles(points, ndtr(scores))
            quantiles = quantiles.reshape(len(points), -1, len(scores))[:, column]
            values.append(quantiles.reshape(len(X), -1))
            all_weights.append(np.outer(weights[rows], np.exp(-(scores**2) / 2)).ravel())
        return self._of_runs(np.hstack(values), np.hstack(all_weights))

    def _of_each_point(self, value: float) -> Quantity:
        return Probability(self.output, above=float(value))

    def _tail(self, values: Array) -> tuple[float, Callable[[Array], Array]]:
        return (1 - self.level, np.positive) if self.level > 0.5 else (self.level, np.negative)


@dataclass(frozen=True)
class Probability(Quantity):
    """The probability that an output lies above a limit, below one, or between two.

    Parameters
    ----------
    output : str, int or function, optional
        As for `Mean`. Without limits it must be true or false, such as
        ``lambda run: (run["gain"] > 20) & (run["ripple"] < 1)``.
    above, below : float, optional
    inclusive : bool
        Whether a value on a limit counts, as may matter for whole numbers.
    """

    output: OutputLike = None
    above: float | None = None
    below: float | None = None
    inclusive: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("above", "below"):
            if (limit := getattr(self, name)) is not None:
                check_number(name, limit, -np.inf)
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"Nothing is both above {self.above:g} and below {self.below:g}. For either of "
                "the two, give a function of the run."
            )
        if self.above is None and self.below is None and not callable(self.output):
            raise ValueError(
                "Probability needs above= or below=, or a function that is true or false."
            )

    def _in_words(self, name: str) -> str:
        words = ("at least", "at most") if self.inclusive else ("above", "below")
        limits = dict(zip(words, (self.above, self.below), strict=True))
        sides = [f"{side} {limit:.12g}" for side, limit in limits.items() if limit is not None]
        return f"the probability that {name} is {' and '.join(sides) or 'true'}"

    def _at_points(self, model: StochasticSurrogate, X: Array, column: int) -> Array:
        supports = list(getattr(model, "supports_", {}).values())
        step = supports[column].step if supports else 0.0

        def up_to(limit: float, inclusive: bool) -> Array:
            limit = limit if inclusive else np.nextafter(limit - _PART_OF_STEP * step, -np.inf)
            return model.cdf(X, limit).reshape(len(X), -1)[:, column]

        high = np.ones(len(X)) if self.below is None else up_to(self.below, self.inclusive)
        low = 0.0 if self.above is None else up_to(self.above, not self.inclusive)
        return np.maximum(high - low, 0)

    def _margins(self, values: Array) -> Array:
        """Return how far each value lies within the event."""
        if self.above is None and self.below is None:
            if not np.isin(values, (0, 1)).all():
                raise ValueError(
                    "The function gives numbers, not true or false; compare it with a limit."
                )
            return values - 0.5
        above = np.inf if self.above is None else values - self.above
        margins = np.minimum(above, np.inf if self.below is None else self.below - values)
        return margins + self.inclusive * np.finfo(float).tiny

    def _of_runs(self, values: Array, weights: Array) -> Array:
        return np.average(self._margins(values) > 0, -1, weights)

    def _tail(self, values: Array) -> tuple[float, Callable[[Array], Array]]:
        share = float(np.mean(self._margins(values) > 0))
        if share < 0.5:
            return share, self._margins
        return 1 - share, lambda runs: -self._margins(runs)

    def _checked_limit(self, limit: float) -> float:
        return check_number("The limit of a probability", limit, 0, 1)

    def _excess(self, value: Array, limit: float) -> Array:
        return np.clip(ndtri(np.clip(value, 0, 1)), -_SUREST_SCORE, _SUREST_SCORE) - ndtri(limit)

    def _excess_of_runs(self, values: Array, weights: Array, limit: float) -> Array:
        """A share of runs moves in steps, unlike the quantile of their margins that decides it."""
        return _weighted_quantile(self._margins(values), weights, 1 - limit)

    def _log_doubts(self, runs: Array) -> Array:
        """The chance that the model has the point on the wrong side."""
        margins = self._margins(runs)
        return log_ndtr(-np.abs(margins[0]) / (_DISTRUST * margins.std(axis=0) + 1e-100))

    def _usual_tolerance(self, model: Surrogate, value: float) -> float:
        return _SMALL_SHARE * min(value, 1 - value)


@dataclass(frozen=True, repr=False)
class Constraint:
    """A ``quantity`` that is to be at most a ``limit`` or, with ``sign`` -1, at least.

    Make one by comparing, as in ``Mean("cost") <= 40``.
    """

    quantity: Quantity
    limit: float
    sign: float

    def __bool__(self) -> bool:
        raise TypeError(
            "A constraint is neither true nor false. For two limits, give two constraints."
        )

    def __repr__(self) -> str:
        return f"{self.quantity} {'<=' if self.sign > 0 else '>='} {self.limit:.12g}"

    @property
    def output(self) -> OutputLike:
        return self.quantity.output

    def _in_words(self, name: str) -> str:
        side = "at most" if self.sign > 0 else "at least"
        return f"{self.quantity._in_words(name)} is {side} {self.limit:.12g}"

    def _of_runs(self, values: Array, weights: Array) -> Array:
        return self.sign * self.quantity._excess_of_runs(values, weights, self.limit)

    def _of_groups(
        self, model: StochasticSurrogate, X: Array, weights: Array, column: int
    ) -> Array:
        value = self.quantity._of_groups(model, X, weights, column)
        return self.sign * self.quantity._excess(value, self.limit)
