"""The search over degrees and q-norms for the sparse expansion of one output."""

from dataclasses import dataclass

import numpy as np

from emulate.chaos._candidates import CandidateMatrix, Ladder, rung
from emulate.chaos._index_sets import count_indices, term_limit
from emulate.chaos._lars import EXACT, lars_path
from emulate.chaos._least_squares import least_squares
from emulate.chaos._polynomials import auto_degree
from emulate.chaos._space import Space, to_indices
from emulate.core import Array

MAX_CANDIDATE_ENTRIES = 40_000_000  # candidates times runs: 320 MB
MAX_SELECTION_RUNS = 20_000  # ten for each of the most terms that may be selected
MAX_SELECTED_TERMS = 2_000  # the path's QR factor of 20,000 runs then takes 320 MB
Q_NORMS = (0.5, 0.75, 1.0)  # from few interactions to all; finer steps mostly repeat the same sets
_CANDIDATES_PER_RUN = 60  # holds degree 14 in three inputs, or 5 in ten, for 200 runs
_PATH_PATIENCE = 20  # steps; the error is ragged along the path, and often falls again
# An odd or even function gains nothing at every other degree, so two idle degrees prove little.
_DEGREE_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class SparseFit:
    """The best expansion found for one output."""

    indices: Array
    coefficients: Array
    loo_error: float  # relative to the variance of the output
    degree: int
    q_norm: float
    capped: bool = False  # whether the size limit ended a search that was still improving


@dataclass(frozen=True)
class DegreeSearch:
    """The settings of the search."""

    max_degree: int | None = None
    min_degree: int = 1
    q_norms: tuple[float, ...] = Q_NORMS
    max_interaction: int | None = None
    solver: str = "lars"

    def fit(self, space: Space, points: Array, y: Array) -> list[SparseFit]:
        """Fit each column of ``y`` at standardised points."""
        chosen: Array | slice = slice(None)
        if len(points) > MAX_SELECTION_RUNS:
            # Sorting first makes the subset independent of the order of the rows.
            shuffled = np.random.default_rng(0).permutation(len(points))[:MAX_SELECTION_RUNS]
            chosen = np.lexsort(points.T)[shuffled]
        ladder = self._ladder(space, min(len(points), MAX_SELECTION_RUNS))
        matrix = CandidateMatrix(space, points[chosen])
        return [self._climb(space, ladder, matrix, points, column, chosen) for column in y.T]

    def _ladder(self, space: Space, n_runs: int) -> Ladder:
        n_inputs = len(space.families)
        order = self.max_interaction or n_inputs
        # Small designs get the same limit, and so share their ladder.
        limit = min(term_limit(n_inputs), MAX_CANDIDATE_ENTRIES // max(n_runs, 200))
        if self.solver == "ols":
            limit = min(limit, n_runs)
        elif self.max_degree is None:
            # Far more candidates than runs cost time and mostly offer chance correlations.
            first_degrees = count_indices(space.degrees, max(2, self.min_degree), 1.0, order, limit)
            limit = min(limit, max(_CANDIDATES_PER_RUN * max(n_runs, 200), first_degrees))
        ladder = Ladder(space.degrees, self.min_degree, self.q_norms, order, limit)
        first = rung(ladder, self.min_degree)
        if first.capped and not first.sets:
            advice = "use solver='lars', add runs, or " if self.solver == "ols" else ""
            raise ValueError(
                f"Degree {self.min_degree} in {n_inputs} inputs gives more candidate terms than "
                f"the limit of {limit:,} for {n_runs:,} runs; {advice}lower the degree, the "
                "q-norm or max_interaction."
            )
        return ladder

    def _climb(
        self,
        space: Space,
        ladder: Ladder,
        matrix: CandidateMatrix,
        points: Array,
        y: Array,
        chosen: Array | slice,
    ) -> SparseFit:
        centre, spread = centre_and_spread(y[chosen])
        factors, weights = np.zeros((1, 3), np.int32), np.zeros(1)
        if spread == 0:
            return SparseFit(to_indices(factors, space.degrees), weights + centre, 0.0, 0, 1.0)
        target = (y[chosen] - centre) / spread
        size = len(target)
        error = (size / (size - 1)) ** 3 * (1 + 1 / size) if size > 1 else np.inf
        found, idle, capped = (0, 1.0), 0, False
        top = max(auto_degree(len(space.families)), self.min_degree)
        for degree in range(
            self.min_degree, (top if self.max_degree is None else self.max_degree) + 1
        ):
            step, before = rung(ladder, degree), error
            capped = capped or (step.capped and idle == 0 and self.solver == "lars")
            for q_norm, rows in step.sets if size > 2 else ():
                if self.solver == "lars":
                    rows, new_weights, new_error = _select(matrix, step.factors, rows, target)
                else:
                    terms = _with_constant(step.factors[rows])
                    new_weights, new_error = least_squares(space, terms, points[chosen], target)
                if new_error < error * (1 - 1e-9):
                    factors, weights = _with_constant(step.factors[rows]), new_weights
                    error, found = new_error, (degree, q_norm)
            idle = 0 if error < 0.99 * before else idle + 1
            if error < EXACT or idle >= _DEGREE_PATIENCE:
                break
        if size < len(y):
            weights, error = least_squares(space, factors, points, (y - centre) / spread)
        coefficients = weights * spread
        coefficients[0] += centre
        indices = to_indices(factors, space.degrees)
        return SparseFit(indices, coefficients, float(error), *found, capped)


def centre_and_spread(values: Array) -> tuple[float, float]:
    """Return the mean and the deviation, which is 0 if the values differ by rounding only."""
    magnitude = float(np.abs(values).max())
    if np.ptp(values) <= 4e-16 * magnitude:
        return float(values[0]), 0.0
    return float(values.mean()), float(np.std(values / magnitude)) * magnitude


def _with_constant(factors: Array) -> Array:
    return np.concatenate([np.zeros((1, factors.shape[1]), factors.dtype), factors])


def _select(
    matrix: CandidateMatrix, factors: Array, rows: Array, y: Array
) -> tuple[Array, Array, float]:
    """Run LARS; return the rows kept, their coefficients after the constant's, and the error."""
    matrix.extend(factors)
    order, errors, weights = lars_path(
        matrix.terms, matrix.means, matrix.norms, rows, y, MAX_SELECTED_TERMS, _PATH_PATIENCE
    )
    kept = order[: len(weights)]
    return kept, np.concatenate([[-weights @ matrix.means[kept]], weights]), errors[len(weights)]
