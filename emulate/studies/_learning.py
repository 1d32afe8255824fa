"""What runs would teach, found from the realizations before the runs are made.

Over K realizations, a target t and the signal a of a run are vectors, centred and divided by
sqrt(K - 1), so that products are covariances. Signals are in units of their noise. Then

    gain(a) = sum over targets of (t . a)^2 / (1 + a . a)                                   (L1)
    v <- v - (v . a) a (1 - 1 / sqrt(1 + a . a)) / (a . a),   for every t and a             (L2)

(L1) is the variance that the run takes out of the targets. (L2) is the square-root update of an
ensemble Kalman filter: the spread after the run, which does not depend on how it comes out.
"""

import numpy as np

from emulate._utils import Array


def centred(values: Array) -> Array:
    """Return departures along the last axis, whose products are covariances."""
    return (values - values.mean(axis=-1, keepdims=True)) / np.sqrt(values.shape[-1] - 1)


def normalised(values: Array) -> Array:
    """Return `centred` values of variance 1, or 0 if they do not vary."""
    departures = centred(values - values[..., :1])
    sizes = np.linalg.norm(departures, axis=-1, keepdims=True)
    return departures / np.where(sizes > 0, sizes, 1.0)


class Spread:
    """The spread of some targets, and of the signals of candidate runs, as runs are added.

    Attributes
    ----------
    targets : (..., n_realizations), centred
    """

    def __init__(self, targets: Array, signals: Array, n_pending: int) -> None:
        """The last ``n_pending`` of the signals are of runs that are under way."""
        self.targets = targets.copy()
        self._signals = centred(signals)
        for place in range(len(signals) - n_pending, len(signals)):
            self.add_run(place)
        self._signals = self._signals[: len(signals) - n_pending]

    def add_run(self, place: int) -> None:
        """Apply (L2) for each signal of a candidate."""
        for k in range(self._signals.shape[1]):
            signal = self._signals[place, k].copy()
            root = np.sqrt(1 + signal @ signal)
            for vectors in (self.targets, self._signals):
                vectors -= (vectors @ signal)[..., None] * signal / (root * (1 + root))

    def gains(self) -> Array:
        """Return (L1) for each candidate, summed over its signals."""
        targets = self.targets.reshape(-1, self.targets.shape[-1])
        signals = self._signals.reshape(-1, targets.shape[1])
        taken_out = np.sum(signals @ (targets.T @ targets) * signals, axis=1)
        gains = taken_out / (1 + np.sum(signals**2, axis=1))
        return gains.reshape(self._signals.shape[:2]).sum(axis=1)
