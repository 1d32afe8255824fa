"""``partial_fit`` gives about what a fit to all the runs does, and searches afresh when it must."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emulate import DeterministicEmulator, Inputs, StochasticEmulator, load, save

pytestmark = pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")
SQUARE = Inputs([stats.uniform()] * 2)
X = SQUARE.sample(130, 0)
POINTS = SQUARE.sample(256, 1, "sobol")
KINDS = [DeterministicEmulator, StochasticEmulator]


def wavy(X):
    return np.sin(4 * X[:, 0] + 2 * X[:, 1] ** 2) + np.abs(X[:, 1] - 0.4) ** 1.5


def outputs(kind):
    return wavy(X) + 0.1 * (kind is StochasticEmulator) * np.random.default_rng(0).normal(size=130)


def error(model):
    return np.mean((model.predict(POINTS) - wavy(POINTS)) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_is_about_as_good_until_the_runs_have_grown(kind):
    y = outputs(kind)
    first = kind(SQUARE).partial_fit(X[:100], y[:100])
    model = copy.copy(first).partial_fit(X[100:114], y[100:114]).partial_fit(X[[114]], y[[114]])
    assert (model._start.n_searched, len(model.training_runs()[0])) == (100, 115)
    assert len(first.training_runs()[0]) == 100
    assert error(model) < 2 * error(kind(SQUARE).fit(X[:115], y[:115]))
    model.partial_fit(X[115:], y[115:])
    np.testing.assert_array_equal(model.predict(POINTS), kind(SQUARE).fit(X, y).predict(POINTS))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_runs_that_show_something_new_bring_a_search(kind):
    y = outputs(kind)
    seen = np.argsort(X[:, 0])
    model = kind(SQUARE).fit(X[seen[:112]], y[seen[:112]])
    model.partial_fit(X[seen[112:]], y[seen[112:]] + 3 * np.sin(40 * X[seen[112:], 1]))
    assert model._start.n_searched == 130


@pytest.mark.parametrize("kind", KINDS)
def test_names_and_categories_stay_also_after_loading_and_bad_runs_change_nothing(kind, tmp_path):
    table = pd.DataFrame({"x": X[:30, 0], "kind": np.where(X[:30, 1] > 0.5, "a", "b")})
    y = pd.DataFrame({"p": table["x"] + (table["kind"] == "a"), "q": -table["x"]})
    save(kind().fit(table[:24], y[:24]), tmp_path / "m.npz")
    model = load(tmp_path / "m.npz").partial_fit(table[24:][["kind", "x"]], y[24:][["q", "p"]])
    for bad, message in ((y[:2] * np.nan, "NaN"), (np.ones((2, 3)), "must have shape")):
        with pytest.raises(ValueError, match=message):
            model.partial_fit(table[:2], bad)
    model = pickle.loads(pickle.dumps(model))
    assert (model.output_names_, len(model.training_runs()[0])) == (["p", "q"], 30)
    np.testing.assert_allclose(model.predict(table), y, atol=0.01)


@pytest.mark.slow
def test_new_runs_join_the_trajectories_of_their_seeds():
    seeds = np.arange(60) % 12
    y = pd.Series(X[:60, 0] + np.sin(seeds), name="flow")
    model = StochasticEmulator(SQUARE).fit(X[:50], y[:50], seeds[:50])
    with pytest.raises(ValueError, match="fitted with groups"):
        model.partial_fit(X[50:60], y[50:])
    model.partial_fit(X[50:60], y[50:], seeds[50:] + 1)
    assert (model.n_trajectories_, model.output_names_) == (13, ["flow"])


def test_a_weighted_fit_cannot_go_on():
    model = DeterministicEmulator(SQUARE).fit(X[:10], X[:10, 0], np.arange(1, 11))
    with pytest.raises(ValueError, match="does not hold its runs"):
        model.partial_fit(X[10:12], X[10:12, 0])
