"""The sparse polynomial chaos regressor."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from emulate.chaos._basis import basis_of
from emulate.chaos._coverage import prepare, warn_if_blind
from emulate.chaos._expansion import Expansion
from emulate.chaos._index_sets import union
from emulate.chaos._reach import Reach
from emulate.chaos._search import Q_NORMS, DegreeSearch, SparseFit
from emulate.chaos._surrogate import ExpansionSurrogate
from emulate.core import (
    Array,
    Data,
    check_choice,
    check_count,
    check_number,
    fitting,
    kept_runs,
    listed,
    warn,
    warn_of_wild_runs,
)
from emulate.exceptions import PoorFitWarning, SizeLimitWarning
from emulate.inputs import InputsLike, inputs_for

_CHANCE_GAIN = 20.0  # over the number of points: about what choosing terms explains of pure noise
_NEGLIGIBLE_GAIN = 0.01  # of the variance, however many points there are


def _reaches(fits: list[SparseFit]) -> tuple[Reach, ...]:
    """Return the reach of the outputs that fail first: the least exact, the highest in degree."""
    judged = [fit for fit in fits if fit.spots is not None]
    keys = (lambda fit: fit.error, lambda fit: fit.indices.sum(axis=1).max())
    chosen = dict.fromkeys(max(judged, key=key) for key in keys if judged)
    return tuple(replace(fit.spots.reach, usual=fit.error) for fit in chosen if fit.spots)


class SparsePCE(ExpansionSurrogate):
    """Sparse polynomial chaos expansion y(x) = sum_a c_a psi_a(x) of a deterministic model.

    For each degree and q-norm, least-angle regression orders the candidate terms, and the
    least-squares fit with the smallest corrected leave-one-out error is kept. The degree rises
    until four in a row bring no gain. Each output gets its own terms.

    Parameters
    ----------
    inputs : Inputs, or anything that makes one, optional
        None learns the marginals from ``X``.
    max_degree : int, optional
        None chooses it from the data, up to 30 (40 for two inputs, 100 for one).
    min_degree : int
        Where the search starts. Set it to ``max_degree`` to fit one degree.
    q_norm : float or sequence of floats in (0, 1]
        The hyperbolic truncations to try; 1 is total degree.
    max_interaction : int, optional
        The most inputs that one term may involve.
    solver : {"lars", "ols"}
        "ols" keeps every candidate, and so needs more runs than terms.

    Attributes
    ----------
    expansion_ : Expansion
    mean_, variance_ : float or ndarray of shape (n_outputs,)
    loo_error_ : float or ndarray of shape (n_outputs,)
        The estimated mean square error over the variance of ``y``. Whole distinct points are left
        out, and it allows for the choice of terms and for what the runs cannot show.
    degree_, q_norm_ : scalar or ndarray of shape (n_outputs,)
        The candidate set that won.

    Examples
    --------
    >>> from simulators import Ishigami
    >>> simulator = Ishigami()
    >>> X = simulator.inputs.sample(200, random_state=0, design="lhs")
    >>> pce = SparsePCE(simulator.inputs).fit(X, simulator(X))
    >>> print(f"{pce.mean_:.4f} {pce.variance_:.4f}", pce.sobol_indices().total.round(4))
    3.5000 13.8446 [0.5576 0.4424 0.2437]
    """

    _runs: tuple[Array, ...] | None

    def __init__(
        self,
        inputs: InputsLike = None,
        max_degree: int | None = None,
        *,
        min_degree: int = 1,
        q_norm: float | Sequence[float] = Q_NORMS,
        max_interaction: int | None = None,
        solver: str = "lars",
    ) -> None:
        self.inputs = inputs
        self.max_degree = max_degree
        self.min_degree = min_degree
        self.q_norm = q_norm
        self.max_interaction = max_interaction
        self.solver = solver

    def _search(self) -> DegreeSearch:
        lowest = check_count("min_degree", self.min_degree)
        highest = None
        if self.max_degree is not None:
            highest = check_count("max_degree", self.max_degree, 0 if lowest == 1 else lowest)
        q_norms = {check_number("q_norm", q, 0, 1, "(]") for q in np.ravel(self.q_norm).tolist()}
        if not q_norms:
            raise ValueError("q_norm is empty; give at least one value in (0, 1].")
        if self.max_interaction is not None:
            check_count("max_interaction", self.max_interaction)
        solver = check_choice("solver", self.solver, ("lars", "ols"))
        return DegreeSearch(highest, lowest, tuple(sorted(q_norms)), self.max_interaction, solver)

    @fitting
    def fit(self, X: Data, y: Data) -> Self:
        """Fit to runs ``X`` (n_points, n_inputs) with outputs ``y`` (n_points[, n_outputs])."""
        search = self._search()
        data = self._training_data(X, y, partial(inputs_for, self.inputs))
        X, y = data.X, data.y
        columns = data.columns
        space, independent, design = prepare(data.inputs, self.max_degree, X)
        space, fits = search.fit_on_best_scale(space, design, independent, columns)

        indices, places = union([fit.indices for fit in fits])
        coefficients = np.zeros((len(indices), len(fits)))
        for column, (fit, rows) in enumerate(zip(fits, places, strict=True)):
            coefficients[rows, column] = fit.coefficients
        basis = basis_of(space, indices, _reaches(fits))
        self.expansion_ = Expansion(basis, coefficients.reshape(len(indices), *y.shape[1:]))
        self.loo_error_ = np.reshape([fit.error for fit in fits], y.shape[1:])[()]
        self.degree_ = np.reshape([fit.degree for fit in fits], y.shape[1:])[()]
        self.q_norm_ = np.reshape([fit.q_norm for fit in fits], y.shape[1:])[()]
        self._runs = kept_runs(X, y)
        predictions = basis.space.combine(independent, basis.factors, coefficients, standard=False)
        warn_of_wild_runs(columns, columns - predictions, self.output_names_, data.rows)
        self._warn_if_doubtful(fits, len(design))
        return self

    def _warn_if_doubtful(self, fits: list[SparseFit], n_points: int) -> None:
        judged = [(fit.spots, fit.error) for fit in fits if fit.spots is not None]
        if judged:
            spots, error = max(judged, key=lambda pair: pair[0].guessed.sum())
            warn_if_blind(spots, error)
        least = min(_CHANCE_GAIN / n_points, 0.5) + _NEGLIGIBLE_GAIN
        if useless := [
            n for n, fit in zip(self.output_names_, fits, strict=True) if fit.error > 1 - least
        ]:
            warn(
                f"The fit explains little or nothing of {listed(useless, 8)}: its estimated error "
                f"is {np.max(self.loo_error_):.2g} of the variance. An input may be missing, the "
                "output may be mostly random, or the runs may be too few.",
                PoorFitWarning,
            )
        if any(fit.capped and fit.error > 0.01 for fit in fits):
            warn(
                "Candidate sets past the size limit were left out while the fit was still "
                f"improving (leave-one-out error {np.max(self.loo_error_):.2g}); "
                "max_interaction or a smaller q_norm reaches higher degrees.",
                SizeLimitWarning,
            )

    def training_runs(self) -> tuple[Array, Array, None] | None:
        check_is_fitted(self)
        return None if self._runs is None else (self._runs[0].copy(), self._runs[1].copy(), None)

    def summary_lines(self) -> dict[str, str]:
        error = f"{np.max(self.loo_error_):.3g} of the variance"
        return super().summary_lines() | {"leave-one-out error": error}

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"loo_error": self.loo_error_}
