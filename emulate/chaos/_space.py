"""The polynomials of all inputs together, from which bases pick their terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emulate._checks import warn
from emulate._parallel import blocks
from emulate._typing import Array
from emulate.chaos import _kernels as kernels
from emulate.chaos._polynomials import (
    Polynomials,
    auto_degree,
    polynomials_for,
    steady_degree,
    stretched_polynomials,
)
from emulate.exceptions import ExtrapolationWarning
from emulate.inputs import Inputs

_ROUNDING_MARGIN = 1e-3  # of a stated range: 3.1416 is not outside [-pi, pi]
_FAR_SCORE = 6.3  # vines clip probabilities at 1e-10, a normal score of 6.36
_LEARNT_MARGIN = 0.5  # of a learnt range: new points often fall a little outside the old ones


@dataclass(frozen=True, eq=False)
class Space:
    """Inputs with a family of orthonormal polynomials for each."""

    inputs: Inputs
    families: tuple[Polynomials, ...]

    @classmethod
    def build(cls, inputs: Inputs, degree: int | None) -> "Space":
        """Return the families up to ``degree``; None stops a learnt one before it swings."""
        if inputs.copula is not None:
            for name, law in zip(inputs.names, inputs.marginals, strict=True):
                if law.discrete:
                    raise ValueError(
                        f"Input {name!r} is discrete, and the Rosenblatt transform of a copula "
                        "needs continuous marginals; describe it by a continuous law."
                    )
        reach = auto_degree(len(inputs)) if degree is None else degree
        space = cls(inputs, tuple(polynomials_for(law, reach) for law in inputs.marginals))
        return space.steadied() if degree is None else space

    @classmethod
    def for_design(cls, inputs: Inputs, degree: int | None, X: Array) -> "Space":
        """Return the families that the points ``X`` can tell apart.

        An input run at k levels allows degree k - 1. Higher terms would equal lower ones at
        every run, so that no left-out run could show them wrong.
        """
        space = cls.build(inputs, degree)
        space.check_range(X)
        caps = list(space.degrees)
        for j, column in enumerate(inputs.decouple(X).T):
            if len(np.unique(column[: 2 * caps[j] + 2])) <= caps[j]:
                caps[j] = min(caps[j], len(np.unique(column)) - 1)
        return space if tuple(caps) == space.degrees else space.truncated(caps)

    def variants(self, degree: int | None) -> list["Space"]:
        """Return this space and, if learnt values crowd at an end, one that stretches them."""
        reach = auto_degree(len(self.inputs)) if degree is None else degree
        found = [stretched_polynomials(law, reach) for law in self.inputs.marginals]
        if not any(found):
            return [self]
        other = Space(self.inputs, tuple(a or b for a, b in zip(found, self.families, strict=True)))
        return [self, other.steadied() if degree is None else other]

    def steadied(self) -> "Space":
        """Return the space without the degrees that swing between learnt values."""
        return self.truncated(list(map(steady_degree, self.families, self.inputs.marginals)))

    def truncated(self, degrees: list[int]) -> "Space":
        """Return the space with each family cut at its entry of ``degrees``."""
        families = (
            replace(f, alpha=f.alpha[: d + 1], beta=f.beta[: d + 1])
            for f, d in zip(self.families, degrees, strict=True)
        )
        return Space(self.inputs, tuple(families))

    @cached_property
    def degrees(self) -> tuple[int, ...]:
        """The highest degree of each input."""
        return tuple(family.degree for family in self.families)

    @cached_property
    def recurrences(self) -> tuple[Array, Array]:
        """The ``offsets`` and ``steps`` that the kernels take."""
        steps = [
            np.column_stack([f.alpha[:-1], f.beta[:-1], 1 / f.beta[1:]]) for f in self.families
        ]
        return table_offsets(self.degrees), np.vstack([np.zeros((1, 3)), *steps])

    def check_range(self, X: Array) -> None:
        """Warn of points outside the inputs' range; refuse those where the basis is undefined."""
        least, greatest = kernels.column_ranges(np.ascontiguousarray(X))
        for j, (law, family) in enumerate(zip(self.inputs.marginals, self.families, strict=True)):
            low, high = law.support()
            if low <= least[j] and greatest[j] <= high:
                if family.mapping == "normal" and self.inputs.copula is None:
                    self._check_tails(j, np.array([least[j], greatest[j]]))
                continue
            share = _LEARNT_MARGIN if getattr(law, "learnt", False) else _ROUNDING_MARGIN
            margin = share * (high - low) if np.isfinite(high - low) else 0.0
            outside = np.flatnonzero((X[:, j] < low - margin) | (X[:, j] > high + margin))
            if not outside.size:
                continue
            found = (
                f"{outside.size} of {len(X)} points have {self.inputs.names[j]!r} outside its "
                f"range [{low:.6g}, {high:.6g}]; the first is {X[outside[0], j]:.6g}."
            )
            if family.mapping == "normal" or self.inputs.copula is not None:
                raise ValueError(f"{found} The basis is undefined there; check the inputs' laws.")
            warn(f"{found} Polynomials are unreliable there.", ExtrapolationWarning)
        if self.inputs.copula is not None:
            self._check_dependence(X)

    def _check_tails(self, j: int, extremes: Array) -> None:
        far = extremes[np.abs(self.inputs.marginals[j].to_normal(extremes)) > _FAR_SCORE]
        if far.size:
            warn(
                f"{self.inputs.names[j]!r} = {far[0]:.6g} is at the very end of its law, where "
                "polynomials in its normal score are unreliable. If such values matter, give it "
                "a bounded law.",
                ExtrapolationWarning,
            )

    def _check_dependence(self, X: Array) -> None:
        ruled_out = np.empty(len(X), dtype=bool)
        for rows in blocks(len(X), X.shape[1]):
            ruled_out[rows] = (np.abs(self.inputs.to_normal(X[rows])) > _FAR_SCORE).any(axis=1)
        far = np.flatnonzero(ruled_out)
        if far.size:
            warn(
                f"{far.size} of {len(X)} points are all but impossible under the inputs' copula, "
                f"so their values are unreliable; the first is {X[far[0]].tolist()}.",
                ExtrapolationWarning,
            )

    def standardize(self, X: Array) -> Array:
        """Return the independent standard variables at the points, shape (n_points, n_inputs)."""
        X = self.inputs.decouple(X)
        points = np.empty(X.shape)
        for j, (law, family) in enumerate(zip(self.inputs.marginals, self.families, strict=True)):
            points[:, j] = family.standardize(law, X[:, j])
        return points

    def terms(self, points: Array, factors: Array) -> Array:
        """Return terms at standardised points, shape (n_terms, n_points)."""
        values = np.empty((len(factors), len(points)))
        kernels.evaluate_terms(np.ascontiguousarray(points), *self.recurrences, factors, values)
        return values


def table_offsets(degrees: tuple[int, ...]) -> Array:
    """Return the first row of each input in the kernels' table, and the table's length."""
    return np.cumsum([1, *degrees])


def to_factors(indices: Array, degrees: tuple[int, ...]) -> Array:
    """Return the table rows whose product is each term, padded with the constant row 0."""
    terms, columns = np.nonzero(indices)
    involved = np.bincount(terms, minlength=len(indices))
    places = np.arange(len(terms)) - (np.cumsum(involved) - involved)[terms]
    factors = np.zeros((len(indices), max(3, involved.max(initial=0))), dtype=np.int32)
    factors[terms, places] = table_offsets(degrees)[columns] + indices[terms, columns] - 1
    return factors


def to_indices(factors: Array, degrees: tuple[int, ...]) -> Array:
    """Invert ``to_factors``."""
    offsets = table_offsets(degrees)
    terms, places = np.nonzero(factors)
    rows = factors[terms, places]
    columns = np.searchsorted(offsets, rows, side="right") - 1
    indices = np.zeros((len(factors), len(degrees)), dtype=np.int16)
    indices[terms, columns] = rows - offsets[columns] + 1
    return indices
