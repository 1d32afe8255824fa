"""A pass is true: misfit that looks like noise, far tails, sweeps, and runs made in stages."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from emulate import Inputs, SparsePCE, StochasticEmulator, StochasticSurrogate
from emulate.cli import main
from emulate.core import Realizations
from emulate.inputs import Categorical
from emulate.metrics import validate
from emulate.metrics._comparison import Comparison
from emulate.metrics._marginal_checks import Output
from emulate.metrics._replicates import replicate_check

CUBE = Inputs([stats.uniform()] * 3)


def ripple(X):
    """Of mean 0 and variance 1, and too fine for any region or forest to see."""
    return np.sqrt(2) * np.sin(500 * X[:, 1])


def rippled(size):
    def simulator(X, seed):
        simulator.made += len(X)
        return 3 * X[:, 0] + size * ripple(X) + np.random.default_rng(seed).normal(size=len(X))

    simulator.made = 0
    return simulator


class Smooth(StochasticSurrogate):
    """The best model that misses a ripple. It may know that, or have a far tail."""

    inputs_ = CUBE

    def __init__(self, missed=0.0, stated=None, shift=0.0, tail=0.0, n_runs=1000):
        self.missed, self.stated, self.shift, self.tail = missed, stated, shift, tail
        self.n_runs = n_runs

    def sample(self, X, n_samples=1, random_state=None):
        rng, shape = np.random.default_rng(random_state), (len(X), n_samples)
        draws = 3 * X[:, :1] + np.hypot(1, self.missed) * (self.shift + rng.normal(size=shape))
        return draws - 100 * (rng.random(shape) < self.tail)

    def training_runs(self):
        X = CUBE.sample(self.n_runs, 99)
        return X, rippled(0)(X, 99), None

    def realizations(self, n, random_state=None):
        if self.stated is None:
            raise ValueError("It cannot tell.")
        return Realizations(lambda k: Smooth(self.missed, shift=(-1) ** k * self.stated), n)


def runs(size, n_points, replicates=1, seed=0):
    X = CUBE.sample(n_points, seed, "lhs").repeat(replicates, axis=0)
    return X, rippled(size)(X, seed)


def judged(model, *reference, **options):
    return validate(model, *reference, n_samples=400, **options)


def test_single_runs_say_what_they_cannot_show():
    result = judged(Smooth(1), *runs(1, 600))
    assert result.passed
    assert "cannot show misfit at single new points; 8 runs at each of 25" in result.verdict
    assert "itself expects an error of 0.2" in judged(Smooth(0, 0.2), *runs(0, 600)).verdict


def test_a_model_that_doubts_itself_needs_replicates_to_pass():
    result = judged(Smooth(0, stated=0.6), *runs(0, 600))
    assert (result.outcome, result.needs_replicates, result.n_needed) == ("undecided", True, 800)
    assert result.outputs[0].stated_error == pytest.approx(0.6, abs=0.03)
    assert "8 runs at each of 25 new points" in result.verdict
    result = judged(Smooth(0, stated=0.6), *runs(0, 60, 8))
    assert (result.passed, result.outputs[0].stated_error) == (True, None)


def test_replicates_at_training_points_or_at_very_few_do_not_overrule_it():
    model = Smooth(0, stated=0.6)
    for points in (model.training_runs()[0][:40], CUBE.sample(3, 0)):
        X = points.repeat(400 // len(points), axis=0)
        assert judged(model, X, rippled(0)(X, 1)).needs_replicates


@pytest.mark.parametrize("size", [0.7, 2])
def test_replicates_measure_the_misfit(size):
    result = judged(Smooth(size), *runs(size, 200, 5))
    assert result.outcome == "failed"
    assert "misfit that the model takes for noise" in result.verdict
    assert result.outputs[0].marginal.estimate == pytest.approx(size, rel=0.2)  # 3 standard errors


@pytest.mark.slow
def test_the_replicates_that_are_offered_decide():
    def outcomes(size):
        return [judged(Smooth(size, 0.6), *runs(size, 25, 8, s)).outcome for s in range(30)]

    good, bad = outcomes(0.1), outcomes(0.6)
    assert good.count("passed") >= 18  # at four in five, fewer do so once in 300 times
    assert bad.count("failed") >= 18
    assert (good.count("failed"), bad.count("passed")) == (0, 0)


def test_a_few_seeds_that_move_all_points_alike_are_no_misfit():
    points, lows = CUBE.sample(60, 0), []
    for seed in range(40):
        truth = 3 * points[:, :1] + np.random.default_rng(seed).normal(size=6)
        draws = Smooth().sample(points, 400, seed + 100)
        comparison = Comparison.of_trajectories(points, truth[:, None], draws[:, None], True)
        lows.append(replicate_check(Output(comparison, 0)).low)
    assert np.count_nonzero(lows) <= 10  # one in ten, and chance


@pytest.mark.parametrize("share", [0.01, 0.0005])
def test_a_rare_tail_that_makes_the_distance_fails(share):
    result = judged(Smooth(tail=share), *runs(0, 600))
    assert result.outcome == "failed"
    assert "of the draws lie far beyond all runs" in result.verdict
    assert 0.7 < result.outputs[0].marginal.estimate / (100 * np.sqrt(share)) < 1


def test_so_does_one_that_only_the_runs_have():
    X, y = runs(0, 600)
    y[:3] = 60
    assert "0.5% of the runs lie far beyond all draws" in judged(Smooth(), X, y).verdict


@pytest.mark.slow
def test_a_long_tail_that_is_right_does_not():
    class Lognormal(Smooth):
        def sample(self, X, n_samples=1, random_state=None):
            return np.random.default_rng(random_state).lognormal(0, 1.5, (len(X), n_samples))

    X = CUBE.sample(600, 0)
    found = [judged(Lognormal(), X, Lognormal().sample(X, 1, 1000 + s)[:, 0]) for s in range(20)]
    assert sum(result.outcome == "failed" for result in found) <= 3


def test_a_tail_that_the_first_runs_may_have_missed_is_looked_for():
    outcomes = []
    for seed in range(4):
        truth = Smooth(tail=0.002)
        result = validate(
            truth, lambda X, s, t=truth: t.sample(X, 1, s)[:, 0], random_state=seed, progress=False
        )
        outcomes.append(result.outcome)
    assert "failed" not in outcomes


def test_copies_among_held_out_runs_count_once():
    X, y = runs(0, 30)
    assert judged(Smooth(), X.repeat(20, axis=0), y.repeat(20)).n_trajectories == 30


@pytest.mark.parametrize(
    "levels", [list("abcdef"), [10.0, 20, 30, 40], [f"k{k}" for k in range(32)]]
)
def test_a_sweep_is_cross_validated_run_by_run(levels):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": np.repeat(levels, 60)})
    y = np.repeat(3 * rng.normal(size=len(levels)), 60) + rng.normal(size=len(X))
    assert validate(StochasticEmulator().fit(X, y), n_samples=200).passed


def test_a_threshold_below_the_floor_is_said_to_be():
    result = judged(Smooth(), *runs(0, 600), threshold=0.1)
    assert "That threshold is below the floor" in result.verdict
    assert "marginal error" not in result.verdict


@pytest.mark.parametrize(("size", "outcome"), [(0, "passed"), (1.5, "failed")])
def test_a_simulator_is_run_until_it_decides(size, outcome, capsys):
    simulator = rippled(size)
    result = validate(Smooth(size), simulator)
    assert (result.outcome, result.source) == (outcome, "simulator")
    assert simulator.made == result.n_trajectories <= 400
    assert "up to 4,000 runs" in capsys.readouterr().err


@pytest.mark.parametrize(("n_runs", "most"), [(20, 200), (130, 520)])
def test_and_no_more_than_four_times_as_often_as_for_training(n_runs, most):
    simulator = rippled(0.38)
    validate(Smooth(0.38, n_runs=n_runs), simulator, progress=False, random_state=1)
    assert simulator.made <= most


def test_sizes_that_are_given_are_kept():
    def sizes(**options):
        simulator = rippled(0)
        result = validate(Smooth(), simulator, progress=False, **options)
        return result.n_points, result.n_trajectories, simulator.made

    assert sizes(n_points=7, n_samples=30) == (7, 30, 210)
    assert sizes(n_samples=10) == (200, 10, 2000)
    assert sizes(n_points=70)[0] == 70
    assert sizes(X=CUBE.sample(10, 0)) == (10, 64, 640)
    assert sizes(n_points=2, threshold=0.1) == (2, 2000, 4000)


def test_a_deterministic_model_fails_early_and_passes_on_all_its_points():
    X = CUBE.sample(30, 0)
    model = SparsePCE(CUBE).fit(X, X[:, 0])
    assert validate(model, lambda X: X[:, 0], progress=False).n_points == 120
    assert validate(model, lambda X: X[:, 1], progress=False).n_points == 50


def test_stages_are_kept_in_a_checkpoint_and_not_mixed_up(tmp_path):
    def run(model, **options):
        simulator = rippled(0.3)
        return validate(model, simulator, progress=False, **options), simulator.made

    first, made = run(Smooth(0.3), checkpoint=tmp_path / "c")
    again, made_again = run(Smooth(0.3), checkpoint=tmp_path / "c")
    assert (again.verdict, made_again < made / 20) == (first.verdict, True)
    smaller = Smooth(0.3, n_runs=70)
    assert run(smaller, checkpoint=tmp_path / "c")[0].crps == run(smaller)[0].crps


def test_an_older_checkpoint_goes_on_at_the_full_size(tmp_path, monkeypatch):
    X = CUBE.sample(10, 0)
    model = SparsePCE(CUBE).fit(X, X[:, 0])
    with monkeypatch.context() as older:
        older.setattr("emulate.running._checkpoint.CHECKPOINT_FORMAT_VERSION", 2)
        validate(model, lambda X: X[:, 0], n_points=200, checkpoint=tmp_path / "c", progress=False)
    found = validate(model, lambda X: X[:, 0], checkpoint=tmp_path / "c", progress=False)
    assert found.n_points == 200


@pytest.mark.parametrize("sizes", [{}, {"n_points": 20}, {"n_points": 5, "n_samples": 200}])
def test_a_simulator_gets_its_categories_by_name(sizes):
    inputs = Inputs({"kind": Categorical(["steel", "wood"]), "x": stats.uniform()})

    def exact(X):
        return 2 * (X[:, 0] == "wood") + X[:, 1].astype(float)

    def simulator(X, seed):
        return exact(X) + np.random.default_rng(seed).normal(size=len(X))

    X = inputs.sample(400, 0)
    model = StochasticEmulator(inputs).fit(inputs.to_frame(X), simulator(X, 0))
    assert validate(model, simulator, progress=False, **sizes).passed
    model = SparsePCE(inputs).fit(inputs.to_frame(X[:30]), exact(X[:30]))
    assert validate(model, exact, progress=False, **sizes).passed


@pytest.mark.parametrize(("miss", "outcome"), [(0.05, "passed"), (3, "failed")])
def test_an_exact_output_that_is_missed_in_a_corner_is_judged_against_its_range(miss, outcome):
    class Exact(Smooth):
        def sample(self, X, n_samples=1, random_state=None):
            return np.repeat(3 * X[:, :1] + miss * (X[:, 1:2] > 0.98), n_samples, axis=1)

    X = CUBE.sample(500, 0, "lhs")
    assert judged(Exact(), X, 3 * X[:, 0]).outcome == outcome


def test_a_pass_at_training_points_says_that_it_holds_only_there():
    X = CUBE.sample(6, 0).repeat(100, axis=0)
    model = Smooth(stated=0.1)
    model.training_runs = lambda: (X, rippled(0)(X, 0), None)
    result = judged(model, X, rippled(0)(X, 1))
    assert (result.passed, result.typical_points) == (True, False)
    assert "holds only at the 6 points that were run" in result.verdict


def test_replicates_can_be_designed_with_a_seed_each(tmp_path):
    (tmp_path / "in.toml").write_text('x = {distribution = "normal", mean = 0, std = 1}')
    files = [str(tmp_path / "in.toml"), "-o", str(tmp_path / "d.csv")]
    assert main(["design", *files, "--points", "25", "--replicates", "8"]) == 0
    assert pd.read_csv(tmp_path / "d.csv").nunique().to_dict() == {"seed": 200, "x": 25}


def test_one_odd_pair_of_replicates_decides_nothing():
    X, y = runs(0, 600)
    X[1], y[:2] = X[0], 3 * X[0, 0] + np.array([2, 2.01])
    assert judged(Smooth(), X, y).passed


def test_replicates_find_misfit_among_wild_runs():
    class Wild(Smooth):
        def sample(self, X, n_samples=1, random_state=None):
            draws = super().sample(X, n_samples, random_state)
            return draws + 40 * (
                np.random.default_rng([random_state, 1]).random(draws.shape) < 0.03
            )

    X = CUBE.sample(100, 0).repeat(6, axis=0)
    y = Wild().sample(X, 1, 0)[:, 0] + 1.5 * ripple(X)
    assert "misfit that the model takes for noise" in judged(Wild(1.5), X, y).verdict


def test_a_short_sweep_of_a_continuous_input_is_judged_at_its_levels():
    X = np.linspace(0, 1, 6).repeat(100)[:, None]
    y = np.repeat([0, 0.5, 3, 9, 11.5, 12], 100) + np.random.default_rng(0).normal(size=600)
    result = validate(StochasticEmulator([stats.uniform()]).fit(X, y), n_samples=200)
    assert result.outputs[0].marginal.high < 0.4
    assert not result.typical_points
