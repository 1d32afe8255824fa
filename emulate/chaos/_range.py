"""Points that the inputs' law rules out."""

from collections.abc import Sequence

import numpy as np

from emulate.chaos import _kernels as kernels
from emulate.chaos._family import Family
from emulate.core import Array, warn
from emulate.exceptions import ExtrapolationWarning
from emulate.inputs import Inputs

_ROUNDING_MARGIN = 1e-3  # of a stated range: 3.1416 is not outside [-pi, pi]
_FAR_SCORE = 6.3  # vines clip probabilities at 1e-10, a normal score of 6.36
_LEARNT_MARGIN = 0.5  # of a learnt range: new points often fall a little outside the old ones


def check_range(inputs: Inputs, families: Sequence[Family], X: Array) -> None:
    """Warn of points outside the inputs' range; refuse those where the basis is undefined."""
    least, greatest = kernels.column_ranges(np.ascontiguousarray(X))
    for j, (law, family) in enumerate(zip(inputs.marginals, families, strict=True)):
        low, high = law.support()
        if low <= least[j] and greatest[j] <= high:
            if family.in_normal_score and inputs.copula is None and len(X):
                _check_tails(inputs, j, np.array([least[j], greatest[j]]))
            continue
        share = _LEARNT_MARGIN if law.empirical else _ROUNDING_MARGIN
        margin = share * (high - low) if np.isfinite(high - low) else 0.0
        outside = np.flatnonzero((X[:, j] < low - margin) | (X[:, j] > high + margin))
        if not outside.size:
            continue
        found = (
            f"{outside.size} of {len(X)} points have {inputs.names[j]!r} outside its "
            f"range [{low:.6g}, {high:.6g}]; the first is {X[outside[0], j]:.6g}."
        )
        if family.in_normal_score or inputs.copula is not None:
            raise ValueError(f"{found} The basis is undefined there; check the inputs' laws.")
        warn(f"{found} Polynomials are unreliable there.", ExtrapolationWarning)


def _check_tails(inputs: Inputs, j: int, extremes: Array) -> None:
    far = extremes[np.abs(inputs.marginals[j].to_normal(extremes)) > _FAR_SCORE]
    if far.size:
        warn(
            f"{inputs.names[j]!r} = {far[0]:.6g} is at the very end of its law, where "
            "polynomials in its normal score are unreliable. If such values matter, give it "
            "a bounded law.",
            ExtrapolationWarning,
        )


def check_dependence(inputs: Inputs, X: Array, independent: Array) -> None:
    """Warn of combinations that the copula all but rules out."""
    ruled_out = np.zeros(len(X), dtype=bool)
    for law, column in zip(inputs.marginals, independent.T, strict=True):
        low, high = law.from_normal(np.array([-_FAR_SCORE, _FAR_SCORE]))
        ruled_out |= (column < low) | (column > high)
    far = np.flatnonzero(ruled_out)
    if far.size:
        warn(
            f"{far.size} of {len(X)} points are all but impossible under the inputs' copula, "
            f"so their values are unreliable; the first is {X[far[0]].tolist()}.",
            ExtrapolationWarning,
        )
