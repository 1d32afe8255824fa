"""Ordinary least squares with the corrected leave-one-out error, in bounded memory."""

import numpy as np
from scipy import linalg

from emulate.chaos._space import Space
from emulate.core import Array, blocks


def least_squares(space: Space, factors: Array, points: Array, y: Array) -> tuple[Array, float]:
    """Return the coefficients of the terms and the corrected leave-one-out mean square error.

    The error is mean((r_i / (1 - h_i))^2) * N / (N - P) * (1 + tr((Psi^T Psi)^-1)), after
    Chapelle et al. (2002). Terms that the points cannot tell apart share their coefficient.
    """
    n_terms = len(factors)
    parts = list(blocks(len(points), n_terms, max(2**21, 4 * n_terms**2)))
    triangle = np.empty((0, n_terms + 1))
    for rows in parts:
        block = np.column_stack([space.terms(points[rows], factors).T, y[rows]])
        triangle = linalg.qr(np.vstack([triangle, block]), mode="r")[0][: n_terms + 1]
    left, singular, right = linalg.svd(triangle[:, :-1], full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    whitening = right[kept].T / singular[kept]
    coefficients = whitening @ (left[:, kept].T @ triangle[:, -1])
    if kept.sum() >= len(points):
        return coefficients, np.inf
    press = 0.0
    for rows in parts:
        design = space.terms(points[rows], factors).T
        slack = np.maximum(1 - np.sum((design @ whitening) ** 2, axis=1), 1e-7)
        press += np.sum(((y[rows] - design @ coefficients) / slack) ** 2)
    return coefficients, float(press / (len(points) - kept.sum()) * (1 + np.sum(whitening**2)))
