"""Rare events, replicates and outputs without randomness. Any warning here is a false alarm."""

import numpy as np
import pandas as pd
import pytest

from emulate import StochasticEmulator, load
from emulate.cli import main
from emulate.exceptions import PoorFitWarning
from emulate.plots import plot_calibration, plot_marginals

pytestmark = pytest.mark.filterwarnings("error::emulate.exceptions.EmulateWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("count", [2, 5, 9])
def test_rare_events_keep_their_chance_and_a_tail(count, rng):
    X, y = rng.random((300, 1)), rng.lognormal(size=300) * (np.arange(300) < count)
    with pytest.warns(PoorFitWarning):
        model = StochasticEmulator().fit(X, y)
    assert 1 - model.cdf(X, 0).mean() == pytest.approx(count / 300, rel=0.2)
    assert model.cdf(X, y.max()).min() < 1
    assert model.summary().sampling_error > 1 / np.sqrt(count)


def test_replicates_keep_the_dependence_between_outputs(rng):
    y = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400)
    draws = StochasticEmulator().fit(np.ones((400, 1)), y).sample([[1.0]], 2000, 0)[0]
    assert np.corrcoef(draws)[0, 1] == pytest.approx(0.8, abs=0.12)  # of 60 neighbours


def test_a_long_tail_does_not_hide_the_inputs(rng):
    X = rng.random((200, 1))
    StochasticEmulator().fit(X, np.exp(20 * X[:, 0] + 5 * rng.normal(size=200)))


def test_seeds_that_outweigh_the_inputs(rng):
    X, seeds = rng.random((100, 1)), np.arange(100) // 4
    model = StochasticEmulator().fit(X, 0.2 * X[:, 0] + rng.normal(size=25)[seeds], seeds)
    runs = model.sample(1000, 0)
    assert runs.var() == pytest.approx(model.variance_, rel=0.2)
    assert np.corrcoef(runs[1:], runs[:-1])[0, 1] == pytest.approx(0, abs=0.1)


def test_outputs_without_randomness_need_no_more_runs(rng):
    X = rng.random((40, 1))
    summary = StochasticEmulator().fit(X, np.full(40, 3.3)).summary()
    assert (summary.values["y"], summary.sampling_error) == ("always 3.3", 0)
    summary = StochasticEmulator().fit(X, X[:, 0] ** 2, np.arange(40) // 5).summary()
    assert not summary.more_runs_help
    assert "nothing is random" in str(summary)


def test_constant_outputs_have_no_say_in_what_drives_the_trajectories(rng):
    X, seeds = rng.random((160, 1)), np.arange(160) // 4
    y = np.c_[rng.exponential(np.exp(3 * X[:, 0])), np.zeros((160, 2))]
    model = StochasticEmulator().fit(X, y, seeds)
    assert model.linear_weight_[0] < 0.5
    assert "normal scores" in model.summary_lines()["trajectories"]


def test_plots_of_counts(rng):
    X = rng.random((400, 1))
    y = rng.poisson(2 * X[:, 0])
    model = StochasticEmulator().fit(X, y)
    levels, shares = plot_calibration(model, X, y).lines[1].get_data()
    np.testing.assert_allclose(shares, levels, atol=0.04)
    assert plot_marginals(model, [[0.3]], (X, y)).lines[-1].get_xdata().min() >= 0


def test_options_on_the_command_line(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    x = rng.random(40)
    pd.DataFrame({"x": x, "y": 5 * x + rng.normal(size=40)}).to_csv("runs.csv", index=False)
    fit = ["fit", "runs.csv", "--target", "y", "-o", "model.npz"]
    assert main([*fit, "--bounds", "-1e3", "inf"]) == 0
    assert load("model.npz").supports_["y"].low == -1000
    assert main([*fit, "--stochastic", "--latent", "gaussian"]) == 2
    assert "for the linear emulator" in capsys.readouterr().err
