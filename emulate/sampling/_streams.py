"""Quasi-random points behind the interface of a random generator."""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from emulate.core import Array
from emulate.inputs import open_unit
from emulate.sampling._lattice import DEFAULT_POINTS, Lattice, leading

_SOBOL_POINTS = 2**30  # SciPy's default of 30 bits


@dataclass(frozen=True, eq=False)
class Rule:
    """A family of randomised point sets: shifted lattices, or scrambled Sobol' points."""

    name: str
    lattice: Lattice | None
    tent: bool

    @property
    def capacity(self) -> int:
        """The most points in one randomisation."""
        if self.name == "sobol":
            return _SOBOL_POINTS
        return DEFAULT_POINTS if self.lattice is None else self.lattice.n_points

    @property
    def extensible(self) -> bool:
        return self.capacity & (self.capacity - 1) == 0

    def points(self, seed: list[int], start: int, stop: int, first: int, last: int) -> Array:
        """Return the points ``start:stop`` in the coordinates ``first:last``."""
        if self.name == "sobol":
            engine = copy.deepcopy(_scrambled(tuple(seed), last))
            # SciPy warns of a first draw that is not a power of two.
            count = stop - start if start else 1 << (stop - 1).bit_length()
            points = (engine.fast_forward(start) if start else engine).random(count)[: stop - start]
            return open_unit(points[:, first:] + 0.5 / _SOBOL_POINTS)
        shift = _shift(tuple(seed), last)[first:]
        return _components(self.lattice, first, last).points(start, stop, shift, self.tent)


@lru_cache(maxsize=64)
def _scrambled(seed: tuple[int, ...], size: int) -> qmc.Sobol:
    return qmc.Sobol(size, rng=np.random.default_rng(seed))


@lru_cache(maxsize=64)
def _shift(seed: tuple[int, ...], size: int) -> Array:
    return np.random.default_rng(seed).random(size)


@lru_cache(maxsize=64)
def _components(lattice: Lattice | None, first: int, last: int) -> Lattice:
    whole = leading(lattice, last)
    return Lattice(whole.generating_vector[first:], whole.n_points)


class AmbiguousDraw(BaseException):
    """A size has the number of samples on two axes; the batch is to be run in other portions."""


class QuasiGenerator(np.random.Generator):
    """Serves each draw of n rows from the next coordinates of n quasi-random points.

    That holds for ``random``, ``uniform``, ``standard_normal`` and ``normal`` with a size that
    has an axis of length n. Any other draw is pseudo-random, which is still unbiased.
    """

    def __init__(self, rule: Rule, seed: list[int], start: int, stop: int) -> None:
        super().__init__(np.random.PCG64([*seed, 1 + start]))
        self._rule, self._seed, self._range, self._used = rule, seed, (start, stop), 0

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        shape, count = (
            () if size is None else tuple(np.ravel(size)),
            self._range[1] - self._range[0],
        )
        if out is not None or count not in shape or 0 in shape:
            return super().random(size, dtype, out)
        if count > 1 and shape.count(count) > 1:
            raise AmbiguousDraw
        first, self._used = self._used, self._used + int(np.prod(shape)) // count
        points = self._rule.points(self._seed, *self._range, first, self._used)
        axis = shape.index(count)
        points = points.reshape(count, *shape[:axis], *shape[axis + 1 :])
        return np.moveaxis(points, 0, axis).astype(dtype, copy=False)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [np.random.Generator(bits) for bits in self.bit_generator.spawn(n_children)]

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None or out is not None:
            return super().standard_normal(size, dtype, out)
        return ndtri(open_unit(self.random(size))).astype(dtype, copy=False)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if size is None:
            return super().uniform(low, high)
        return low + np.subtract(high, low) * self.random(size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None:
            return super().normal(loc, scale)
        return loc + np.multiply(scale, self.standard_normal(size))
