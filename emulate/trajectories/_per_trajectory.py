"""Steps 1 and 2 of Luethen, Marelli and Sudret (2023): a sparse expansion per trajectory."""

from dataclasses import dataclass

import numpy as np

from emulate.chaos import Basis, DegreeSearch, Space, SparseFit, basis_of, union
from emulate.core import Array, Runs, blocks, parallel_map, warn
from emulate.exceptions import PoorFitWarning

_POOR_SHARE = 0.1  # a misfit of a third of a deviation distorts the marginals visibly
_TRAJECTORIES_PER_TASK = 8  # one takes milliseconds, too little to hand to a thread alone


@dataclass(frozen=True, eq=False)
class TrajectoryFits:
    """All trajectories on one basis.

    Attributes
    ----------
    coefficients : (n_trajectories, n_terms, n_outputs)
    loo_variance : (n_outputs,), the mean squared leave-one-out residual
    n_short : how many trajectories had too few runs for least squares
    """

    basis: Basis
    coefficients: Array
    loo_variance: Array
    n_short: int

    def warn_if_poor(self) -> None:
        """Warn if the misfit is large beside the variance that is to be emulated."""
        variance = self.coefficients.var(axis=0, ddof=1).sum(axis=0)
        mean = self.coefficients.mean(axis=0)
        floor = 1e-12 * np.sum(mean[1:] ** 2, axis=0) + (1e-13 * mean[0]) ** 2 + 1e-300
        share = np.max(self.loo_variance / (variance + floor))
        if share > _POOR_SHARE:
            warn(
                f"The trajectories are poorly fitted: their leave-one-out error is {share:.2g} "
                "times the variance between them. Give each more runs, or use method='pooled'.",
                PoorFitWarning,
            )
        if self.n_short:
            warn(
                f"{self.n_short} of {len(self.coefficients)} trajectories have too few runs for "
                f"{len(self.basis)} terms and were completed from the others, which understates "
                "their spread. method='pooled' is made for such data.",
                PoorFitWarning,
            )


def fit_trajectories(
    space: Space, runs: Runs, max_degree: int | None, n_jobs: int | None, progress: bool
) -> TrajectoryFits:
    """Fit each trajectory, choose common terms, and fit each again on those."""
    points = space.locate(runs.X)
    pieces = [(points[runs.rows(r)], runs.y[runs.rows(r)]) for r in range(len(runs))]
    search = DegreeSearch(max_degree)
    tasks = [(search, space, pieces[part]) for part in blocks(len(runs), 1, _TRAJECTORIES_PER_TASK)]
    batches = parallel_map(_fit_sparse, tasks, n_jobs, progress, "trajectories", prefer="threads")
    # The paper has one design size N and keeps N / 2 terms; ragged designs use the median size.
    size = max(1, int(np.median(runs.counts)) // 2)
    basis = basis_of(space, _common_terms([f for b in batches for f in b], runs, size))

    centre = np.median(runs.y, axis=0)  # an offset would cost digits in every coefficient
    coefficients = np.zeros((len(runs), len(basis), runs.y.shape[1]))
    full = runs.counts >= min(1.5 * len(basis), np.median(runs.counts))
    press = np.zeros(runs.y.shape[1])
    for r in np.flatnonzero(full):
        design = basis.space.terms(pieces[r][0], basis.factors).T
        coefficients[r], errors = _least_squares(design, pieces[r][1] - centre)
        press += errors
    loo_variance = press / runs.counts[full].sum()
    known = coefficients[full]
    for r in np.flatnonzero(~full):
        design = basis.space.terms(pieces[r][0], basis.factors).T
        coefficients[r] = _complete(design, pieces[r][1] - centre, known, loo_variance)
    coefficients[:, 0] += centre
    return TrajectoryFits(basis, coefficients, loo_variance, int(np.sum(~full)))


def _fit_sparse(
    search: DegreeSearch, space: Space, pieces: list[tuple[Array, Array]]
) -> list[list[SparseFit]]:
    return [search.fit(space, points, y) for points, y in pieces]


def _common_terms(fits: list[list[SparseFit]], runs: Runs, size: int) -> Array:
    """Keep the constant and the terms with the largest sums of squared coefficients."""
    flat = [fit for outputs in fits for fit in outputs]
    indices, places = union([fit.indices for fit in flat])
    deviations = runs.y.std(axis=0)
    scales = np.tile(np.where(deviations > 0, deviations, 1.0), len(fits))
    energy = np.zeros(len(indices))
    for fit, rows, scale in zip(flat, places, scales, strict=True):
        energy[rows] += (fit.coefficients / scale) ** 2
    energy[0] = np.inf
    ranked = np.argsort(-energy, kind="stable")[:size]
    return indices[np.sort(ranked[energy[ranked] > 1e-22 * len(flat)])]


def _least_squares(design: Array, y: Array) -> tuple[Array, Array]:
    """Return the coefficients and the sum of squared leave-one-out residuals."""
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    left, singular, right = left[:, kept], singular[kept], right[kept]
    projected = left.T @ y
    slack = np.maximum(1 - np.sum(left**2, axis=1), 1e-7)
    press = np.sum(((y - left @ projected) / slack[:, None]) ** 2, axis=0)
    return right.T @ (projected / singular[:, None]), press


def _complete(design: Array, y: Array, known: Array, noise: Array) -> Array:
    """Return the best linear prediction of a short trajectory from the ``known`` ones."""
    mean = known.mean(axis=0)
    result = mean.copy()
    for output in range(y.shape[1]):
        spread = (known - mean)[:, :, output].T / np.sqrt(max(len(known) - 1, 1))
        seen = design @ spread
        covariance = seen @ seen.T + noise[output] * np.eye(len(y))
        weights = np.linalg.lstsq(covariance, y[:, output] - design @ mean[:, output])[0]
        result[:, output] += spread @ (seen.T @ weights)
    return result
