"""A finite orthonormal basis of multivariate polynomials."""

from functools import cached_property
from typing import Any

import numpy as np

from emulate._parallel import blocks
from emulate._typing import Array
from emulate.chaos import _kernels as kernels
from emulate.chaos._recurrences import evaluate
from emulate.chaos._space import Space, to_factors
from emulate.inputs import Inputs

_CACHED_ENTRIES = 2**17  # blocks of 1 MB stay in the processor's cache


class Basis:
    """The terms psi_a(x) = prod_j p_{a_j}(t_j(x)), orthonormal under the inputs' law.

    Parameters
    ----------
    inputs : Inputs, or anything that makes one
    indices : array of shape (n_terms, n_inputs)
        The degree of each term in each input; see `index_set`.

    Examples
    --------
    >>> from scipy import stats
    >>> Basis([stats.norm(10, 2)], [[0], [1], [2]])([[12.0]]).round(3)
    array([[1., 1., 0.]])
    """

    def __init__(self, inputs: Any, indices: Any) -> None:
        inputs, indices = Inputs(inputs), np.asarray(indices)
        if indices.ndim != 2 or indices.shape[1] != len(inputs) or not len(indices):
            raise ValueError(
                f"indices must have shape (n_terms, {len(inputs)}); got {indices.shape}."
            )
        if indices.dtype.kind not in "iu" or indices.min() < 0:
            raise ValueError("indices must be integers that are not negative.")
        if len(np.unique(indices, axis=0)) < len(indices):
            raise ValueError("indices has repeated rows; list each term once.")
        space = Space.build(inputs, int(indices.max()))
        for name, asked, has in zip(inputs.names, indices.max(axis=0), space.degrees, strict=True):
            if asked > has:
                raise ValueError(
                    f"indices asks for degree {asked} in {name!r}, whose few values allow {has}."
                )
        self._adopt(space, indices)

    @classmethod
    def _within(cls, space: Space, indices: Array) -> "Basis":
        """Return the basis of some terms of a space that is already built."""
        basis = cls.__new__(cls)
        basis._adopt(space, indices)
        return basis

    def _adopt(self, space: Space, indices: Array) -> None:
        self.indices: Array = indices.astype(np.int16)
        self._space = space.truncated(indices.max(axis=0).tolist())

    @property
    def inputs(self) -> Inputs:
        """The law under which the terms are orthonormal."""
        return self._space.inputs

    @cached_property
    def _factors(self) -> Array:
        return to_factors(self.indices, self._space.degrees)

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        degree = self.indices.sum(axis=1).max()
        return f"Basis({len(self)} terms in {len(self.inputs)} inputs, degree {degree})"

    def __call__(self, X: Any) -> Array:
        """Return the design matrix, shape (n_points, n_terms)."""
        return self._terms(self._checked(X)).T

    def standardize(self, X: Any) -> Array:
        """Return the independent standard variables t(x) in which the terms are polynomials."""
        return self._space.standardize(self._checked(X))

    def _checked(self, X: Any) -> Array:
        X = self.inputs.as_array(X)
        self._space.check_range(X)
        return X

    def _terms(self, X: Array) -> Array:
        return self._space.terms(self._space.standardize(X), self._factors)

    def _combine(self, X: Array, weights: Array) -> Array:
        """Return design matrix times ``weights`` (n_terms, n_columns), a block at a time."""
        values = np.empty((len(X), weights.shape[1]))
        if weights.shape[1] == 1:
            arguments = (*self._space.recurrences, self._factors, np.array(weights[:, 0]))
            for rows in blocks(len(X), X.shape[1], _CACHED_ENTRIES):
                points = self._space.standardize(X[rows])
                kernels.evaluate_sum(points, *arguments, values.reshape(-1)[rows])
        else:
            for rows in blocks(len(X), len(self), max(_CACHED_ENTRIES, 256 * len(self))):
                np.matmul(self._terms(X[rows]).T, weights, out=values[rows])
        return values

    def _gradient(self, X: Array, weights: Array) -> Array:
        """Return the gradient of ``_combine``, shape (n_points, n_inputs, n_columns)."""
        space = self._space
        gradient = np.zeros((len(X), X.shape[1], weights.shape[1]))
        for rows in blocks(len(X), len(self) + X.shape[1] ** 2):
            points = space.standardize(X[rows])
            for j, family in enumerate(space.families):
                involved = np.flatnonzero(self.indices[:, j])
                others = self.indices[involved]
                others[:, j] = 0
                slopes = evaluate(family.alpha, family.beta, points[:, j], derivative=True)
                terms = space.terms(points, to_factors(others, space.degrees))
                gradient[rows, j] = (terms * slopes[self.indices[involved, j]]).T @ weights[
                    involved
                ]
            gradient[rows] = self._chain_rule(X[rows], gradient[rows])
        return gradient

    def _chain_rule(self, X: Array, gradient: Array) -> Array:
        """Turn a gradient in t into one in x; maps that are not affine are differenced."""
        space = self._space
        coupled = self.inputs.copula is not None
        result = np.empty_like(gradient)
        for j, (law, family) in enumerate(zip(self.inputs.marginals, space.families, strict=True)):
            if family.mapping == "affine" and not coupled:
                result[:, j] = gradient[:, j] / family.scale
                continue
            low, high = law.support()
            room = np.minimum(X[:, j] - low, high - X[:, j]) if not law.discrete else np.inf
            step = 1e-5 * np.clip(room, 1e-6 * law.std(), law.std() or 1.0)
            above, below = X.copy(), X.copy()
            above[:, j] += step
            below[:, j] -= step
            change = space.standardize(above) - space.standardize(below)
            result[:, j] = np.einsum("ni,nic->nc", change, gradient) / (above - below)[:, [j]]
        return result
