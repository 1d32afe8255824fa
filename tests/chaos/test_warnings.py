"""A fit says when its runs cannot answer, and is quiet otherwise."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from emulate import Inputs, SparsePCE, load, save
from emulate.exceptions import (
    DependentInputsWarning,
    DesignWarning,
    ExtrapolationWarning,
    OutlierWarning,
    PoorFitWarning,
)

U = stats.uniform()
CUBE = Inputs([U] * 3)
among_others = pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")


def smooth(X):
    return np.exp(X[:, 0] * X[:, 1]) + np.sin(3 * X[:, 2])


@among_others
def test_a_factorial_cut_short_names_the_input_that_never_varies():
    X = np.array(list(itertools.product([0.0, 1.0], repeat=6)))[:20]
    with pytest.warns(DesignWarning, match="'x0' was run only at 0, which does not cover"):
        SparsePCE([U] * 6).fit(X, X.sum(axis=1))


def test_runs_in_half_of_the_range():
    X = CUBE.sample(60, 0, "lhs") * [1, 0.5, 1]
    with pytest.warns(DesignWarning, match="'x1' was run only from .* does not cover 5.%"):
        SparsePCE(CUBE).fit(X, X.sum(axis=1))


def test_runs_from_another_law_on_the_same_range():
    X = CUBE.sample(300, 0, "lhs") ** [1, 1, 3]
    with pytest.warns(DesignWarning, match="'x2' has runs .* do not come from its law"):
        SparsePCE(CUBE).fit(X, X.sum(axis=1))


@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler])
def test_a_scaler_before_given_laws(scaler):
    laws = [stats.norm(2, 2), stats.norm(1, 1)]
    X = Inputs(laws).sample(100, 0)
    with pytest.warns(DesignWarning, match="that X has not been rescaled"):
        make_pipeline(scaler(), SparsePCE(laws)).fit(X, X.sum(axis=1))


@among_others
def test_dependent_runs_with_the_right_marginals():
    X = np.random.default_rng(0).dirichlet([2, 2, 2], 200)
    model = SparsePCE([stats.beta(2, 4)] * 3, 3).fit(X, X[:, 0] - X[:, 1])
    with pytest.warns(DependentInputsWarning, match="variance takes the inputs as independent"):
        assert model.variance_ > 0


@among_others
@pytest.mark.parametrize("code", [-999, 9999])
def test_wild_outputs_are_named_by_their_labels(code):
    X = CUBE.sample(150, 0, "lhs")
    y = pd.Series(smooth(X), index=range(1000, 1150), name="load")
    y[[1005, 1077]] = code
    with pytest.warns(OutlierWarning, match="2 of 150 runs .* 'load': rows 1005, 1077 hold"):
        SparsePCE(CUBE).fit(pd.DataFrame(X, index=y.index), y)


def test_points_beyond_the_runs_warn_well_before_half_the_range():
    t = np.linspace(0, 10, 21)[:, None]
    model = SparsePCE().fit(t, 100 / (1 + np.exp(5 - 1.5 * t[:, 0])))
    assert model.predict([[9.2]]) == pytest.approx(100, abs=2)
    with pytest.warns(ExtrapolationWarning, match=r"2 of 3 points .* worst \(x0 = 13\)"):
        model.predict([[5], [12], [13]])


def test_a_fit_that_explains_nothing_keeps_its_warning_until_it_is_fitted_again(tmp_path):
    X = CUBE.sample(80, 0, "lhs")
    y = pd.DataFrame({"good": smooth(X), "shuffled": smooth(X)[::-1]})
    with pytest.warns(PoorFitWarning, match="explains little or nothing of 'shuffled':") as caught:
        model = SparsePCE(CUBE).fit(X, y)
    save(model, tmp_path / "model.npz")
    for kept in (model, load(tmp_path / "model.npz")):
        assert list(kept.warnings_) == [str(warning.message) for warning in caught]
        assert "warning: The fit explains little" in str(kept.summary())
    assert not model.fit(X, y["good"]).warnings_
    assert "warning" not in str(model.summary())


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
@pytest.mark.parametrize("law", [U, stats.norm(0.5, 0.2), stats.beta(2, 5), stats.lognorm(0.2)])
def test_ordinary_fits_are_quiet(law, design):
    inputs = Inputs([law] * 3)
    for seed in range(2):
        X = inputs.sample(64, seed, design)
        model = SparsePCE(inputs, 6).fit(X, smooth(X))
        model.predict(inputs.sample(100, 10 + seed))
        assert not model.warnings_


@pytest.mark.parametrize("law", [stats.loguniform(1e-6, 1), stats.lognorm(1), stats.expon()])
@pytest.mark.parametrize("others", [[], [U]])
def test_runs_that_crowd_as_their_law_does_are_not_taken_for_another_law(law, others):
    X = Inputs([law, *others]).sample(600, 0)
    assert not SparsePCE([law, *others], 2).fit(X, X.sum(axis=1)).warnings_


@among_others
@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ([-999] * 12, "12 of 80 runs drive the fit of 'y': rows 0, 1, 2,"),
        ([1e30] * 9, "9 of 80 runs"),
        ([50.0], "1 of 80 runs drives the fit of 'y': row 0 holds 50,"),
    ],
)
def test_codes_are_named_whether_one_or_many(codes, words):
    X = CUBE.sample(80, 0, "lhs")
    with pytest.warns(OutlierWarning, match=words):
        SparsePCE(CUBE, 3).fit(X, np.append(codes, smooth(X)[len(codes) :]))


def test_a_true_value_that_looks_like_a_code_is_left_alone():
    X = np.append(np.linspace(0, 90, 19), 99)[:, None]
    assert not SparsePCE().fit(X, X[:, 0]).warnings_
