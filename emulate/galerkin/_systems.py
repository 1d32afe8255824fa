"""Linear systems with a random matrix."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from emulate.chaos import Basis, Expansion, count_indices, index_set
from emulate.core import Array, as_numbers, blocks
from emulate.galerkin import _krylov as krylov
from emulate.galerkin._coupling import Coupling, TooLarge
from emulate.galerkin._operators import (
    KroneckerSum,
    affine_matrices,
    as_matrix,
    check_same_inputs,
    independent,
    random_vector,
)
from emulate.galerkin._outputs import Solution, check_output, linear_part, project, relative_error

_MAX_MATRICES = 20_000  # each is assembled by a call of the user's function
_MAX_MARGIN = 200_000  # terms whose residual is formed: ten times the largest basis


class _System(ABC):
    matrices: Any
    rhs: Any
    inputs: Any
    output: Any
    offset: Any
    size: int

    def _settle(self, size: int, **checked: Any) -> None:
        checked |= {"size": size, "output": check_output(self.output, size)}
        if isinstance(self.rhs, Expansion) or not callable(self.rhs):
            checked["rhs"] = random_vector(self.rhs, size, checked["inputs"], "rhs")
        vars(self).update(checked)

    @abstractmethod
    def _operator(self, coupling: Coupling, degree: int) -> KroneckerSum:
        """Return the matrix on a basis, exactly at least up to products of twice that degree."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} unknowns, {len(self.inputs)} inputs)"

    def _right(self, coupling: Coupling, rows: slice) -> Array:
        """Return the right-hand side's coefficients on some of the terms."""
        if isinstance(self.rhs, Expansion) or not callable(self.rhs):
            return coupling.project(self.rhs, rows)
        vectors = [self.rhs(index) for index in map(tuple, coupling.indices[rows].tolist())]
        return np.reshape(as_numbers("rhs", vectors), (len(vectors), self.size))

    def _solve(self, own: Coupling, tolerance: float, max_iter: int) -> Solution:
        """Solve, and estimate the error by one mean solve of the residual on the next terms."""
        count, margin = len(own), own.margin(self.rhs, self.matrices)
        known = len(margin) <= _MAX_MARGIN
        wider = Coupling(self.inputs, np.vstack([own.indices, margin])) if known else own
        whole = self._operator(wider, int(own.indices.sum(axis=1).max()))
        operator = whole.block(slice(count), slice(count))
        precondition = krylov.mean_solver(operator)
        u, n_iter, residual = krylov.solve(
            operator, precondition, self._right(own, slice(None)), tolerance, max_iter
        )

        squares = 0.0 if known else np.nan
        for part in blocks(len(wider) - count, self.size):
            rows = slice(count + part.start, count + part.stop)
            right = self._right(wider, rows)
            left = whole.block(rows, slice(count)).apply(u, len(right))
            squares += np.sum(linear_part(self.output, precondition(right - left)) ** 2)
        coefficients = linear_part(self.output, u)
        error = relative_error(squares, coefficients) if known else np.nan
        if callable(self.output):
            coefficients, missed = project(self.output, Expansion(own.basis, u))
            error = float(np.hypot(error, missed))
        coefficients[0] += self.offset
        return Solution(coefficients, n_iter, residual, error)


@dataclass(frozen=True, eq=False, repr=False)
class AffineSystem(_System):
    """(A0 + sum_j x_j A_j) u = rhs.

    Parameters
    ----------
    matrices : list of 1 + n_inputs dense or sparse matrices
        They need not be symmetric. None stands for a zero matrix.
    rhs : array of shape (n,), or (1 + n_inputs, n) for b0 + sum_j x_j b_j, or an Expansion
    inputs : Inputs, or anything that makes one
    output : vector, matrix or callable, optional
        Report ``output @ u``, or ``output(X, U)`` for rows of inputs and of solutions, not u.
    offset : float or array
        Added to the output.
    """

    matrices: Any
    rhs: Any
    inputs: Any
    _: KW_ONLY
    output: Any = None
    offset: Any = 0.0

    def __post_init__(self) -> None:
        inputs = independent(self.inputs)
        matrices = affine_matrices(self.matrices, inputs, "matrices")
        self._settle(matrices[0].shape[0], inputs=inputs, matrices=matrices)

    def _operator(self, coupling: Coupling, degree: int) -> KroneckerSum:
        return KroneckerSum.affine(coupling, self.matrices)


@dataclass(frozen=True, eq=False, repr=False)
class ChaosSystem(_System):
    """(sum_c psi_c(x) A_c) u = rhs, for a matrix that is itself a chaos expansion.

    Parameters
    ----------
    matrices : Expansion, dict or callable
        An ``Expansion`` with square outputs; or a dict from multi-indices to dense or sparse
        matrices; or a function that gives the matrix of any multi-index, or None for zero. A
        function is asked for all the terms up to twice the degree, which makes the projection
        exact.
    rhs, inputs, output, offset : as for `AffineSystem`
        ``rhs`` may also be a function that gives the vector of any multi-index.
    """

    matrices: Any
    rhs: Any
    inputs: Any
    _: KW_ONLY
    output: Any = None
    offset: Any = 0.0

    def __post_init__(self) -> None:
        inputs, matrices = independent(self.inputs), self.matrices
        if isinstance(matrices, Expansion):
            check_same_inputs(matrices, inputs, "matrices")
            matrices = dict(
                zip(map(tuple, matrices.indices.tolist()), matrices.coefficients, strict=True)
            )
        if isinstance(matrices, dict):
            Basis(inputs, list(matrices))  # which checks the indices
        elif not callable(matrices):
            raise TypeError(
                f"matrices must be an Expansion, a dict or a function; got {matrices!r}."
            )
        mean = (matrices if callable(matrices) else matrices.get)((0,) * len(inputs))
        if mean is None:
            raise ValueError("matrices has no constant term, so its mean is singular.")
        self._settle(
            as_matrix(mean, "The constant term").shape[0], inputs=inputs, matrices=matrices
        )

    def _operator(self, coupling: Coupling, degree: int) -> KroneckerSum:
        matrices, size = self.matrices, len(self.inputs)
        if callable(matrices):
            top = max(2 * degree, 1)
            if count_indices((top,) * size, top, 1.0, size, _MAX_MATRICES) > _MAX_MATRICES:
                raise TooLarge(
                    f"Degree {degree} in {size} inputs needs more matrices than the limit of "
                    f"{_MAX_MATRICES:,}; lower it, or give a dict of the terms that matter."
                )
            matrices = {c: matrices(c) for c in map(tuple, index_set(size, top).tolist())}
        return KroneckerSum(
            (coupling.of_term(np.array(c)), as_matrix(matrix, f"The matrix of {c}", self.size))
            for c, matrix in matrices.items()
            if matrix is not None
        )
