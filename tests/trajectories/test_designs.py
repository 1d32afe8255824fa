"""Shared grids, and runs that cannot answer."""

import numpy as np
import pytest
from scipy import stats

from emulate import Inputs, TrajectoryEmulator, load, run_design, save, stack_trajectories
from emulate.exceptions import ExtrapolationWarning, OutlierWarning, PoorFitWarning

EVEN = stats.uniform(-1, 2)
LINE = np.linspace(-1, 1, 21)[:, None]
SCORES = stats.norm.ppf((np.arange(12) + 0.5) / 12)
METHODS = ["pooled", "per_trajectory"]
GRIDS = {
    "even function": (LINE, lambda X: 1 / (1 + 25 * X[:, 0] ** 2)),
    "kink": (
        np.array([[a, b] for a in LINE[:, 0] for b in (-1, 0, 1)]),
        lambda X: np.abs(X[:, 0]) + X[:, 1],
    ),
    "repeated points": (np.tile(LINE[::2], (3, 1)), lambda X: np.abs(X[:, 0])),
}


def lines(X, seed):
    return 5 * X[:, 0] + np.random.default_rng(seed).normal() * (2 + X[:, 1])


@pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("X", "f"), GRIDS.values(), ids=GRIDS)
def test_a_fit_does_not_swing_between_the_points_of_a_shared_grid(X, f, method):
    inputs = Inputs([EVEN] * X.shape[1])
    runs = stack_trajectories(X, np.outer(f(X), 1 + 0.2 * SCORES))
    model = TrajectoryEmulator(inputs, method, "gaussian").fit(*runs)
    points = inputs.sample(1024, 1, "sobol")
    error = np.mean((model.predict(points) - f(points)) ** 2) / f(points).var()
    assert error < (0.1 if model.warnings_ else 0.02)
    assert model.variance_ == pytest.approx(f(points).var() + 0.04 * np.mean(f(points) ** 2), 0.15)


@pytest.mark.parametrize("method", METHODS)
def test_the_log_scale_is_tried_for_given_laws(method):
    inputs = Inputs([stats.loguniform(1e-6, 1), EVEN])
    X, points = inputs.sample(30, 0, "lhs"), inputs.sample(50, 1)
    runs = stack_trajectories(X, np.add.outer(np.log10(X[:, 0]) + X[:, 1], SCORES))
    model = TrajectoryEmulator(inputs, method, "gaussian").fit(*runs)
    assert model.predict(points) == pytest.approx(np.log10(points[:, 0]) + points[:, 1], abs=1e-6)


def test_a_plateau_is_not_extrapolated_in_silence():
    t = np.linspace(0, 10, 21)
    curves = 100 / (1 + np.exp(6 - np.outer(t, 1.2 + 0.1 * SCORES)))
    model = TrajectoryEmulator(latent="gaussian").fit(*stack_trajectories(t, curves))
    assert model.predict([[10]]) == pytest.approx(curves[-1].mean(), rel=0.01)
    for method in (model.predict, model.predict_std, model.sample):
        for late in (11.5, 15):
            with pytest.warns(ExtrapolationWarning, match=f"1 of 2 points .*x0 = {late}"):
                method([[5], [late]])


@pytest.fixture(scope="module")
def runs():
    return run_design(lines, [EVEN] * 2, 40, 6)


@pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")
def test_codes_for_failed_runs_are_named_stored_and_shown(runs, tmp_path):
    X, y, groups = runs
    y = np.where(np.isin(np.arange(len(y)), [5, 77, 200]), -999, y)
    with pytest.warns(OutlierWarning, match="3 of 240 runs .* rows 5, 77, 200 hold"):
        model = TrajectoryEmulator([EVEN] * 2, latent="gaussian").fit(X, y, groups)
    save(model, tmp_path / "model.npz")
    again = load(tmp_path / "model.npz")
    assert again.warnings_ == model.warnings_
    assert "rows 5, 77, 200" in " ".join(repr(again.summary()).split())


@pytest.mark.filterwarnings("ignore::emulate.exceptions.NoSharedStructureWarning")
def test_shuffled_outputs_warn(runs):
    X, y, groups = runs
    shuffled = np.random.default_rng(0).permutation(y)
    with pytest.warns(PoorFitWarning, match="The inputs explain nothing"):
        model = TrajectoryEmulator([EVEN] * 2, latent="gaussian").fit(X, shuffled, groups)
    assert not model.fit(X, y, groups).warnings_
