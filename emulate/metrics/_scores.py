"""The continuous ranked probability score."""

from typing import Any

import numpy as np

from emulate._checks import check_finite
from emulate._estimator import final_step, matched_targets
from emulate._parallel import blocks
from emulate.chaos._surrogate import ExpansionSurrogate

_SCORER_SAMPLES = 1000


def crps(y: Any, samples: Any) -> float:
    """Return the mean of E|S - y| - E|S - S'| / 2 under the samples' empirical law.

    Lower is better, in the units of ``y``. With one sample it is the mean absolute error.

    Parameters
    ----------
    y : array of shape (n_points[, n_outputs])
    samples : array of shape (n_points[, n_outputs], n_samples)

    Examples
    --------
    >>> crps([0.0], [[-1.0, 1.0]])
    0.5
    """
    y, samples = np.asarray(y, dtype=float), np.asarray(samples, dtype=float)
    if samples.shape[:-1] != y.shape or not y.ndim or not samples.size:
        raise ValueError(
            f"samples must have the shape of y, {y.shape}, and a last axis of draws; "
            f"got {samples.shape}."
        )
    check_finite("y", y)
    check_finite("samples", samples, unit="points")
    count = samples.shape[-1]
    weights = (2 * np.arange(count) + 1 - count) / count**2
    total = 0.0
    for rows in blocks(len(y), samples[0].size):
        errors = np.sort(samples[rows] - y[rows][..., None], axis=-1)
        total += np.sum(np.abs(errors).mean(axis=-1) - errors @ weights)
    return float(total / y.size)


def crps_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Return minus the CRPS of an emulator, for ``scoring=`` in scikit-learn's model selection.

    The emulator may be the last step of a pipeline, or the best estimator of a search.
    """
    estimator, X = final_step(estimator, X)
    if not hasattr(estimator, "sample") or isinstance(estimator, ExpansionSurrogate):
        raise TypeError(f"crps_scorer needs a stochastic model with sample(X); got {estimator!r}.")
    y, total = matched_targets(estimator, y), 0.0
    for rows in blocks(len(y), y[0].size * _SCORER_SAMPLES):
        points = X.iloc[rows] if hasattr(X, "iloc") else X[rows]
        total += crps(y[rows], estimator.sample(points, _SCORER_SAMPLES, 0)) * len(y[rows])
    return -total / len(y)
