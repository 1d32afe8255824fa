"""Realizations spread as far as a model's errors do."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from emulate import (
    BayesianPCE,
    DeterministicEmulator,
    Inputs,
    SparsePCE,
    StochasticEmulator,
    StochasticGalerkin,
    Surrogate,
    TrajectoryEmulator,
    as_surrogate,
    estimate,
    load,
    run_design,
    save,
)
from emulate._regression import KernelData, KernelErrors, KernelFunction, WaveSums, axis_fits
from emulate.core import distance_of_realizations
from emulate.galerkin import AffineSystem
from emulate.studies import Probability

pytestmark = pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")
SQUARE = Inputs([stats.uniform()] * 2)
POINTS = SQUARE.sample(64, 1, "sobol")


def wavy(X):
    return np.sin(5 * X[:, 0] + 3 * X[:, 1] ** 2) + np.abs(X[:, 1] - 0.4)


def spread(model, statistic, n=100):
    return np.std([statistic(one) for one in model.realizations(n, 0)], axis=0)


@pytest.mark.parametrize("kernel", [0, 1])
def test_draws_of_a_kernels_error_have_its_variance(kernel):
    """512 waves and 400 draws give a deviation to about 7%, even at 1e-4 of the prior's."""
    u = 2 * SQUARE.sample(40, 0, "lhs") - 1
    data = KernelData.of(u, np.sin(u[:, [0]] + u[:, [1]] ** 2), np.ones(40))
    function = KernelFunction.of(axis_fits(data)[kernel])
    errors = KernelErrors.of(function, (1, 400), np.random.default_rng(0))
    stds = np.sqrt(function.variances(2 * POINTS - 1, nugget=False))
    assert np.median(stds) < 0.01
    ratios = errors(2 * POINTS - 1, np.arange(400))[:, 0].std(axis=1) / stds
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx([1, 1], abs=0.25)


@pytest.mark.parametrize("size", [1, 3, 12])
def test_what_runs_cannot_resolve_averages_out_as_that_many_draws_do(size):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4000, size))
    values = WaveSums.unresolved(points, 10, (1, 300), rng)(points, np.arange(300))
    assert values.var() == pytest.approx(1, abs=0.2)
    assert values.mean(axis=0).var() == pytest.approx(0.1, rel=0.5)


@pytest.mark.parametrize("kind", [BayesianPCE, DeterministicEmulator])
def test_deterministic_ones_are_smooth_and_as_far_off_as_stated(kind, tmp_path):
    X = SQUARE.sample(40, 0, "lhs")
    model = kind(SQUARE).fit(X, np.column_stack([wavy(X), np.exp(wavy(X))]))
    mean, std = model.predict(POINTS, return_std=True)
    realizations = model.realizations(200, 0)
    drawn = np.array([one.predict(POINTS) for one in realizations])
    ratios = np.sqrt(np.mean((drawn - mean) ** 2, axis=0)) / std
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx([1, 1], abs=0.3)
    assert np.abs(realizations[3].predict(POINTS + 1e-7) - drawn[3]).max() < 1e-4
    save(model, tmp_path / "model.npz")
    again = load(tmp_path / "model.npz").realizations(200, 0)[-1]
    assert again.predict(POINTS) == pytest.approx(drawn[-1], abs=1e-7)


def test_a_mean_over_the_inputs_errs_no_less_than_independent_errors_would():
    X = SQUARE.sample(40, 0, "lhs")
    model = BayesianPCE(SQUARE).fit(X, wavy(X))
    points = SQUARE.sample(512, 0, "sobol")
    independent = model.predict(points, return_std=True)[1].mean() / np.sqrt(40)
    assert spread(model, lambda one: one.predict(points).mean()) > 1.3 * independent


@pytest.mark.parametrize("kind", [SparsePCE, DeterministicEmulator, StochasticEmulator])
def test_they_differ_more_away_from_the_runs(kind):
    X = SQUARE.sample(60, 0, "lhs") * [0.6, 1]
    model = kind(SQUARE).fit(X, wavy(X) + 0.01 * np.random.default_rng(0).normal(size=60))
    near, far = spread(model, lambda one: one.predict([[0.3, 0.5], [0.95, 0.5]]), 30)
    assert far > 5 * near


