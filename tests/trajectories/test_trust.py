import re

import numpy as np
import pytest
from scipy import stats

from emulate import TrajectoryEmulator, run_design

SQUARE = [stats.uniform(-1, 2)] * 2


def one_mode(X, seed):
    return X[:, 0] + (1 + X[:, 1]) * np.random.default_rng(seed).standard_normal()


def fit(count, seed=0, method="pooled", latent="gaussian"):
    runs = run_design(one_mode, SQUARE, count, 4 if method == "pooled" else 12, random_state=seed)
    return TrajectoryEmulator(SQUARE, method, latent).fit(*runs)


def test_variance_shares():
    X = np.random.default_rng(0).uniform(-1, 1, (800, 2))
    z, groups = stats.norm.ppf((np.arange(200) + 0.5) / 200), np.arange(800) % 200
    y = X[:, 0] + (1 + X[:, 1]) * (z / z.std(ddof=1))[groups]
    model = TrajectoryEmulator(SQUARE).fit(X, y, groups)
    shares = model.sobol_indices()
    assert model.eigenvalues_ == pytest.approx([4 / 3], rel=1e-4)
    found = [*shares.first_order, *shares.with_hidden, *shares.total]
    np.testing.assert_allclose(found, [0.2, 0, 0, 0.2, 0.2, 0.2], atol=1e-4)
    parts = [shares.mean_effect, shares.hidden, shares.interaction, shares.noise]
    np.testing.assert_allclose(parts, [0.2, 0.6, 0.2, 0], atol=1e-4)
    assert shares.group([0, 1], total=True) == pytest.approx(0.4, abs=1e-4)
    assert re.search(r"hidden.*\nshare +\S+ +0.6", repr(shares))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pooled", "per_trajectory"])
def test_bootstrap_intervals_have_the_width_of_theory(method):
    model = fit(200, method=method)
    std = model.predict([[0, 0.5]], True)[1][0]
    bootstrap = model.bootstrap(300)
    intervals = [
        (bootstrap.mean([[0, 0.5]]), 1.0),
        (bootstrap.std([[0, 0.5]]), np.sqrt(0.5)),
        (bootstrap.quantiles([[0, 0.5]], [0.95]), np.sqrt(1 + 1.645**2 / 2)),
    ]
    for interval, factor in intervals:  # the width from 300 resamples is good to about 6%
        expected = 2 * 1.96 * factor * std / np.sqrt(200)
        assert (interval.high - interval.low).item() == pytest.approx(expected, rel=0.2)
    hidden = bootstrap.sobol_indices()["hidden"]
    # The share is v / (1/3 + 4 v / 3) for a sample variance v, whose deviation is 0.1.
    assert hidden.low < hidden.estimate < hidden.high
    assert hidden.high - hidden.low == pytest.approx(2 * 1.96 * 0.1 * 0.14, rel=0.2)


@pytest.mark.slow
def test_bootstrap_intervals_hold_the_truth():
    intervals = [fit(60, seed).bootstrap(40).mean([[0.3, 0.5]], 0.8) for seed in range(30)]
    held = [sum(i.low[0] < truth < i.high[0] for i in intervals) for truth in (0.3, 0.8)]
    assert 18 <= held[0] <= 29  # the central 99.6% of Binomial(30, 0.8)
    assert held[1] < 10


def test_summary():
    summary = fit(200, latent="auto").summary()
    assert (summary.n_modes, summary.n_runs, summary.advice) == (1, 800, "trajectories")
    assert summary.held_out_error < 1e-8
    assert summary.held_out_coverage == pytest.approx(0.9, abs=0.04)
    # The law is normal: its mean has the variance 1 / n, and its deviation 1 / (2 n). The mean
    # length of two such errors is 1.08 / sqrt(n).
    assert summary.sampling_error == pytest.approx(1.08 / np.sqrt(200), rel=0.25)
    assert summary.law in repr(summary)


def test_the_smallest_data_sets():
    for count in (2, 3):
        model = fit(count, method="per_trajectory", latent="auto")
        assert np.isfinite(model.summary().held_out_error)
        assert np.isfinite(model.bootstrap(10).mean([[0, 0]]).low).all()
