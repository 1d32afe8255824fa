"""The sparse polynomial chaos regressor."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from emulate.chaos._basis import basis_of
from emulate.chaos._expansion import Expansion
from emulate.chaos._index_sets import union
from emulate.chaos._search import Q_NORMS, DegreeSearch
from emulate.chaos._space import Space
from emulate.chaos._surrogate import ExpansionSurrogate
from emulate.core import Data, all_or_nothing, check_choice, check_count, check_number, warn
from emulate.exceptions import SizeLimitWarning
from emulate.inputs import InputsLike, inputs_for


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
        The corrected leave-one-out mean square error over the variance of ``y``.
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

    @all_or_nothing
    def fit(self, X: Data, y: Data) -> Self:
        """Fit to runs ``X`` (n_points, n_inputs) with outputs ``y`` (n_points[, n_outputs])."""
        search = self._search()
        X, y, names = self._training_data(X, y)
        space, independent = Space.for_design(inputs_for(self.inputs, X, names), self.max_degree, X)
        fits = search.fit(space, space.standardize(independent), y.reshape(len(y), -1))

        indices, places = union([fit.indices for fit in fits])
        coefficients = np.zeros((len(indices), len(fits)))
        for column, (fit, rows) in enumerate(zip(fits, places, strict=True)):
            coefficients[rows, column] = fit.coefficients
        basis = basis_of(space, indices)
        self.expansion_ = Expansion(basis, coefficients.reshape(len(indices), *y.shape[1:]))
        self.loo_error_ = np.reshape([fit.loo_error for fit in fits], y.shape[1:])[()]
        self.degree_ = np.reshape([fit.degree for fit in fits], y.shape[1:])[()]
        self.q_norm_ = np.reshape([fit.q_norm for fit in fits], y.shape[1:])[()]
        if any(fit.capped and fit.loo_error > 0.01 for fit in fits):
            warn(
                "Candidate sets past the size limit were left out while the fit was still "
                f"improving (leave-one-out error {np.max(self.loo_error_):.2g}); "
                "max_interaction or a smaller q_norm reaches higher degrees.",
                SizeLimitWarning,
            )
        return self

    def summary_lines(self) -> dict[str, str]:
        error = f"{np.max(self.loo_error_):.3g} of the variance"
        return super().summary_lines() | {"leave-one-out error": error}

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"loo_error": self.loo_error_}
