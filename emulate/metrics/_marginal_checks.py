"""How far a model's distribution at a point is from the true one."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from emulate._statistics import midpoint_levels
from emulate._utils import Array, compiled
from emulate.core import LEAST_SCALE, least_scale
from emulate.metrics._check import Check, largest_check, length_check
from emulate.metrics._comparison import Comparison, cells, regions
from emulate.metrics._forest import forest_means

# In deviations. Half a deviation in the mean, or a factor 1.5 in the deviation, scores 0.5, and a
# right model from 200 seeds about 0.1.
MARGINAL_LIMIT = 0.4
CALIBRATION_LIMIT = 0.15  # about what a shift by the marginal limit does to a normal law
_CHECKED_LEVELS = np.linspace(0.06, 0.94, 45)  # farther out, a cell's runs show mostly noise
# Of the place, the spread and the skew. The skew is the noisiest and matters least, and all finer
# detail is left to the calibration.
_WEIGHTS = np.array([1.0, 1.0, 0.5])
_RUNS_PER_CELL = 75  # with fewer runs a cell's outer quantiles are its extremes
_MAX_CHECKED_CELLS = 16  # regions into which the points are divided
_LEAST_PER_CELL = 20  # with 10, a right model fails one time in five
LEAST_RUNS_FOR_CELLS = 2 * _LEAST_PER_CELL  # that can show the inputs' effect
_LEAST_REPLICATES_TO_CHECK = 30  # for a shared point to be a cell of its own
_DRAWS_PER_CELL = 20_000  # the model's quantiles are then exact beside the data's
_FAINT_NOISE = 1e-4  # of the output's deviation over all runs: less randomness is rounding
_MISFIT_SHARE = 0.1  # of the runs: an exact model may miss so many, in the corners
_SAME_VALUE = 0.02  # of a deviation; closer values tie


@dataclass(frozen=True, eq=False)
class Output:
    """One output of the comparison, standardised by the model's own median and spread."""

    comparison: Comparison
    column: int

    @property
    def y(self) -> Array:
        return self.comparison.y[:, self.column]

    @property
    def draws(self) -> Array:
        return self.comparison.draws[:, self.column]

    @cached_property
    def _middle(self) -> Array:
        return np.quantile(self.draws, [0.1, 0.5, 0.9], axis=1)

    @property
    def centre(self) -> Array:
        return self._middle[1]

    @cached_property
    def is_random(self) -> bool:
        """False if the runs show that the output is the same for every seed.

        They do so by agreeing where a point repeats. Without repeats, it is enough that nearly all
        follow the model's median exactly; the others then show its misfit.
        """
        comparison = self.comparison
        faint = _FAINT_NOISE * self.y.std() + 1e-14 * abs(self.y[0])
        if 2 * (comparison.point_codes.max() + 1) <= len(self.y):
            codes = comparison.point_codes
            means = np.bincount(codes, self.y) / np.bincount(codes)
            return bool(np.std(self.y - means[codes]) > faint)
        residuals = self.y - self.centre[comparison.places]
        if np.median(self.draws.std(axis=1)) <= faint and self.floor < 1:
            return bool(np.mean(np.abs(residuals) > faint) > _MISFIT_SHARE)
        return bool(np.std(residuals) > faint)

    @cached_property
    def floor(self) -> float:
        """The share of the typical spread against which errors count, where there is less."""
        return least_scale(self.y)

    @cached_property
    def scale(self) -> Array:
        """The unit of errors at each point."""
        overall = self.y.std() + 1e-9 * abs(self.y[0]) + 1e-300
        if not self.is_random:  # a tenth of this is then the limit, as for a deterministic model
            return np.full(len(self.draws), overall)
        central = (self._middle[2] - self._middle[0]) / (2 * ndtri(0.9))
        deviation = np.maximum(central, self.floor * self.draws.std(axis=1))
        least = max(self.floor * np.mean(deviation), _FAINT_NOISE * overall)
        return np.maximum(deviation, least)

    @cached_property
    def scores(self) -> Array:
        """The runs, standardised."""
        places = self.comparison.places
        return (self.y - self.centre[places]) / self.scale[places]

    @cached_property
    def drawn_scores(self) -> Array:
        """The draws, standardised."""
        return (self.draws - self.centre[:, None]) / self.scale[:, None]

    def least_spread(self, typical: float, scores: Array | None = None) -> float:
        """Return the least unit of errors, given the runs' typical spread in ``scores``.

        It comes from the runs, so that a wider model cannot raise it. Its second part serves
        outputs that are nearly always the same, whose quantiles show no spread.
        """
        if not self.is_random:
            return LEAST_SCALE
        overall = (self.scores if scores is None else scores).std()
        return float(self.floor * max(typical, self.floor * overall))

    @cached_property
    def is_compared_by_point(self) -> bool:
        """Whether each point has so many runs that it is a cell of its own."""
        comparison = self.comparison
        return comparison.shared or np.array_equal(self.partitions[0], comparison.point_codes)

    @cached_property
    def partitions(self) -> list[Array]:
        """The ways in which the points are sorted into cells."""
        comparison = self.comparison
        if comparison.shared or comparison.n_trajectories < 2 or len(self.y) < LEAST_RUNS_FOR_CELLS:
            return [_fixed_cells(comparison)]
        return [_fixed_cells(comparison), _cells_of_misfit(self)]


