"""What an answer rests on that no run has seen."""

import numpy as np

from emulate._utils import Array
from emulate.core import StochasticSurrogate, Surrogate
from emulate.studies._quantities import Probability, Quantile, Quantity
from emulate.studies._run_values import RunValues

_BEYOND_RUNS = 0.05  # of the runs' range: so far, a fit still follows its trend
_NOTABLE_SHARE = 0.1  # of the points that decide an answer


def unseen_region(model: Surrogate, X: Array) -> str | None:
    """Say so if many of the points that decide an answer lie outside the runs' range."""
    runs = model.training_runs()
    if runs is None or not len(X):
        return None
    low = runs[0].min(axis=0)
    high = runs[0].max(axis=0)
    shares = np.mean(np.maximum(low - X, X - high) > _BEYOND_RUNS * (high - low), axis=0)
    if shares.max() <= _NOTABLE_SHARE:
        return None
    return (
        f"a region that no run has seen: {shares.max():.0%} of the points that decide it have "
        f"{model.inputs_.names[shares.argmax()]!r} outside the runs' range"
    )


def _is_settled_by_bounds(model: Surrogate, quantity: Probability, column: int | None) -> bool:
    supports = list(getattr(model, "supports_", {}).values())
    if column is None or not supports:
        return False
    low, high = supports[column].low, supports[column].high
    limits = [limit for limit in (quantity.above, quantity.below) if limit is not None]
    return not any(low < limit < high for limit in limits)


def unseen_tail(model: Surrogate, quantity: Quantity, read: RunValues, value: Array) -> str | None:
    """Say so if no run falls in the tail that is asked about, or could be expected to."""
    runs = model.training_runs()
    if runs is None:
        return None
    count = getattr(model, "n_trajectories_", None) or len(runs[0])
    tail = "a tail that no run has seen"
    if isinstance(quantity, Quantile) and count * min(quantity.level, 1 - quantity.level) < 1:
        seen = read(runs[1][..., None])
        if isinstance(model, StochasticSurrogate) or not seen.min() <= value <= seen.max():
            return f"{tail}: {count:,} runs do not reach the {quantity.level:.12g} quantile"
    if isinstance(quantity, Probability) and not _is_settled_by_bounds(
        model, quantity, read.column
    ):
        values = read(runs[1][..., None])[:, 0]
        share = quantity._of_runs(values, np.ones(len(values)))
        if share in (0, 1):
            return f"{tail}: the event happened in {'all' if share else 'none'} of the runs"
        if (
            isinstance(model, StochasticSurrogate)
            and count * np.minimum(value, 1 - value).max() < 1
        ):
            return f"{tail}: {count:,} independent runs cannot show so rare an outcome"
    return None
