"""Solve many positive definite systems that share a sparsity pattern.

Each solver takes the lower triangle's ``rows`` and ``columns``, and then its ``entries`` and the
right-hand sides with a column per sample.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from emulate._compile import compiled
from emulate._typing import Array

_LANES = 16
_MAX_LANE_BANDWIDTH = 40
_MAX_BAND_WORK = 1.5e8  # unknowns times the bandwidth squared; past it multigrid is faster


@compiled
def _solve_lanes(band: Array, right: Array) -> None:
    """Factorise L D L^T and solve in place. The last axis holds samples, one per SIMD lane.

    ``band[j, k]`` is the entry k below the diagonal in column j.
    """
    size, width = band.shape[0], band.shape[1]
    flat, factor = band.reshape(size, width * _LANES), np.empty(_LANES)
    for j in range(size):
        reach, column = min(width, size - j), flat[j]
        for s in range(_LANES):
            column[s] = 1 / column[s]
        for k in range(1, reach):
            target, source = flat[j + k], column[k * _LANES :]
            for s in range(_LANES):
                factor[s] = source[s] * column[s]
                right[j + k, s] -= factor[s] * right[j, s]
            for i in range(reach - k):
                for s in range(_LANES):
                    target[i * _LANES + s] -= factor[s] * source[i * _LANES + s]
    for j in range(size - 1, -1, -1):
        for k in range(1, min(width, size - j)):
            for s in range(_LANES):
                right[j, s] -= band[j, k, s] * right[j + k, s]
        for s in range(_LANES):
            right[j, s] *= band[j, 0, s]


@compiled
def _solve_many(places: Array, width: int, entries: Array, right: Array, out: Array) -> None:
    size, count = right.shape
    band, lanes = np.empty((size, width, _LANES)), np.empty((size, _LANES))
    slots = band.reshape(size * width, _LANES)
    for first in range(0, count, _LANES):
        band.reshape(-1)[:] = 0.0
        for s in range(_LANES):
            sample = min(first + s, count - 1)  # spare lanes repeat the last sample
            for e in range(len(places)):
                slots[places[e], s] = entries[e, sample]
            for j in range(size):
                lanes[j, s] = right[j, sample]
        _solve_lanes(band, lanes)
        for j in range(size):
            for s in range(min(_LANES, count - first)):
                out[j, first + s] = lanes[j, s]


class BandSolver:
    """Banded Cholesky: across samples for narrow bands, else LAPACK's one sample at a time."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self._width = int((rows - columns).max()) + 1
        self._places = columns * self._width + rows - columns

    def solve(self, entries: Array, right: Array) -> Array:
        out = np.empty(right.shape)
        if self._width <= _MAX_LANE_BANDWIDTH and right.shape[1] >= _LANES // 3:
            _solve_many(self._places, self._width, entries, right, out)
            return out
        for sample, values in enumerate(entries.T):
            band = np.zeros((len(right), self._width))
            band.ravel()[self._places] = values
            _, out[:, sample], failed = lapack.dpbsv(
                band.T, right[:, sample], lower=1, overwrite_ab=1
            )
            if failed:
                out[:, sample] = np.nan
        return out


class MultigridSolver:
    """Conjugate gradients with a V-cycle, whose transfers pyamg finds once for all samples."""

    def __init__(self, rows: Array, columns: Array, typical: Array) -> None:
        import pyamg

        numbers = sparse.coo_array((np.arange(1.0, len(rows) + 1), (rows, columns)))
        self._pattern = sparse.csr_array(numbers + sparse.tril(numbers, -1).T)
        self._pattern.sort_indices()
        self._sources = self._pattern.data.astype(np.int64) - 1
        levels = pyamg.ruge_stuben_solver(self._matrix(typical), max_coarse=100).levels
        self._transfers = [(level.P, level.R) for level in levels[:-1]]

    def _matrix(self, entries: Array) -> Any:
        indices = (
            part.astype(np.int32, copy=False)
            for part in (self._pattern.indices, self._pattern.indptr)
        )
        return sparse.csr_array((entries[self._sources], *indices))

    def solve(self, entries: Array, right: Array) -> Array:
        return np.column_stack(
            [self._solve_one(e, b.copy()) for e, b in zip(entries.T, right.T, strict=True)]
        )

    def _solve_one(self, entries: Array, right: Array) -> Array:
        import pyamg
        from pyamg.relaxation.relaxation import gauss_seidel
        from scipy.sparse.linalg import LinearOperator, cg

        matrices = [self._matrix(entries)]
        for prolongation, restriction in self._transfers:
            matrices.append(restriction @ (matrices[-1] @ prolongation))
        coarsest = np.linalg.inv(matrices[-1].toarray())

        def cycle(residual: Array, level: int = 0) -> Array:
            if level == len(self._transfers):
                return coarsest @ residual
            matrix, (prolongation, restriction) = matrices[level], self._transfers[level]
            x = np.zeros(len(residual))
            gauss_seidel(matrix, x, residual, sweep="forward")
            x += prolongation @ cycle(restriction @ (residual - matrix @ x), level + 1)
            gauss_seidel(matrix, x, residual, sweep="backward")
            return x

        preconditioner = LinearOperator(matrices[0].shape, cycle, dtype=float)
        solution, failed = cg(matrices[0], right, rtol=1e-10, maxiter=60, M=preconditioner)
        if failed:  # a coefficient of high contrast needs transfers of its own
            own = pyamg.ruge_stuben_solver(matrices[0]).aspreconditioner()
            solution, failed = cg(matrices[0], right, solution, rtol=1e-10, maxiter=500, M=own)
        return solution * (np.nan if failed else 1.0)


def solver_for(rows: Array, columns: Array, typical: Array) -> BandSolver | MultigridSolver:
    """Return the faster solver for a pattern."""
    if (rows.max() + 1.0) * (rows - columns).max() ** 2 <= _MAX_BAND_WORK:
        return BandSolver(rows, columns)
    return MultigridSolver(rows, columns, typical)
