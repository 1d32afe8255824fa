"""The Bayesian polynomial chaos regressor."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from emulate._utils import Array, Data, Seed, as_generator, check_count, check_number
from emulate.chaos._basis import basis_of
from emulate.chaos._coverage import prepare, warn_of_aliasing
from emulate.chaos._expansion import coefficient_columns, evaluate_checked
from emulate.chaos._expansion_estimators import ExpansionRegressor
from emulate.chaos._index_sets import union
from emulate.chaos._principal_components import Components
from emulate.chaos._space import Space
from emulate.chaos._tabulated import table_error
from emulate.chaos.bayesian._calibration import CalibratedFit, calibrate
from emulate.chaos.bayesian._chaos_features import ChaosData, UniquePoints
from emulate.chaos.bayesian._decay_prior import DecayPrior
from emulate.chaos.bayesian._family_search import dense_fits
from emulate.chaos.bayesian._heteroscedasticity import with_unequal_noise
from emulate.chaos.bayesian._term_search import (
    ChaosFit,
    learn,
    term_count,
    warm_start,
    with_sparse_terms,
)
from emulate.chaos.bayesian._uncertainty import OutputCovariance, sobol_intervals
from emulate.core import (
    Realizations,
    SobolIntervals,
    Values,
    by_output,
    fitting,
    known_runs,
    with_common_error,
)
from emulate.inputs import InputsLike

_INTERVAL_DRAWS = 1000  # put the ends of a 95% interval within a twentieth of its width
_NOTABLE_NOISE = 1e-6  # of the variance, from which the summary names it


class BayesianPCE(ExpansionRegressor):
    """Polynomial chaos of a deterministic model, with thousands of terms under a learnt prior.

    The prior variance of a term decays with its degrees and interactions, at rates that are learnt
    for each input by the marginal likelihood. That also chooses each input's functions, from
    polynomials to near cosines, the noise, and whether to take in the terms that least-angle
    regression finds. It is a Gaussian process that ends in an `Expansion`.

    Parameters
    ----------
    inputs : Inputs, or anything that makes one, optional
        None learns the marginals from ``X``.
    max_degree : int, optional
        The highest total degree of a term. None leaves it to the prior.

    Attributes
    ----------
    expansion_ : Expansion
        The posterior mean.
    mean_, variance_ : float, or ndarray of the shape of one run's output
    loo_error_ : likewise
        The estimated mean square error over the variance of ``y``, noise included: that of leaving
        each distinct point out, or the posterior's own between the runs if that is larger.
    noise_std_ : likewise
        The deviation of a run about the surrogate that is put down to noise.
    degree_, q_norm_ : likewise
        The highest total degree, and 1: the prior takes the place of a truncation.

    Examples
    --------
    >>> from simulators import Ishigami
    >>> simulator = Ishigami()
    >>> X = simulator.inputs.sample(60, random_state=0, design="lhs")
    >>> pce = BayesianPCE(simulator.inputs).fit(X, simulator(X))
    >>> print(f"{pce.mean_:.3f} {pce.variance_:.2f}", pce.sobol_indices().total.round(3))
    3.500 13.84 [0.558 0.442 0.244]
    """

    _covariance: OutputCovariance
    _start: "ChaosStart | None" = None

    def __init__(self, inputs: InputsLike = None, max_degree: int | None = None) -> None:
        self.inputs = inputs
        self.max_degree = max_degree

    @fitting
    def fit(self, X: Data, y: Data, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to runs ``X`` (n_points, n_inputs) with outputs ``y`` (n_points, ...).

        A run of weight k counts as k runs at its point: its noise has a k-th of the variance.
        """
        self._fit(X, y, sample_weight)
        return self

    def _fit(
        self, X: Data, y: Data, sample_weight: ArrayLike | None, start: "ChaosStart | None" = None
    ) -> tuple[Components, list[CalibratedFit]]:
        degree = None if self.max_degree is None else check_count("max_degree", self.max_degree, 0)
        data = self._runs_to_fit(X, y, sample_weight)
        space, independent, _ = prepare(data.inputs, degree, data.X, data.weights)
        points = UniquePoints.of(space, independent, data.weights, degree)
        components = Components.of(data.columns, data.weights).standardized(data.weights)
        space, fits, self._start = _fit_components(points, components, start)

        indices, coefficients = components.expansion(fits)
        main = components.main(fits)
        shape = data.y.shape[1:]
        worst = max(main, key=lambda fit: fit.error)
        basis = basis_of(space, indices, (worst.prediction_variance(space),))
        self._covariance = OutputCovariance(
            tuple(fit.covariance for fit in fits),
            tuple(union([fit.indices for fit in fits])[1]),
            components.in_units(len(fits)),
            components.left_out(len(fits)) * components.spreads**2,
        )
        noise = components.shares([fit.noise for fit in fits])
        self.noise_std_ = (np.sqrt(noise) * components.spreads).reshape(shape)[()]
        degrees = [space.orders(fit.indices).sum(axis=1).max() for fit in main]
        self.degree_ = np.reshape(degrees, shape)[()]
        self.q_norm_ = np.ones(shape)[()]
        self._adopt(data, basis, coefficients, components.errors(fits), len(points))
        most_aliased = max(main, key=lambda fit: fit.aliasing.sum())
        warn_of_aliasing(data.inputs, most_aliased.aliasing, most_aliased.error)
        return components, fits

    def predict(self, X: Data, return_std: bool = False) -> Any:
        """Return the surrogate, shape (n_points, ...), and on request its own deviation.

        That is how far the simulator may lie from the surrogate. It leaves out ``noise_std_``.
        """
        X = self._points(X)
        mean = evaluate_checked(self.expansion_, X)
        basis = self.expansion_.basis
        if not return_std:
            return mean
        variances = self._covariance.variances(basis, basis.space.locate(X))
        return mean, np.sqrt(variances).reshape(mean.shape)

    def realizations(self, n: int, random_state: Seed = None) -> Realizations[Any]:
        """Return ``n`` draws from the posterior, whose deviation is that of ``return_std``."""
        count = check_count("n", n)
        rng = as_generator(random_state)
        n_runs = known_runs(self)
        draw = partial(posterior_errors, self, n_runs, rng)
        return self._with_errors(with_common_error(draw, count, n_runs, rng), count)

    def mean_interval(self, level: float = 0.95) -> Array:
        """Return the ends of an interval that holds the simulator's mean, shape (2, ...)."""
        mean = self.mean_
        z = ndtri((1 + check_number("level", level, 0, 1)) / 2)
        half_width = z * np.sqrt(self._covariance.mean_variances()).reshape(np.shape(mean))
        return np.array([mean - half_width, mean + half_width])

    def sobol_intervals(self, level: float = 0.95) -> SobolIntervals:
        """Return intervals that hold the simulator's first-order and total indices."""
        expansion = self._fitted
        level = check_number("level", level, 0, 1)
        draws = self._covariance.draws(coefficient_columns(expansion), _INTERVAL_DRAWS)
        return sobol_intervals(expansion, draws, level)

    def summary_lines(self) -> dict[str, str]:
        lines = super().summary_lines()
        variances = np.sum(coefficient_columns(self.expansion_)[1:] ** 2, axis=0)
        if np.any(np.ravel(self.noise_std_) ** 2 > _NOTABLE_NOISE * variances):
            lines["noise deviation"] = by_output(self.noise_std_, self.output_names_, ".3g")
        return lines

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"noise_std": self.noise_std_}


