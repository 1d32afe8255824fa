"""Quantiles of many weighted sums of the same draws."""

from dataclasses import dataclass

import numpy as np

from emulate.core import Array, blocks, compiled, sorted_quantiles

_FEW_SUMS = 100  # are sorted, which is exact and takes a hundredth of a second
_BINS, _REACH = 2048, 16.0  # deviations to each side; a bin is then a 64th of one
_CACHED_SUMS = 16  # their draws take 1 MB


@compiled
def _from_histograms(places: Array, ranks: Array, found: Array) -> None:
    """Find where each row reaches some ascending ranks; NaN if that is in an outermost bin."""
    counts, bins = np.empty(_BINS, np.int32), np.empty(places.shape[1], np.uint16)
    for i in range(len(places)):
        counts[:] = 0
        for k in range(len(bins)):
            bins[k] = np.int32(min(max(places[i, k], np.float32(0)), np.float32(_BINS - 1)))
        for k in range(len(bins)):
            counts[bins[k]] += 1
        passed, place = 0, 0
        for k in range(len(ranks)):
            while passed + counts[place] < ranks[k]:
                passed += counts[place]
                place += 1
            inside = 0 < place < _BINS - 1
            found[i, k] = place + (ranks[k] - passed) / counts[place] if inside else np.nan


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws (n_variables, n_draws) of variables with about mean 0 and covariance I."""

    values: Array

    def _sorted(self, weights: Array, levels: Array) -> Array:
        parts = blocks(max(len(weights), 1), self.values.shape[1])
        return np.vstack(
            [sorted_quantiles(np.sort(weights[r] @ self.values), levels) for r in parts]
        )

    def quantiles(self, weights: Array, levels: Array) -> Array:
        """Return the quantiles of each row of weights times the draws, shape (n_rows, n_levels)."""
        if len(weights) <= _FEW_SUMS:
            return self._sorted(weights, levels)
        count, order = self.values.shape[1], np.argsort(levels)
        widths = np.linalg.norm(weights, axis=1, keepdims=True) * 2 * _REACH / _BINS
        scaled = np.column_stack(
            [weights / np.where(widths > 0, widths, 1), np.full(len(weights), _BINS / 2)]
        )
        scaled, values = (
            scaled.astype(np.float32),
            np.vstack([self.values, np.ones(count)], dtype=np.float32),
        )
        ranks = np.clip(levels[order] * count, 0.5, count - 0.5)
        found, places = (
            np.empty((len(weights), len(levels))),
            np.empty((_CACHED_SUMS, count), np.float32),
        )
        for rows in blocks(len(weights), 1, _CACHED_SUMS):
            own = np.matmul(scaled[rows], values, out=places[: rows.stop - rows.start])
            _from_histograms(own, ranks, found[rows])
        found = (found[:, np.argsort(order)] - _BINS / 2) * widths
        far = np.isnan(found).any(axis=1)
        found[far] = self._sorted(weights[far], levels)
        return found
