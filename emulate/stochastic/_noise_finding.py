"""Whether runs at different points show noise, or only a rough function.

Gaussian processes are fitted by maximum likelihood: a smooth one with a nugget, and rough ones
without. The nugget is noise if it is most of what cannot be predicted, and far more likely.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from emulate._regression import MaternFit
from emulate._utils import Array, one_blas_thread
from emulate.inputs import Categorical, Inputs

_TESTED_RUNS = 400  # each likelihood then takes about 10 ms
_DECISIVE = 10.0  # in -2 log likelihood: odds of 150 to 1
# A nugget's share of the leave-one-out error. Less is what a smooth kernel makes of a kink.
_NOTABLE_NUGGET = 0.4
# From this share of that error, or of the whole variance, distributions serve better than a mean,
# whatever the cause.
_DOMINANT_NUGGET = 0.8
_IMPOSSIBLE_NUGGET = 3.0  # times an expansion's error: no fit predicts runs better than their noise
_MOST_ROUNDING = 0.25  # of the variance: outputs that are coarser are a few counts or states
_LEAST_TIES = 3  # values that recur; fewer are floors or caps
_SKEWED = 2.0  # a positive output is then tested on its logarithm, where its noise is more even
_LOG_NUGGETS = (-18.0, 5.0)  # over the process's variance: from a solver's tolerance to all noise
_NO_LOG_NUGGET = (-23.0, -23.0)  # just enough to factorise the kernel's matrix
# Of the inputs' spread: from below the spacing of the runs to an input without effect.
_LOG_LENGTHS = (-5.0, 7.0)


@dataclass(frozen=True)
class NoiseFinding:
    """What one output shows.

    Attributes
    ----------
    share : of the output's variance, that is taken for noise; 0 if none is
    clear : whether a rough function is ruled out or, if the share is 0, noise is
    """

    share: float
    clear: bool


def _coordinates(inputs: Inputs, X: Array) -> Array:
    """Return a column for each category and the others as they are, with a total variance of 1."""
    columns = [
        x[:, None] == np.unique(x) if isinstance(law, Categorical) else x[:, None]
        for law, x in zip(inputs.marginals, X.T, strict=True)
        if np.ptp(x)
    ]
    Z = np.hstack(columns).astype(float)
    return (Z - Z.mean(axis=0)) / Z.std(axis=0) / np.sqrt(Z.shape[1])


def _likeliest(
    Z: Array, y: Array, smoothness: float, log_nuggets: tuple[float, float], start: Array
) -> tuple[MaternFit | None, Array]:
    """Return a fit, and its log lengths followed by its log nugget."""

    def solve(theta: Array) -> MaternFit | None:
        nuggets = np.full(len(y), np.exp(theta[-1]))
        return MaternFit.solve(Z * np.exp(-theta[:-1]), y[:, None], nuggets, smoothness)

    def objective(theta: Array) -> tuple[float, Array]:
        if (fit := solve(theta)) is None:
            return np.inf, np.zeros(len(theta))
        by_coordinates, by_log_nugget = fit.gradients()
        by_log_lengths = -np.sum(by_coordinates * fit.coordinates, axis=0)
        return fit.deviance, np.append(by_log_lengths, by_log_nugget)

    bounds = [_LOG_LENGTHS] * Z.shape[1] + [log_nuggets]
    options = {"maxiter": 40, "ftol": 1e-5}
    theta = optimize.minimize(objective, start, jac=True, bounds=bounds, options=options).x
    return solve(theta), theta


def _deviance(result: tuple[MaternFit | None, Array]) -> float:
    return np.inf if result[0] is None else result[0].deviance


def _rounding_variance(y: Array) -> float:
    """Return the variance that the last written digit explains, of fixed or floating decimals.

    Outputs that were converted after rounding show their steps by their ties.
    """
    values, counts = np.unique(y, return_counts=True)
    tied = np.median(np.diff(values)) if np.count_nonzero(counts > 1) >= _LEAST_TIES else 0.0
    texts = [np.format_float_scientific(abs(value), trim="-").split("e") for value in y if value]
    digits = np.array([len(mantissa.replace(".", "")) for mantissa, _ in texts])
    powers = np.array([int(power) for _, power in texts])
    floating = 10.0 ** (powers + 1 - digits.max())
    fixed = 10.0 ** np.min(powers + 1 - digits)
    return float(np.mean(np.maximum(floating, max(fixed, tied)) ** 2) / 12)


def noise_in(inputs: Inputs, X: Array, y: Array, error: float) -> NoiseFinding:
    """Test one output, of which an expansion leaves the share ``error`` of the variance."""
    rows = np.random.default_rng(0).permutation(len(y))[:_TESTED_RUNS]
    y = y[rows]
    if not np.ptp(y) or not np.ptp(X[rows], axis=0).any():
        return NoiseFinding(0.0, clear=False)
    is_rounding = error * y.var() < 2 * _rounding_variance(y)
    if is_rounding and error < _MOST_ROUNDING:
        return NoiseFinding(0.0, clear=True)
    logarithmic = y.min() > 0 and stats.skew(y) > _SKEWED
    target = stats.zscore(np.log(y) if logarithmic else y)
    Z = _coordinates(inputs, X[rows])
    ones = np.ones(Z.shape[1])
    undecided = NoiseFinding(min(error, 1.0) * (error > _DOMINANT_NUGGET), clear=False)
    with one_blas_thread():
        starts = [np.append(0 * ones, -2), np.append(-1.5 * ones, -5)]
        fits = [_likeliest(Z, target, 2.5, _LOG_NUGGETS, start) for start in starts]
        smooth, theta = min(fits, key=_deviance)
        if smooth is None:
            return undecided
        nugget = smooth.variance * smooth.nuggets[0]
        unpredicted = nugget / np.mean(smooth.loo_residuals**2)
        if nugget > _IMPOSSIBLE_NUGGET * error and not logarithmic:
            return NoiseFinding(0.0, clear=True)
        if unpredicted < _NOTABLE_NUGGET:
            return undecided
        starts = [np.minimum(theta, 3), np.append(-ones, 0)]
        rough = min(
            _deviance(_likeliest(Z, target, smoothness, _NO_LOG_NUGGET, start))
            for smoothness in (0.5, 1.5)
            for start in starts
        )
    evidence = rough - smooth.deviance
    if evidence < -_DECISIVE:
        return NoiseFinding(0.0, clear=True)
    if evidence > _DECISIVE or unpredicted > _DOMINANT_NUGGET:
        return NoiseFinding(min(unpredicted * error, 1.0), clear=evidence > _DECISIVE)
    return undecided
