"""Solve the projected linear system, preconditioned by the mean problem (Powell and Elman 2009)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, gmres, splu

from emulate._parallel import blocks
from emulate._typing import Array
from emulate.exceptions import SolverError
from emulate.galerkin._operators import KroneckerSum

_KRYLOV_ENTRIES = 100_000_000
_SLACK = 1e4  # by which the true residual may exceed the recurred one, through rounding


def mean_solver(operator: KroneckerSum) -> Callable[[Array], Array]:
    """Factorise the mean matrix once; return its solve for each row of a coefficient array."""
    try:
        factors = splu(operator.mean, "MMD_AT_PLUS_A" if operator.symmetric else "COLAMD")
    except (RuntimeError, IndexError):
        raise SolverError(
            "The mean of the matrix is singular; check its boundary conditions."
        ) from None

    def solve(rows: Array) -> Array:
        return np.vstack([factors.solve(rows[part].T).T for part in blocks(len(rows), 1, 32)])

    return solve


def solve(
    operator: KroneckerSum,
    precondition: Callable[[Array], Array],
    right: Array,
    tolerance: float,
    max_iter: int,
) -> tuple[Array, int, float]:
    """Return the coefficients, the iterations and the relative residual."""

    def flat(function: Callable[[Array], Array]) -> LinearOperator:
        return LinearOperator(
            (right.size,) * 2, lambda v: function(v.reshape(right.shape)).ravel(), dtype=float
        )

    norm, steps = np.linalg.norm(right), []
    if norm == 0:
        return right, 0, 0.0
    restart = int(
        np.clip(_KRYLOV_ENTRIES // right.size, 5, min(max_iter, 100)) if max_iter > 5 else max_iter
    )
    methods: list[tuple[Any, dict[str, Any]]] = [
        (
            gmres,
            {
                "restart": restart,
                "maxiter": -(-max_iter // restart) + 1,
                "callback_type": "pr_norm",
            },
        )
    ]
    if operator.symmetric:  # conjugate gradients first; GMRES if the matrix is not definite
        methods.insert(0, (cg, {"maxiter": max_iter}))
    for method, options in methods:
        with np.errstate(all="ignore"):
            found, _ = method(
                flat(operator.apply),
                right.ravel(),
                rtol=tolerance,
                M=flat(precondition),
                callback=lambda _: steps.append(1),
                **options,
            )
            residual = float(
                np.linalg.norm(operator.apply(found.reshape(right.shape)) - right) / norm
            )
        if residual <= max(tolerance, min(_SLACK * tolerance, 1e-8)):
            return found.reshape(right.shape), len(steps), residual
    raise SolverError(
        f"The solver did not converge: the residual is {residual:.2g} after {len(steps)} "
        "iterations. Check that the matrix is regular for all inputs, or raise max_iter."
    )