def posterior_errors(pce: BayesianPCE, n_runs: int, rng: np.random.Generator, count: int) -> Values:
    return pce._covariance.error_functions(pce.expansion_.basis, n_runs, count, rng)


def fit_with_residuals(
    pce: BayesianPCE, X: Array, y: Array, weights: Array, like: BayesianPCE | None = None
) -> tuple[Array, Array]:
    """Fit to ``y`` (n_runs, n_outputs); return its left-out residuals, and each G of (B8).

    The expansion does not keep the runs, which are the caller's. ``like`` is a fit to some of them
    under the same law, whose families and priors take the place of a search.
    """
    components, fits = pce._fit(X, y, weights, like and like._start)
    pce.warnings_ = ()
    pce._runs = None
    residuals = components.columns.copy()  # a column without a fit is all residual
    for column, fit in enumerate(fits):
        residuals[:, column] = fit.loo_residuals
    units = components.in_units(residuals.shape[1])
    aliasing = np.array([fit.aliasing for fit in components.main(fits)])
    return residuals * units if units.ndim == 1 else residuals @ units, aliasing


def _finish(fit: ChaosFit, points: UniquePoints, column: Array) -> CalibratedFit:
    pure_error, pure_dof = points.pure_error(column)
    fit = with_unequal_noise(fit, pure_error, pure_dof)
    calibrated = calibrate(fit, points, pure_error)
    # If the runs hold every point of a discrete law, no new point lies between them.
    misfit = np.mean((fit.observations.y - fit.fitted) ** 2)
    as_table = table_error(fit.features.space, points.copies, column) + misfit
    return replace(calibrated, error=min(calibrated.error, float(as_table)))


@dataclass(frozen=True, eq=False)
class ChaosStart:
    """The families, and the prior and the noise of each leading column that varies."""

    space: Space
    polynomials: Space
    priors: list[tuple[DecayPrior, float]]

    def fits(self, columns: list[ChaosData]) -> list[ChaosFit]:
        return [
            learn(data.in_space(self.space), prior, noise, [term_count(len(data))])
            for data, (prior, noise) in zip(columns, self.priors, strict=True)
        ]


def _fit_components(
    points: UniquePoints, components: Components, start: ChaosStart | None
) -> tuple[Space, list[CalibratedFit], ChaosStart | None]:
    """Choose the families on the leading columns, and fit as many further ones as pay."""
    leading = components.leading.T
    n_inputs = points.template.n_inputs
    finished = [CalibratedFit.constant(n_inputs)] * len(leading)
    varying = np.flatnonzero(leading.any(axis=1))
    if not varying.size:
        return points.template.space, finished, None
    columns = [points.observe(leading[k]) for k in varying]
    if start is not None and len(start.priors) == len(columns):
        fits = start.fits(columns)
        polynomials = start.polynomials
    else:
        fits, polynomials = dense_fits(columns)
    priors = [(fit.prior, fit.noise) for fit in fits]
    start = ChaosStart(fits[0].features.space, polynomials, priors)
    fits = with_sparse_terms(fits, polynomials)
    for k, fit in zip(varying, fits, strict=True):
        finished[k] = _finish(fit, points, leading[k])
    previous = fits[-1]

    def fit_further(column: Array, enough: float) -> CalibratedFit:
        nonlocal previous
        if not previous.prior.is_dense:  # those terms were selected for another column
            previous = replace(previous, prior=DecayPrior.start(n_inputs))
        previous = warm_start(previous, points.observe(column))
        return _finish(previous, points, column)

    return fits[0].features.space, components.complete(finished, fit_further), start
