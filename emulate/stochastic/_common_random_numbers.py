"""With common seeds: how far to trust the linear emulator, and the latent process of (S11).

The linear emulator is a `TrajectoryEmulator`: Y(x) = mean(x) + sum_k mode_k(x) Z_k + noise(x), with
one vector Z for each seed. An output's distribution is w F_linear + (1 - w) F_mixture. Folds over
the seeds hold out R of them, and give each distribution the loss L of (S9). With s the share of
the linear emulator's variance that it leaves as noise,

    logit w = clip(log(even_noise / s)) + sqrt(R) (1 - L_linear / L_mixture) / temperature  (S12)

A w near 0 or 1 is rounded. The first term, clipped to ``prior_log_odds``, is what losses differ too
little to show: a fit that follows each trajectory closely takes the seeds' own effects out of the
runs, and is then as good as the seeds allow.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, ndtri

from emulate._utils import Array, Labels, blocks, draw_seed, recorded_warnings
from emulate.core import Runs, TrainingData, encode_groups
from emulate.stochastic._conditional import ConditionalDistribution
from emulate.stochastic._held_out_figures import HeldOutFigures, held_out_figures
from emulate.stochastic._joint import (
    OUTERMOST_LEVEL,
    CommonRandomNumbers,
    fine_quantiles,
    linear_distributions,
)
from emulate.stochastic._piecewise_cdfs import PiecewiseCDFs
from emulate.stochastic._selection import ModelAverage, quantile_losses
from emulate.stochastic._settings import DEPENDENCE, SELECTION
from emulate.stochastic._transformations import Transformation
from emulate.trajectories import (
    TrajectoryEmulator,
    mixed,
    process_of,
    training_of,
    trajectory_folds,
)

_RUNS_PER_FOLD = 2000  # that are predicted, which give a loss to about 1%
_CONSTANT_SCORE = 1e-6  # the deviation of a combination of normal scores that is only rounding


def with_earlier_groups(
    earlier: tuple[Array, Array, Array | None], groups: Labels | None, n_new: int
) -> Array | None:
    """Return the labels of the earlier runs and then of the new. An unlabelled run is alone."""
    if groups is None and earlier[2] is not None:
        raise ValueError("This emulator was fitted with groups; give those of the new runs too.")
    if groups is None:
        return None
    codes, labels = encode_groups(groups, n_new)
    if earlier[2] is not None:
        return np.array([*earlier[2].tolist(), *labels[codes].tolist()], dtype=object)
    return np.append(len(labels) + np.arange(len(earlier[0])), codes)


def fit_linear(
    data: TrainingData, groups: Labels | None, degree: int | None, seed: int
) -> TrajectoryEmulator | None:
    """Return the linear emulator, if any seed has been run more than once."""
    if groups is None or len(encode_groups(groups, len(data.X))[1]) == len(data.X):
        return None
    y = data.columns if data.y.ndim > 2 else data.y
    linear = TrajectoryEmulator(data.inputs, max_degree=degree, n_jobs=1, random_state=seed)
    with recorded_warnings(silent=True):  # most of what it warns of is what this emulator mends
        return linear.fit(data.X, y, groups)


class SeedFolds:
    """Folds over the seeds, with the linear emulator fitted without each."""

    def __init__(self, linear: TrajectoryEmulator, rows: Array, rng: np.random.Generator) -> None:
        """Of the linear emulator's runs, ``rows`` are those to which mixtures may be fitted."""
        training = training_of(linear)
        self._linear = linear
        self._folds = []
        for kept_seeds, held_out in trajectory_folds(training.runs):
            count = _RUNS_PER_FOLD * len(held_out) // len(held_out.X)
            held_out = held_out.take(np.arange(np.clip(count, 1, len(held_out))))
            kept_rows = rows[np.isin(training.runs.owners[rows], kept_seeds)]
            process = training.refit(kept_seeds, rng)
            self._folds.append((kept_rows if len(kept_rows) > 1 else rows, process, held_out))

    def weigh_linear(
        self,
        output: int,
        refit: Callable[[Array], ModelAverage],
        confinement: Transformation,
    ) -> tuple[float, HeldOutFigures]:
        """Return w of (S12), and the figures of the result. ``refit`` fits the mixtures to rows."""
        by_mixture = []
        by_linear = []
        for rows, process, held_out in self._folds:
            independent = self._linear.inputs_.decouple(held_out.X)
            marginal = refit(rows).finished()
            by_mixture.append(marginal.at(independent))
            quantiles = fine_quantiles(process.output(output), independent)[0]
            by_linear.append(linear_distributions(quantiles, confinement, marginal.support))
        y = np.concatenate([held_out.y[:, output] for *_, held_out in self._folds])
        mixture = PiecewiseCDFs.stacked(by_mixture)
        linear = PiecewiseCDFs.stacked(by_linear)
        mixture_loss, linear_loss = quantile_losses([mixture, linear], y)

        n_held_out = sum(len(held_out) for *_, held_out in self._folds)
        noise_share = self._noise_share(output)
        prior = np.log(DEPENDENCE.even_noise / max(noise_share, 1e-9))
        gain = (mixture_loss - linear_loss) / (mixture_loss + 1e-12)
        log_odds = np.clip(prior, *DEPENDENCE.prior_log_odds)
        log_odds += gain * np.sqrt(n_held_out) / DEPENDENCE.temperature
        weight = float(expit(log_odds))
        if min(weight, 1 - weight) < SELECTION.least_weight:
            weight = float(round(weight))

        n_runs = len(training_of(self._linear).runs.X)
        return weight, held_out_figures(mixture.mixed_with(linear, weight), y, n_runs)

    def _noise_share(self, output: int) -> float:
        process = process_of(self._linear)
        noise = process.noise.level[output] + np.sum(process.remainder[:, output] ** 2)
        return noise / (noise + np.sum(process.loadings[:, output] ** 2) + 1e-300)


