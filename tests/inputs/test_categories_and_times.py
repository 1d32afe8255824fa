"""Inputs that are not plain numbers, through fits, files and plots."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from emulate import Categorical, SparsePCE, TrajectoryEmulator, load, plots, save
from emulate.trajectories import PCEKDE

RNG = np.random.default_rng(0)
X1, LEVEL, DAY = RNG.random(300), RNG.integers(3, size=300), RNG.integers(100, size=300)
TEXT, EFFECT = np.array(["a", "b", "c"])[LEVEL], np.array([0, 5, 1.0])[LEVEL]
DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(DAY, "D")


@pytest.mark.parametrize(
    "column",
    [
        TEXT,
        pd.Categorical(TEXT, categories=["c", "b", "a", "unused"]),
        pd.Categorical(7 * LEVEL),
        pd.cut(LEVEL, 3),
    ],
    ids=["text", "categorical", "codes", "intervals"],
)
def test_a_category_is_one_input(column):
    X = pd.DataFrame({"x": X1, "c": column})
    model = SparsePCE().fit(X, X1 + EFFECT)
    np.testing.assert_allclose(model.predict(X[["c", "x"]]), X1 + EFFECT, atol=1e-9)
    variances = np.array([X1.var(), EFFECT.var()])
    np.testing.assert_allclose(model.sobol_indices().total, variances / variances.sum())
    with pytest.raises(ValueError, match="'glass', which is not one of the categories"):
        model.predict(X.assign(c="glass"))


def test_declared_codes_fit_exactly():
    rng = np.random.default_rng(1)
    codes, effects = rng.integers(25, size=300), rng.normal(size=25)
    model = SparsePCE([stats.uniform(), Categorical(range(25))])
    model.fit(np.column_stack([X1, codes]), X1 + effects[codes])
    np.testing.assert_allclose(model.predict([[0.5, code] for code in range(25)]), 0.5 + effects)


def test_letter_case_is_ignored_only_where_it_tells_nothing_apart():
    law = Categorical(["AA", "Aa", "b"])
    assert law.encode("c", np.array(["Aa", "B"])).tolist() == [1, 2]
    with pytest.raises(ValueError, match="'aa'"):
        law.encode("c", np.array(["aa"]))


@pytest.mark.parametrize(
    ("column", "later"),
    [
        (DATES.as_unit("ns"), np.datetime64("2024-01-11")),
        (DATES.as_unit("s"), "2024-01-11T02:00+02:00"),
        (DATES.tz_localize("UTC"), dt.date(2024, 1, 11)),
        (DATES.to_period("D"), pd.Timestamp("2024-01-11")),
        (DATES.strftime("%Y-%m-%d"), pd.Timestamp("2024-01-11")),
        (pd.to_timedelta(DAY, "h"), "10:00:00"),
        ([dt.time(day // 60, day % 60) for day in DAY], dt.timedelta(minutes=10)),
    ],
    ids=["ns", "s", "zone", "period", "text", "duration", "time of day"],
)
def test_an_instant_is_the_same_in_any_form(column, later):
    model = SparsePCE().fit(pd.DataFrame({"t": column}), DAY)
    assert model.predict(pd.DataFrame({"t": [later]})) == pytest.approx(10)


@pytest.mark.parametrize("estimator", [TrajectoryEmulator, PCEKDE])
def test_stochastic_models_keep_categories_and_dates(estimator, tmp_path):
    groups, on = np.arange(300) // 30, X1 > 0.5
    y = EFFECT + 2 * on + DAY / 100 + np.linspace(-1, 1, 10)[groups]
    X = pd.DataFrame({"c": TEXT, "on": on, "day": DATES})
    save(estimator().fit(X, y, groups), tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    point = pd.DataFrame({"c": ["b"], "on": [True], "day": ["2024-01-11"]})
    assert model.predict(point) == pytest.approx(7.1, abs=0.01)
    assert "day=empirical(2024-01-01 to 2024-04-09)" in repr(model.inputs_)
    left, right = Figure().subplots(2)
    plots.plot_bands(model, along="day", ax=left)
    assert left.get_xticklabels()[0].get_text() == "2024-01-01"
    plots.plot_marginals(model, point, n_samples=50, ax=right)
    assert right.lines[0].get_label() == "emulator at c = b, on = True, day = 2024-01-11"
