"""What the runs of a fitted process cannot answer."""

from dataclasses import replace

import numpy as np

from emulate.chaos import MAX_SELECTION_RUNS, Basis, Design, blind_spots, warn_if_blind
from emulate.core import Array, warn
from emulate.exceptions import PoorFitWarning

_NEGLIGIBLE_GUESS = 0.03  # of the variance at a point: a sixth of a deviation, as few seeds leave


def set_reach(basis: Basis, points: Array, y: Array, residuals: Array, mean: Array) -> None:
    """Judge the terms between the runs, warn if those are blind, and give the basis its reach.

    ``mean`` holds the mean function at the standard ``points``, and ``residuals`` what the whole
    trajectories leave. All outputs share the terms, so the least exact one speaks for them.
    """
    deviations = np.where(np.ptp(y, axis=0) > 1e-14 * np.abs(y).max(axis=0), y.std(axis=0), np.inf)
    shares = np.mean((residuals / deviations) ** 2, axis=0)
    output = int(np.argmax(np.where(np.isfinite(deviations), shares, -1)))
    design = Design.of(basis.space, points).thinned(MAX_SELECTION_RUNS)
    values = (mean + residuals - y.mean(axis=0))[design.rows, output] / deviations[output]
    spots = blind_spots(
        basis.space, design, basis.indices, (design.means(values) * design.roots)[:, None]
    )
    at_a_point = np.mean(((y - mean)[:, output] / deviations[output]) ** 2)
    warn_if_blind(
        spots.reach.space.inputs, spots.guessed, spots.error, _NEGLIGIBLE_GUESS * at_a_point
    )
    basis.reaches = (replace(spots.reach, usual=max(spots.error, float(shares[output]))),)


def warn_if_inputs_are_idle(basis: Basis, y: Array) -> None:
    """Warn if varying outputs got no term but the constant."""
    if len(basis) == 1 and np.ptp(y, axis=0).any():
        warn(
            "The inputs explain nothing: the emulator is the same at every point. An input may be "
            "missing, the outputs may be in another order than the inputs, or the runs too few.",
            PoorFitWarning,
        )