def normal_scores(
    marginals: Sequence[ConditionalDistribution],
    independent: Array,
    y: Array,
    rng: np.random.Generator,
) -> Array:
    """Return Phi^-1(F(y | x)), the randomised quantile residuals of Dunn and Smyth (1996).

    Where F jumps, one uniform for each run places all its outputs within their jumps.
    """
    levels = np.empty(y.shape)
    for rows in blocks(len(y), 1000):
        uniforms = rng.random((len(y[rows]), 1))
        for output, marginal in enumerate(marginals):
            distributions = marginal.at(independent[rows])
            below = distributions.below(y[rows, output, None])
            up_to = distributions.cdf(y[rows, output, None])
            levels[rows, output] = (below + uniforms * (up_to - below))[:, 0]
    return ndtri(np.clip(levels, OUTERMOST_LEVEL, 1 - OUTERMOST_LEVEL))


def with_latent_process(
    seeds: CommonRandomNumbers,
    marginals: Sequence[ConditionalDistribution],
    max_degree: int | None,
    rng: np.random.Generator,
) -> CommonRandomNumbers:
    """Where the linear emulator has under half the weight, fit W to the runs' normal scores."""
    inputs = seeds.linear.inputs_
    runs = training_of(seeds.linear).runs
    varying = np.ptp(runs.y, axis=0) > 0
    if not varying.any() or seeds.weights[varying].mean() >= 0.5:
        return seeds
    scores = normal_scores(marginals, inputs.decouple(runs.X), runs.y, rng)
    axes = _noise_axes(scores, runs)
    model = TrajectoryEmulator(
        inputs, "pooled", "gaussian", max_degree, random_state=draw_seed(rng)
    )
    with recorded_warnings(silent=True):  # scores have no mean to explain, and may be all noise
        if axes is None:
            model.fit(runs.X, scores, runs.owners)
        else:
            model = mixed(model.fit(runs.X, scores @ axes, runs.owners), axes.T)
    return replace(seeds, of_scores=model)


def _noise_axes(scores: Array, runs: Runs) -> Array | None:
    """Return axes along which a run's outputs vary independently, unless they nearly do as it is.

    A linear fit takes each output's noise for its own, and would spend modes on what they share.
    """
    means = runs.totals(scores) / runs.counts[:, None]
    within = scores - means[runs.owners]
    variances, axes = np.linalg.eigh(within.T @ within)
    if variances[0] >= DEPENDENCE.even_variances * variances[-1]:
        return None
    return axes[:, np.std(scores @ axes, axis=0) > _CONSTANT_SCORE]


def latent_noise(seeds: CommonRandomNumbers) -> Array:
    """Return the standardised residuals of W, in the linear emulator's order of runs."""
    training = training_of(seeds.latent_emulator)
    points, _, residuals = training.fitted()
    standardised = residuals / np.sqrt(training.process.error_variance(points, 1.0))
    order = np.empty(len(points), dtype=int)  # each emulator has sorted the runs by its own values
    order[np.lexsort(training_of(seeds.linear).runs.X.T)] = np.lexsort(training.runs.X.T)
    return standardised[order]
