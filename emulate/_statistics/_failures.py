"""Whether failed runs gather somewhere, so that a fit to the others is biased."""

from typing import TYPE_CHECKING

import numpy as np

from emulate._utils import Array

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARMS = 0.01  # over all the tests, for failures that strike at random
_MOST_RUNS = 4000  # show any region that is large enough to matter
_LEAST_NEIGHBOURS = 6  # failures; with fewer, their neighbours tell nothing


def _along(name: str, column: "pd.Series", failed: Array) -> tuple[float, str]:
    """Return the chance that random failures gather so in one input, and where they do."""
    import pandas as pd
    from scipy import stats

    if column.dtype.kind in "fiumM":
        ranks = column.rank().to_numpy()
        chance = stats.ks_2samp(ranks[failed], ranks[~failed]).pvalue
        # The stretch of the input in which failures most exceed their share.
        excess = (failed - failed.mean()).astype(float)
        by_value = pd.Series(excess).groupby(column.to_numpy()).sum()
        running = np.append(0, by_value.cumsum())
        stop = int(np.argmax(running - np.minimum.accumulate(running)))
        ends = by_value.index[[int(np.argmin(running[: stop + 1])), max(stop, 1) - 1]]
        inside = column.between(*ends).to_numpy()
        low, high = (f"{end:.4g}" if column.dtype.kind == "f" else str(end) for end in ends)
        place = f"{name} is {low}" if low == high else f"{name} is from {low} to {high}"
    else:
        counts = pd.Series(failed).groupby(column.to_numpy()).agg(["sum", "size"])
        chances = stats.hypergeom.sf(counts["sum"] - 1, len(failed), failed.sum(), counts["size"])
        label = counts.index[np.argmin(chances)]
        chance = chances.min() * len(counts)
        inside = (column == label).to_numpy()
        place = f"{name} is {label}"
    elsewhere = failed[~inside].mean() if not inside.all() else 0.0
    shares = f"{failed[inside].mean():.0%} of runs fail there, and {elsewhere:.0%} elsewhere"
    return float(chance), f"where {place}: {shares}"


def _among_neighbours(points: "pd.DataFrame", failed: Array) -> tuple[float, str]:
    """Test for a region that no single input shows, such as a diagonal."""
    from scipy import stats
    from scipy.spatial import KDTree

    ranks = points.select_dtypes("number").rank().to_numpy()
    if ranks.shape[1] < 2 or failed.sum() < _LEAST_NEIGHBOURS:
        return 1.0, ""
    failed_rows = np.flatnonzero(failed)
    two_nearest = KDTree(ranks).query(ranks[failed_rows], 2)[1]
    nearest = np.where(two_nearest[:, 0] == failed_rows, two_nearest[:, 1], two_nearest[:, 0])
    # Most neighbours are each other's, so two failures count as one trial.
    hits = failed[nearest].sum() // 2
    trials = len(failed_rows) // 2
    chance = stats.binom.sf(hits - 1, trials, failed.mean())
    return float(chance), (
        f"in one region of several inputs: {failed[nearest].mean():.0%} of them lie next to "
        f"another, though {failed.mean():.0%} of all runs fail"
    )


def failure_region(points: "pd.DataFrame", failed: Array) -> str | None:
    """Say where, if the runs that ``failed`` are not spread like the others."""
    known = np.flatnonzero(points.notna().all(axis=1))
    if len(known) > _MOST_RUNS:
        known = np.random.default_rng(0).choice(known, _MOST_RUNS, replace=False)
    points = points.iloc[known]
    failed = failed[known]
    if failed.sum() < 2 or failed.all():
        return None
    tests = [_along(str(name), column, failed) for name, column in points.items()]
    limit = _FALSE_ALARMS / (len(tests) + 1)
    chance, place = min(tests, default=(1.0, ""))
    if chance > limit:
        chance, place = _among_neighbours(points, failed)
    return None if chance > limit else f"The failures gather {place}."


def where_failures_gather(points: "pd.DataFrame", failed: Array) -> str | None:
    """Return a warning's text for those who fit the other runs."""
    where = failure_region(points, failed)
    return where and (
        f"{where} A fit to the other runs is biased, and knows little of that region; repair the "
        "runs, or narrow the inputs."
    )
