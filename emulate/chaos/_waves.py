"""Orthonormal functions that resolve all parts of an input's range alike."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from emulate.chaos._family import Family
from emulate.chaos._polynomials import Polynomials, polynomials_for
from emulate.core import Array
from emulate.inputs import Atoms, Marginal

# At 1 a uniform law's functions are cosines, which are flat at both ends and so follow a straight
# line badly. Towards 0 they are Legendre's polynomials, which swing there.
_WAVINESS = 0.85
_NORMAL_WIDTH = 3.0  # the normal score at which an unbounded law is 84% of the way to its end


@dataclass(frozen=True, eq=False)
class Waves(Family):
    """Polynomials in sin(a s), where s is an input's place in its range, from -1 to 1.

    This is the map of Kosloff and Tal-Ezer (1993). The functions are close to cosines.

    Attributes
    ----------
    scale : the family whose standard variable measures the place, such as a logarithm
    ends : that variable at the ends of the range; empty for an unbounded law
    polynomials : in the sine
    """

    scale: Polynomials
    ends: tuple[float, ...]
    polynomials: Polynomials

    @classmethod
    def of(cls, law: Marginal, scale: Polynomials, degree: int) -> "Waves":
        bounded = law.discrete or np.isfinite(law.support()).all()
        nodes, weights = law.quadrature()
        ends = scale.standardize(law, nodes[[0, -1]]).tolist() if bounded else ()
        sines = _sines(law, scale, tuple(ends), nodes)
        return cls(
            scale,
            tuple(ends),
            polynomials_for(Atoms(np.sort(sines), weights[np.argsort(sines)]), degree),
        )

    @property
    def degree(self) -> int:
        return self.polynomials.degree

    @property
    def in_normal_score(self) -> bool:
        return self.scale.in_normal_score or not self.ends

    def standardize(self, law: Marginal, x: Array) -> Array:
        return self.polynomials.standardize(law, _sines(law, self.scale, self.ends, x))

    def values(self, t: Array, degree: int) -> Array:
        return self.polynomials.values(t, degree)

    def derivatives(self, t: Array, degree: int) -> Array:
        return self.polynomials.derivatives(t, degree)

    def recurrence(self, degree: int) -> Array:
        return self.polynomials.recurrence(degree)


def _sines(law: Marginal, scale: Polynomials, ends: tuple[float, ...], x: Array) -> Array:
    if ends:
        places = 2 * (scale.standardize(law, x) - ends[0]) / (ends[1] - ends[0]) - 1
    else:
        places = erf(law.to_normal(x) / _NORMAL_WIDTH)
    return np.sin(np.pi / 2 * np.clip(_WAVINESS * places, -1, 1))
