"""Realizations: the joint distribution with each learnt part moved by a draw of its error.

An output takes the linear emulator or one of its mixtures, by their weights. Means, log variances
and log odds are drawn from their posteriors, and v of (S2) is 0. The residual quantiles become
Q(s + delta(s)), with

    delta(s) = sum_k sqrt((1 / n_k + share / R) / (k + 1)) xi_k h_k(s),   k = 0, ..., 3     (S15)

for standard normal xi_k and orthonormal Hermite polynomials h_k: the first terms of a sample
quantile's error. n_k is the component's number of runs; for k < 2 it is infinite, since the mean
and the variance have their own errors. R seeds explain a share of the noise, and move all of it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import hermite_e

from emulate._regression import KernelErrors
from emulate._utils import Array, draw_seed
from emulate.chaos import Expansion
from emulate.core import ERROR_LEVELS, ERROR_REALIZATIONS, distance_of_realizations
from emulate.stochastic._chain import Chain
from emulate.stochastic._conditional import (
    ClippedPredictor,
    Component,
    ConditionalDistribution,
    Mixture,
)
from emulate.stochastic._joint import CommonRandomNumbers, JointDistribution
from emulate.stochastic._kernel_means import KernelMean
from emulate.stochastic._piecewise_cdfs import KNOT_SCORES
from emulate.stochastic._residual_quantiles import ResidualQuantiles
from emulate.stochastic._settings import REALIZATIONS
from emulate.trajectories import process_of, training_of

_DEGREES = np.arange(4)
_LOGIT_PER_SCORE = 1.7  # expit(1.7 s) is within 0.01 of the normal distribution function
# Over the number of seeds: the least share of realizations, up to half, that take a mixture in
# place of the linear emulator. Resampled seeds have no tail beyond the farthest of them.
_DOUBTED_SEEDS = 8.0


def _hermite_values() -> Array:
    """Return h_k at the knots. They go on straight beyond the scores that runs reach."""
    coefficients = np.diag(1 / np.sqrt([1, 1, 2, 6]))
    reached = np.clip(KNOT_SCORES, -2.5, 2.5)
    slopes = hermite_e.hermeval(reached, hermite_e.hermeder(coefficients))
    return hermite_e.hermeval(reached, coefficients) + slopes * (KNOT_SCORES - reached)


_HERMITE = _hermite_values()


@dataclass(frozen=True, eq=False)
class _DrawnKernelMean(KernelMean):
    """A kernel mean plus one draw of its error, and sure of itself."""

    errors: KernelErrors

    def values(self, independent: Array) -> Array:
        error = self.errors(self.box(independent), np.zeros(1, int))[:, 0, 0]
        return super().values(independent) + np.sqrt(self.variance) * error

    def __call__(self, independent: Array) -> tuple[Array, Array]:
        return self.values(independent), np.zeros(len(independent))


def _predictor(
    fitted: ClippedPredictor, rng: np.random.Generator, shift: float = 0.0
) -> ClippedPredictor:
    """Add a draw of its error, and ``shift``."""
    factor = REALIZATIONS.widening
    function = fitted.expansion
    low, high, usual_variance = fitted.limits
    drawn: Expansion | KernelMean
    if isinstance(function, KernelMean):
        errors = KernelErrors.of(function.function, (1, 1), rng)
        variance = factor**2 * function.variance
        drawn = _DrawnKernelMean(function.box, function.function, variance, errors)
    else:
        root = function.coefficients[:, 1:] if fitted.errors is None else fitted.errors
        column = function.coefficients[:, :1] + factor * root @ rng.normal(size=(root.shape[1], 1))
        column[0] += shift
        drawn = Expansion(function.basis, column)
        usual_variance = float(np.sum(root**2))
    room = 3 * factor * np.sqrt(usual_variance)  # so that the limits do not take the error back
    return replace(fitted, expansion=drawn, limits=(low - room, high + room, 0.0), errors=None)


def _moved(residuals: ResidualQuantiles, delta: Array) -> ResidualQuantiles:
    """Return Q(s + delta), which goes on straight beyond the knots."""
    scores = np.sort(KNOT_SCORES + delta)
    beyond = scores - np.clip(scores, KNOT_SCORES[0], KNOT_SCORES[-1])
    slopes = np.gradient(residuals.quantiles, KNOT_SCORES, axis=1)
    inner = [np.interp(scores, KNOT_SCORES, quantiles) for quantiles in residuals.quantiles]
    return replace(
        residuals, quantiles=inner + beyond * np.where(beyond < 0, slopes[:, :1], slopes[:, -1:])
    )


def _component(fitted: Component, of_seeds: Array, rng: np.random.Generator) -> Component:
    of_runs = rng.normal(size=len(_DEGREES)) * (_DEGREES > 1) / np.sqrt(max(fitted.n_runs, 1))
    delta = (REALIZATIONS.widening * of_runs + of_seeds) / np.sqrt(_DEGREES + 1) @ _HERMITE
    return replace(
        fitted,
        mean=_predictor(fitted.mean, rng),
        log_variance=_predictor(fitted.log_variance, rng),
        residual_quantiles=_moved(fitted.residual_quantiles, delta),
    )


def _distribution(
    fitted: ConditionalDistribution, seed_variance: float, rng: np.random.Generator
) -> ConditionalDistribution:
    """``seed_variance`` is share / R of (S15)."""
    mixture = fitted.mixtures[rng.choice(len(fitted.mixtures), p=fitted.weights)]
    of_seeds = np.sqrt(seed_variance) * rng.normal(size=len(_DEGREES))
    shift = -_LOGIT_PER_SCORE * of_seeds[0]  # the first parts of a mixture are mostly its lowest
    gates = [_predictor(gate, rng, shift) for gate in mixture.gates]
    components = [_component(component, of_seeds, rng) for component in mixture.components]
    drawn = Mixture(mixture.atoms, tuple(components), tuple(gates))
    return ConditionalDistribution(fitted.support, (drawn,), np.ones(1))


def _seed_variances(seeds: CommonRandomNumbers) -> Array:
    latent = seeds.latent_emulator
    process = process_of(latent)
    of_seeds = np.sum(process.all_loadings() ** 2, axis=(0, 2))
    return of_seeds / (of_seeds + process.noise.level + 1e-300) / len(training_of(latent).runs)


def knows_its_errors(joint: JointDistribution) -> bool:
    """Tell whether it was fitted since the errors of all its parts are kept."""
    for mixture in (mixture for marginal in joint.marginals for mixture in marginal.mixtures):
        predictors = [*mixture.gates, *(part.log_variance for part in mixture.components)]
        if any(predictor.errors is None for predictor in predictors):
            return False
    return True


def perturbed(joint: JointDistribution, rng: np.random.Generator) -> JointDistribution:
    """Return one realization. The linear emulators and the copula are resampled."""
    seeds = joint.seeds
    variances = np.zeros(len(joint.marginals)) if seeds is None else _seed_variances(seeds)
    each = zip(joint.marginals, variances, strict=True)
    joint = replace(joint, marginals=tuple(_distribution(*pair, rng) for pair in each))
    if seeds is not None:
        doubt = min(_DOUBTED_SEEDS / len(training_of(seeds.linear).runs), 0.5)
        seeds = replace(seeds, weights=1.0 * (rng.random() < np.minimum(seeds.weights, 1 - doubt)))
    if seeds is not None and seeds.uses_linear:
        seeds = replace(seeds, linear=seeds.linear.realizations(1, draw_seed(rng))[0])
    if seeds is not None and seeds.of_scores is not None:
        seeds = replace(seeds, of_scores=seeds.of_scores.realizations(1, draw_seed(rng))[0])
    if (copula := joint.copula) is not None:
        rows = rng.integers(len(copula.scores), size=len(copula.scores))
        copula = replace(copula, independent=copula.independent[rows], scores=copula.scores[rows])
    if (chain := joint.chain) is not None:
        links = (
            link and replace(link, distribution=_distribution(link.distribution, 0.0, rng))
            for link in chain.links
        )
        chain = Chain(tuple(links))
    return replace(joint, seeds=seeds, copula=copula, chain=chain)


def marginal_errors(joint: JointDistribution, independent: Array) -> Array:
    """Return how far each output's distributions at the points may be off, in its deviations."""

    def quantiles(of: JointDistribution) -> Array:
        return of.evaluate(independent, lambda F, *_: F.quantiles(ERROR_LEVELS))

    rng = np.random.default_rng(0)
    drawn = (quantiles(perturbed(joint, rng)) for _ in range(ERROR_REALIZATIONS))
    return distance_of_realizations(quantiles(joint), drawn)
