"""``emulate fit`` chooses the kind of model from the runs, and says so."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emulate import Inputs, SparsePCE, StochasticEmulator, TrajectoryEmulator, load
from emulate._utils import recorded_warnings
from emulate.cli import main
from emulate.core import StochasticSurrogate
from emulate.exceptions import EmulateWarning
from emulate.inverse import InverseProblem
from emulate.stochastic import _noise_finding

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:X does not have valid")]


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def fit(table, flags=""):
        pd.DataFrame(table).to_csv("runs.csv", index=False)
        assert main(f"fit runs.csv --target y -o model.npz --jobs 1 {flags}".split()) == 0
        return load("model.npz"), capsys.readouterr().out

    return fit


def table_of(f, size, n_runs):
    rng = np.random.default_rng(0)
    X = Inputs([stats.uniform(-1, 2)] * size).sample(n_runs, rng, "lhs")
    return pd.DataFrame(X).add_prefix("x").assign(y=f(X.T, rng.normal(size=n_runs), rng))


@pytest.mark.parametrize(
    ("f", "size"),
    [
        (lambda x, z, rng: rng.poisson(np.exp(1.5 + x[0])), 2),
        (lambda x, z, rng: np.exp(x).sum(axis=0) + 0.02 * z, 3),
        (lambda x, z, rng: np.exp(2 * x[0] + z), 2),
        (lambda x, z, rng: 1 * (x[0] + 0.7 * z > 0), 2),
        (lambda x, z, rng: x.sum(axis=0) + 0.5 * z, 8),
    ],
    ids=["counts", "faint", "skewed", "yes or no", "many inputs"],
)
def test_noise_shows_without_repeats(f, size, fit):
    model, said = fit(table_of(f, size, 150))
    assert isinstance(model, StochasticEmulator)
    assert "which is noise" in said
    assert "--deterministic" in said


@pytest.mark.parametrize(
    ("f", "size"),
    [
        (lambda x, *_: np.abs(x[0] - x[1]), 2),
        (lambda x, *_: 1.0 * (x[0] + x[1] > 0), 2),
        (lambda x, *_: np.floor(3 * x[0] + 2 * x[1]), 2),
        (lambda x, *_: np.round(np.exp(x[0]) + x[1], 1), 2),
        (lambda x, *_: np.log(np.round(np.exp(x[0]) + x[1] + 2, 2)), 2),
        (lambda x, *_: np.sin(2 * x[0]) + 0.05 * np.sin(5 * x[1:]).sum(axis=0), 12),
    ],
    ids=["kink", "step", "stairs", "rounded", "converted", "many weak inputs"],
)
def test_roughness_is_not_noise(f, size, fit):
    model, said = fit(table_of(f, size, 150))
    assert not isinstance(model, StochasticSurrogate)
    assert "--stochastic" in said


@pytest.mark.parametrize(
    ("name", "off", "noisy", "f", "size"),
    [
        ("_DECISIVE", np.inf, True, lambda x, z, _: x.sum(axis=0) + 0.5 * z, 8),
        ("_NOTABLE_NUGGET", 0, False, lambda x, *_: np.abs(x[0] - x[1]), 2),
        ("_DOMINANT_NUGGET", np.inf, True, lambda x, z, rng: rng.poisson(np.exp(1.5 + x[0])), 2),
        ("_IMPOSSIBLE_NUGGET", np.inf, False, lambda x, *_: x[0] ** 3 + 0.05 * sum(x**3), 10),
        ("_MOST_ROUNDING", np.inf, True, lambda x, z, _: 1 * (x[0] + 0.7 * z > 0), 2),
        ("_LEAST_TIES", np.inf, False, lambda x, *_: np.log(np.round(sum(np.exp(x)), 2)), 2),
        ("_SKEWED", np.inf, True, lambda x, z, _: np.exp(5 * x[0] + 2 * x[1] + 0.3 * z), 2),
    ],
)
def test_each_threshold_on_noise_decides_a_case(name, off, noisy, f, size, monkeypatch):
    X = table_of(f, size, 60)
    y = X.pop("y").to_numpy(float)
    model = SparsePCE([stats.uniform(-1, 2)] * size)
    with recorded_warnings(silent=True):
        error = model.fit(X.to_numpy(), y).loo_error_
    arguments = model.inputs_, X.to_numpy(), y, error
    right = _noise_finding.noise_in(*arguments)
    assert bool(right.share) == noisy
    monkeypatch.setattr(_noise_finding, name, off)
    without = _noise_finding.noise_in(*arguments)
    assert (bool(without.share), without.clear) != (noisy, right.clear)


def test_what_no_fit_predicts_gets_a_distribution(fit):
    table = table_of(lambda x, z, rng: rng.normal(size=len(z)), 4, 60)
    assert isinstance(fit(table)[0], StochasticEmulator)


def test_a_solvers_tolerance_is_no_noise_and_keeps_the_exact_moments(fit):
    model, _ = fit(table_of(lambda x, z, _: x[0] + x[1] + 6e-4 * z, 2, 150))
    assert isinstance(model, SparsePCE)


def test_a_close_fit_leaves_no_room_for_doubt(fit):
    assert "cannot be told" not in fit(table_of(lambda x, *_: np.abs(x[0] - x[1]), 2, 150))[1]


def test_noise_is_found_in_an_output_that_is_not_the_worst(fit):
    table = table_of(lambda x, *_: 1.0 * (np.sin(5 * x[0]) > 0), 1, 60)
    table["w"] = table.x0 + 0.02 * np.random.default_rng(1).normal(size=60)
    assert "because: w scatters" in fit(table, "--target w")[1]


def test_where_it_cannot_tell_it_says_so_and_repeats_decide(fit):
    table = table_of(lambda x, *_: np.sin(90 * x[0] * x[1] + 70 * x[2]), 3, 60)
    assert "cannot be told from a rough function" in fit(pd.concat([table, table[:1]]))[1]
    model, said = fit(pd.concat([table, table[:3]]))
    assert not isinstance(model, StochasticSurrogate)
    assert "repeated runs agree at 3 points" in said


def test_scripts_of_a_deterministic_fit_go_on_with_a_stochastic_one(fit, capsys):
    table_of(lambda x, z, _: 2 * x[0] + 0.1 * z, 1, 200).to_csv("new.csv", index=False)
    table = table_of(lambda x, z, _: 2 * x[0] + 0.1 * z, 1, 100)
    for flags in ("--deterministic", ""):
        model, _ = fit(table, flags)
        assert main(["predict", "model.npz", "runs.csv", "-o", "out.csv"]) == 0
        assert list(pd.read_csv("out.csv"))[:2] == ["x0", "y"]
        main(["validate", "model.npz", "new.csv", "--json"])
        assert json.loads(capsys.readouterr().out)["rmse"] == pytest.approx(0.1, abs=0.02)
    prior = {"x0": stats.uniform(-1, 2)}
    assert InverseProblem(model, prior, [1.0], 0.1).map_estimate().point == pytest.approx(
        [0.5], abs=0.03
    )
    with pytest.warns(EmulateWarning, match="posterior is too narrow"):
        InverseProblem(model, prior, [1.0], 0.01)


def test_one_run_a_seed_gets_a_distribution(fit):
    table = table_of(lambda x, z, _: np.exp(x[0] + z), 1, 200).assign(seed=np.arange(200) * 77)
    model, _ = fit(table, "--trajectory seed")
    assert model.sample([[0.0]], 1000, 0).min() > 0


def test_a_soft_floor_is_kept(fit):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    y = np.maximum(x + 0.05 * rng.normal(size=100).repeat(4), 0) ** 2 - 2e-4 * (2 - x)
    model, _ = fit({"seed": np.arange(100).repeat(4), "x": x, "y": y}, "--trajectory seed")
    assert model.sample(x[:, None], 50, 0).min() >= y.min() - 1e-12


def test_a_linear_emulator_that_is_as_good_is_kept(fit):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    y = x + (1 + x) * rng.normal(size=100).repeat(4)
    model, _ = fit({"seed": np.arange(100).repeat(4), "x": x, "y": y}, "--trajectory seed")
    assert isinstance(model, TrajectoryEmulator)


def test_a_linear_emulator_that_misses_two_peaks_is_not(fit):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    y = x + 0.2 * rng.normal(size=100).repeat(4) + rng.choice([-1, 1], 400)
    _, said = fit({"seed": np.arange(100).repeat(4), "x": x, "y": y}, "--trajectory seed")
    assert "is not clearly as good" in said


def test_seeds_that_were_not_named_are_no_input(fit):
    table = table_of(lambda x, *_: np.sin(3 * x[0]), 1, 90)
    model, said = fit(table.assign(seed=np.arange(90) % 9 + 100))
    assert (model.inputs_.names, model.exact_moments) == (["x0"], True)
    assert "give --trajectory seed" in said


@pytest.mark.parametrize("effect", [0.0, 0.04, 0.2])
def test_counters_are_no_inputs_unless_the_output_follows_them(effect, fit):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        [(k, n) for k in range(8) for n in range(10, 60, 10)], columns=["iteration", "n"]
    )
    table = table.assign(RunId=range(40), **{"[run number]": rng.permutation(40) + 1})
    model, _ = fit(
        table.assign(y=0.1 * table.n + effect * table.iteration + rng.normal(0, 0.3, 40))
    )
    assert model.inputs_.names == (["iteration", "n"] if effect > 0.1 else ["n"])
