"""Arrays and every kind of table pass through one door."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from emulate import (
    Inputs,
    SparsePCE,
    TrajectoryEmulator,
    load,
    run_design,
    save,
    stack_trajectories,
)
from emulate.galerkin import AffineSystem
from emulate.inputs import _copula
from emulate.metrics import validate

INPUTS = Inputs({"a": stats.uniform(), "b": stats.uniform(5, 1)})
X = INPUTS.sample(120, 0)
GROUPS = np.arange(120) % 30
TABLES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
}
tables = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)


@tables
def test_names_decide(table):
    swapped = table({"b": X[:, 1], "a": X[:, 0]})
    model = SparsePCE(INPUTS).fit(swapped, table({"y": 10 * X[:, 0]}))
    points = table({"note": ["x", "y"], "a": [0.1, 0.2], "b": [5.5, 5.6]})
    np.testing.assert_allclose(model.predict(points), [[1], [2]])
    assert (model.target_names_, model.mean_) == (["y"], pytest.approx(5))
    assert validate(model, table({"a": X[:9, 0] / 2, "b": X[:9, 1]}), 5 * X[:9, 0]).passed


def test_a_structured_array_is_a_table():
    model = SparsePCE(INPUTS).fit(np.rec.fromarrays(X.T[::-1], names="b,a"), 10 * X[:, 0])
    assert model.mean_ == pytest.approx(5)


@tables
def test_missing_values_are_counted(table):
    with pytest.raises(ValueError, match="y contains NaN.* 1 of 3 runs; the first is row 1"):
        SparsePCE().fit(X[:3], table({"y": [1.0, None, 3.0]}))
    curves = table({"first": [1.0, None], "second": [2.0, 4.0]})
    _, y, groups = stack_trajectories([0, 1], curves)
    assert (y.tolist(), groups.tolist()) == ([1, 2, 4], ["first", "second", "second"])


def test_masks_are_missing_values():
    masked = np.ma.masked_equal([[1.0, -9999], [3.0, 4.0]], -9999)
    assert stack_trajectories([0, 1], masked)[1].tolist() == [1, 3, 4]
    for arguments in ((X[:2], masked), (masked, [1, 2]), (X[:2], list(masked))):
        with pytest.raises(ValueError, match="contains NaN"):
            SparsePCE().fit(*arguments)
    with pytest.raises(ValueError, match="groups is missing for 4 of 120"):
        TrajectoryEmulator().fit(X, X[:, 0], np.ma.masked_equal(GROUPS, 3))


def test_what_is_no_real_number_is_refused():
    with pytest.raises(ValueError, match="Column 'steel' of X must hold numbers"):
        SparsePCE({"steel": stats.uniform()}).fit(pd.DataFrame({"steel": ["a", "b"]}), [1, 2])
    with pytest.raises(ValueError, match="y is complex"):
        SparsePCE().fit(X, X[:, 0] * 1j)
    with pytest.raises(ValueError, match="X contains NaN"):
        SparsePCE().fit(pd.DataFrame({"t": pd.to_datetime(["2020-01-01", None])}), [1, 2])


def test_complex_results_are_refused():
    with pytest.raises(ValueError, match="is complex"):
        run_design(lambda X, seed: X[:, 0] * 1j, INPUTS, 3, 2)
    with pytest.raises(ValueError, match="rhs is complex"):
        AffineSystem([np.eye(2), np.eye(2) / 10], [1j, 0], [stats.uniform()])


def test_an_array_given_to_a_model_of_a_table_warns():
    model = SparsePCE(INPUTS).fit(pd.DataFrame({"b": X[:, 1], "a": X[:, 0]}), 10 * X[:, 0])
    with pytest.warns(UserWarning, match=r"valid feature names.*\['b', 'a'\]"):
        assert model.predict([[5.5, 0.2]]) == pytest.approx(2)


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_date_is_the_same_instant_in_any_unit(unit):
    days = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=30).as_unit("us")})
    model = SparsePCE().fit(days, np.arange(30))
    assert model.predict(days[12:13].astype(f"datetime64[{unit}]")) == pytest.approx(12)


def test_discrete_inputs_under_a_copula_have_no_density():
    copula = Inputs(stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])).copula
    inputs = Inputs([stats.bernoulli(0.5)] * 2, copula)
    with pytest.raises(ValueError, match="no density"):
        inputs.logpdf([[0, 1]])


def test_a_sobol_design_repeats_from_a_generators_state():
    jumped = [np.random.Generator(np.random.PCG64(1).jumped()) for _ in range(2)]
    restored = np.random.default_rng(5)
    restored.bit_generator.state = jumped[0].bit_generator.state
    first, *others = (INPUTS.sample(8, rng, "sobol") for rng in (*jumped, restored))
    np.testing.assert_array_equal(others, [first, first])


@pytest.mark.parametrize(
    "make",
    [
        lambda labels: pl.Series("seed", labels),
        lambda labels: pl.DataFrame({"seed": labels}),
        lambda labels: pd.DataFrame({"seed": pd.Categorical(labels)}),
        pa.array,
        lambda labels: np.array(labels, dtype=np.dtypes.StringDType()),
    ],
)
def test_any_column_labels_trajectories_and_is_saved(make, tmp_path):
    labels, y = [f"run {g}" for g in GROUPS], X[:, 0] + np.sin(GROUPS)
    save(TrajectoryEmulator(INPUTS, latent="gaussian").fit(X, y, make(labels)), tmp_path / "m")
    assert load(tmp_path / "m").groups_.tolist() == labels[:30]


@pytest.mark.parametrize("method", ["predict", "predict_std", "predict_quantiles", "sample"])
def test_points_pass_the_copula_once_per_call(method, monkeypatch):
    inputs = Inputs(stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]))
    points = inputs.sample(120, 0)
    y = points[:, 0] + np.exp(np.sin(GROUPS))
    model = TrajectoryEmulator(inputs, latent="shrunk_kde").fit(points, y, GROUPS)
    calls, decouple = [], _copula.Vine.decouple
    monkeypatch.setattr(_copula.Vine, "decouple", lambda *a: calls.append(1) or decouple(*a))
    getattr(model, method)(points, *([[0.1]] if method == "predict_quantiles" else []))
    assert len(calls) == 1