def test_all_parts_of_a_distribution_vary_about_as_sample_statistics_do():
    """The inputs are idle, so the standard errors are those of one sample, times the widening."""
    rng = np.random.default_rng(0)
    y = (rng.random(600) < 2 / 3) * (10 + rng.normal(size=600))
    model = StochasticEmulator(SQUARE, bounds=None).fit(SQUARE.sample(600, 0), y)

    def statistics(one):
        share = one.cdf([[0.5, 0.5]], 0)[0]
        levels = share + (1 - share) * stats.norm.cdf([-2, -1, 0, 1, 2])
        q = one.predict_quantiles([[0.5, 0.5]], levels)[0]
        return share, q[2], (q[3] - q[1]) / 2, q[4] + q[0] - 2 * q[2]

    # The last is the skew's term of (S15): sqrt(1 / 3n) times h_2(2) + h_2(-2) - 2 h_2(0).
    errors = np.array([np.sqrt(2 / 9 / 600), 1 / 20, np.sqrt(0.5) / 20, 8 / np.sqrt(6) / 20])
    ratios = spread(model, statistics) / errors
    assert np.all((ratios > 1) & (ratios < 2.2))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [StochasticEmulator, TrajectoryEmulator])
def test_many_runs_on_few_seeds_are_as_unsure_as_so_few(kind):
    rng = np.random.default_rng(0)
    X = SQUARE.sample(300, 0)
    groups = np.arange(300) // 15
    effects = rng.normal(size=20)
    model = kind(SQUARE).fit(X, X[:, 0] + effects[groups] + 0.3 * rng.normal(size=300), groups)
    found = spread(model, lambda one: one.predict([[0.5, 0.5]])[0], 50)
    assert found == pytest.approx(effects.std() / np.sqrt(20), rel=0.35)


@pytest.mark.slow
def test_the_linear_emulators_mean_allows_for_misfit_as_a_bootstrap_does_not():
    X = SQUARE.sample(100, 0)
    groups = np.arange(100) // 5

    def mean(X):
        return np.tanh(15 * (X[:, 0] - X[:, 1]))

    y = mean(X) + 0.05 * np.random.default_rng(0).normal(size=20)[groups]
    model = TrajectoryEmulator(SQUARE).fit(X, y, groups)
    stds = spread(model, lambda one: one.predict(POINTS), 40)
    held = np.mean(np.abs(model.predict(POINTS) - mean(POINTS)) < 1.645 * stds)
    plain = model.bootstrap(40).mean(POINTS, 0.9)
    assert held > 0.15 + np.mean((plain.low < mean(POINTS)) & (mean(POINTS) < plain.high))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["v2_stochastic", "v3_stochastic_chain"])
def test_models_in_older_files_have_them_too(name):
    model = load(Path(__file__).parents[1] / "io" / "saved" / f"{name}.npz")
    X = model.inputs_.sample(3, 0)
    assert spread(model, lambda one: one.sample(X, 50, 0).mean(), 5) > 0


def test_a_galerkin_solution_is_off_by_its_truncation_error():
    model = StochasticGalerkin(AffineSystem([[[1.0]], [[1.0]]], [1.0], [stats.uniform()]), 2).fit()
    x = np.linspace(0, 1, 50)[:, None]
    error = np.sqrt(np.mean((model.predict(x) - 1 / (1 + x)) ** 2))
    assert spread(model, lambda one: one.predict(x)).mean() == pytest.approx(error, rel=0.5)


def test_a_pipeline_has_its_models_and_a_plain_regressor_says_that_it_has_none():
    X = SQUARE.sample(30, 0, "lhs")
    pipeline = as_surrogate(make_pipeline(StandardScaler(), BayesianPCE()).fit(X, wavy(X)))
    assert 1e-3 < np.median(spread(pipeline, lambda one: one.predict(POINTS), 20)) < 0.3
    with pytest.raises(ValueError, match="cannot tell its own error"):
        as_surrogate(LinearRegression().fit(X, wavy(X)), SQUARE).realizations(2)