@compiled
def _cell_quantiles(
    values: Array, owners: Array, starts: Array, subsets: Array, levels: Array
) -> Array:
    """Return each subset's quantiles in each cell. ``values`` are sorted within the cells."""
    quantiles = np.empty((len(subsets), len(starts) - 1, len(levels)))
    kept = np.empty(len(values))
    for subset in range(len(subsets)):
        for cell in range(len(starts) - 1):
            count = 0
            for i in range(starts[cell], starts[cell + 1]):
                kept[count] = values[i]
                count += subsets[subset, owners[i]]
            for k in range(len(levels)):
                place = int(levels[k] * count)
                quantiles[subset, cell, k] = kept[place] if count else quantiles[0, cell, k]
    return quantiles


@cache
def _shapes() -> Array:
    """Return the matrix that takes quantiles to their place, spread and skew.

    These are trimmed L-moments. They are scaled so that a normal law has its mean as its place and
    its deviation as its spread.
    """
    axes = np.linalg.qr(np.vander(ndtri(_CHECKED_LEVELS), 3, increasing=True))[0]
    axes *= np.sign(axes[-1])
    return axes * _WEIGHTS / np.append(axes[:, 0].sum(), [ndtri(_CHECKED_LEVELS) @ axes[:, 1]] * 2)