def test_by_default_they_are_refits_whose_spread_is_the_standard_error():
    class Constant(Surrogate):
        inputs_ = SQUARE

        def __init__(self, X, y):
            self.X, self.y = X, y

        def predict(self, X):
            return np.full(len(X), self.y.mean())

        def training_runs(self):
            return self.X, self.y, None

        def refit(self, X, y, groups):
            return Constant(X, y)

    y = np.random.default_rng(0).normal(size=100)
    model = Constant(SQUARE.sample(100, 0).repeat(3, axis=0), y.repeat(3))
    assert spread(model, lambda one: one.predict(POINTS)[0], 300) == pytest.approx(
        y.std() / 10, rel=0.15
    )


@pytest.mark.slow
@pytest.mark.parametrize(("n_points", "repeats"), [(12, 100), (20, 25), (500, 1)])
def test_the_stated_error_is_over_the_inputs_and_not_at_the_runs(n_points, repeats):
    def mean(X):
        return 8 * np.sin(3 * X[:, 0]) * np.exp(-X[:, 1]) + 4 * X[:, 2] * X[:, 0]

    cube = Inputs([stats.uniform()] * 3)
    X = cube.sample(n_points, 1, "lhs").repeat(repeats, axis=0)
    model = StochasticEmulator(cube).fit(X, mean(X) + np.random.default_rng(0).normal(size=len(X)))
    points = cube.sample(256, 0, "sobol")
    levels = (np.arange(100) + 0.5) / 100
    gaps = model.predict_quantiles(points, levels) - mean(points)[:, None] - stats.norm.ppf(levels)
    assert 0.5 < model.summary().sampling_error / np.sqrt(np.mean(gaps**2)) < 2
    assert not model.summary().noise_may_be_misfit


def test_a_mean_that_the_runs_barely_follow_is_not_passed_off_as_noise():
    X = SQUARE.sample(40, 0, "lhs")
    y = wavy(X) + 1e-3 * np.random.default_rng(0).normal(size=40)
    summary = StochasticEmulator(SQUARE).fit(X, y).summary()
    assert summary.noise_may_be_misfit
    assert "run a few points again" in str(summary)


def test_the_stated_error_counts_each_point_in_its_own_deviations():
    """Pooled, the one wide point would give 0.98."""
    scores = stats.norm.ppf((np.arange(100) + 0.5) / 100)
    deviations = np.array([1.0, 1, 1, 10]) / scores.std()
    fitted = deviations[:, None, None] * scores
    shifts = np.array([0.1, 0.1, 0.1, 10])[:, None, None]
    found = distance_of_realizations(fitted, [fitted + shifts, fitted - shifts])
    assert found == pytest.approx([(3 * 0.1 + 1) / 4])


@pytest.mark.slow
def test_where_seeds_leave_the_kind_of_model_open_realizations_are_of_both():
    rng = np.random.default_rng(0)
    X = SQUARE.sample(100, 0)
    groups = np.arange(100) // 5
    y = X[:, 0] + rng.normal(size=20)[groups] + 0.3 * rng.normal(size=100)
    model = StochasticEmulator(SQUARE).fit(X, y, groups)
    assert 0.1 < model.linear_weight_ < 0.9
    weights = [float(one.linear_weight_) for one in model.realizations(100, 0)]
    assert set(weights) == {0, 1}
    assert np.mean(weights) == pytest.approx(
        min(model.linear_weight_, 0.6), abs=0.15
    )  # 3 standard errors


@pytest.mark.slow
def test_intervals_reach_a_tail_beyond_the_farthest_of_few_seeds():
    """With resampled seeds alone, half of these intervals end below the truth."""

    def simulator(X, seed):
        return np.exp(X[:, 0] + 0.5 * np.random.default_rng(seed).normal())

    truth = stats.norm.sf((np.log(4) - 0.3) / 0.5)
    outcomes = []
    for seed in range(2, 8):
        runs = run_design(simulator, [stats.uniform()], 20, 5, random_state=seed)
        model = StochasticEmulator([stats.uniform()]).fit(*runs)
        outcomes.append(estimate(model, Probability(above=4), [[0.3]]))
    assert sum(answer.interval[1] > truth for answer in outcomes) >= 4
    assert all(answer.warnings for answer in outcomes if answer.interval[1] < truth)