def _distance(output: Output, scores: Array, drawn: Array, codes: Array) -> Check:
    """Compare the quantiles of runs and draws in cells, in units of the lesser spread."""
    comparison = output.comparison
    of_runs = codes[comparison.places]
    order = np.lexsort((scores, of_runs))
    counts = np.bincount(of_runs)
    starts = np.append(0, np.cumsum(counts))
    seen = _cell_quantiles(
        scores[order], comparison.owners[order], starts, comparison.subsets, _CHECKED_LEVELS
    )
    expected = np.empty(seen.shape[1:])
    for code in range(len(counts)):
        rows = np.flatnonzero(codes == code)
        pooled = drawn[rows, : 1 + _DRAWS_PER_CELL // len(rows)]
        expected[code] = np.quantile(pooled, _CHECKED_LEVELS, method="inverted_cdf")
    seen = seen @ _shapes()
    expected = expected @ _shapes()
    least = output.least_spread(np.average(seen[0, :, 1], weights=counts), scores)
    spreads = np.maximum(np.minimum(seen[0, :, 1], expected[:, 1]), least)
    gaps = (seen - expected) * (np.sqrt(counts / counts.sum()) / spreads)[:, None]
    return length_check(gaps.reshape(len(gaps), -1), comparison.n_trajectories, MARGINAL_LIMIT)


def _cell_size(n_runs: int) -> int:
    """Few runs still get two cells. In one, a model that ignores the inputs would look right."""
    return int(np.clip(n_runs // 2, _LEAST_PER_CELL, _RUNS_PER_CELL))


def _fixed_cells(comparison: Comparison) -> Array:
    if comparison.shared:
        return np.arange(len(comparison.points))
    size = _cell_size(len(comparison.points))
    return cells(comparison.points, _LEAST_REPLICATES_TO_CHECK, size, _MAX_CHECKED_CELLS)


def _by_rank(values: Array) -> Array:
    return regions(values[:, None], _cell_size(len(values)), _MAX_CHECKED_CELLS // 2)


def _cells_of_misfit(output: Output) -> Array:
    """Sort the runs by the misfit that the other half of the trajectories leads one to expect.

    Regions are too coarse for many inputs, and for a fit that swings.
    """
    features = np.column_stack([output.comparison.points, output.centre])
    first = output.comparison.subsets[1][output.comparison.owners]
    shares = np.empty(len(features))
    for part in (first, ~first):
        learnt = np.flatnonzero(~part)[:: 1 + np.sum(~part) // _DRAWS_PER_CELL]
        expected = forest_means(features[learnt], output.scores[learnt], features[part])
        shares[part] = np.argsort(np.argsort(expected, kind="stable")) / np.sum(part)
    return _by_rank(shares)


def cell_check(output: Output) -> Check:
    """Return the distance between the distributions at a point, in the cells that show it most."""
    checks = [
        _distance(output, output.scores, output.drawn_scores, codes) for codes in output.partitions
    ]
    return max(checks, key=lambda check: (check.failed, check.high))


def misfit_check(output: Output) -> Check:
    """Return the root mean square error of an output that is not random, on all the runs."""
    distance = float(np.sqrt(np.mean(output.scores**2))) / LEAST_SCALE
    return Check(distance, distance, distance, MARGINAL_LIMIT)


def baseline_error(output: Output) -> float:
    """Return the distance for a model that ignores the inputs and draws any of the runs."""
    comparison = output.comparison
    y = output.y
    scores = (y - y.mean()) / (y.std() or 1.0)
    pooled = np.quantile(scores, np.random.default_rng(0).permutation(midpoint_levels(1000)))
    # Each point starts at another place in that sample, so that any first columns cover it all.
    repeated = np.resize(pooled, len(comparison.points) + 999)
    drawn = np.lib.stride_tricks.sliding_window_view(repeated, 1000)
    partitions = list(output.partitions)
    if not comparison.shared:
        partitions.append(_by_rank(output.centre))
    return max(_distance(output, scores, drawn, codes).estimate for codes in partitions)


def calibration_check(output: Output) -> Check:
    """Return the largest gap between a predicted probability and the share of runs below."""
    comparison = output.comparison
    drawn = output.drawn_scores
    scores = output.scores.reshape(len(drawn), -1)
    if comparison.shared:
        pairs = list(zip(np.sort(drawn), scores, strict=True))
        counts = [
            [np.searchsorted(d, s + gap) for d, s in pairs] for gap in (-_SAME_VALUE, _SAME_VALUE)
        ]
    else:
        counts = [np.sum(drawn < scores + gap, axis=1) for gap in (-_SAME_VALUE, _SAME_VALUE)]
    below, up_to = np.reshape(counts, (2, -1))
    # A run that ties with some draws takes a random place among them.
    ranks = below + np.random.default_rng(0).random(len(below)) * (up_to - below + 1)
    bins = np.searchsorted(_CHECKED_LEVELS, ranks / (drawn.shape[1] + 1))
    tally = np.zeros((comparison.n_trajectories, len(_CHECKED_LEVELS) + 1))
    np.add.at(tally, (comparison.owners, bins), 1)
    totals = np.cumsum(comparison.subsets @ tally, axis=1)
    gaps = totals[:, :-1] / totals[:, -1:] - _CHECKED_LEVELS
    return largest_check(gaps, comparison.n_trajectories, CALIBRATION_LIMIT)
