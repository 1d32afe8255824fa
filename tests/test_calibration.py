"""Error bars on the hard problems of the calibration benchmark, for a few seeds each."""

import numpy as np
import pytest

from benchmarks import _hard_posteriors as posteriors
from benchmarks import _hard_projections as projections
from benchmarks import _hard_sampling as sampling
from benchmarks.calibration import outcome
from emulate.exceptions import TailWarning, WeightsWarning
from emulate.sampling import monte_carlo, multilevel_quasi_monte_carlo, quasi_monte_carlo


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("MC", "a rare loss on a smooth output"),
        ("QMC, lattice", "a rare loss on a smooth output"),
        ("QMC, Sobol'", "lognormal, exp(2 z)"),
        ("MLMC", "a slow bias, rate 0.15"),
        ("MLMC", "a bias that changes sign"),
        ("MLMC", "a rare loss on every level"),
    ],
)
def test_intervals_hold_or_warn(method, name):
    # At 92%, fewer than 15 of 20 come once in 250 times; at 40%, as many come once in 600.
    assert sum(any(outcome(method, name, seed)) for seed in range(20)) >= 15


@pytest.mark.parametrize("method", [monte_carlo, quasi_monte_carlo])
def test_a_heavy_tail_warns_and_a_light_one_does_not(method):
    function, inputs, *_ = sampling.SINGLE["Pareto, no variance"]
    with pytest.warns(TailWarning):
        assert not method(function, inputs, rmse=0.2, random_state=0).converged
    for seed in range(10):
        assert method(lambda X: -np.log(X[:, 0]), inputs, rmse=0.1, random_state=seed).cost == 3072
    assert method(lambda X: X[:, 0], inputs, rmse=0.1, max_cost=600, random_state=0).converged


def test_paths_drawn_one_at_a_time_are_no_lattice():
    levels, truth, _ = sampling.LEVELLED["paths drawn one at a time"]
    result = multilevel_quasi_monte_carlo(
        levels, n_samples=[16 * 64, 16 * 128], random_state=0, batch_size=64
    )
    assert result.mean == pytest.approx(truth, abs=4 * result.standard_error)


@pytest.mark.filterwarnings("ignore::emulate.exceptions.PoorFitWarning")
@pytest.mark.parametrize("name", list(projections.PROJECTIONS)[:-1])
def test_a_projection_knows_its_error(name):
    estimate, truth = projections.PROJECTIONS[name]()
    assert estimate == pytest.approx(truth, rel=0.2)
    if name in ("an even output", "outputs of size 1 and 1e6"):  # their degree is automatic
        assert truth < 1.2e-4


@pytest.mark.parametrize(
    ("name", "warns"), [("layers", False), ("a nugget", True), ("a nugget within a function", True)]
)
def test_an_expansion_knows_its_loss(name, warns, recwarn):
    estimate, truth = projections.TRUNCATIONS[name]()
    assert estimate == pytest.approx(truth, rel=0.05)
    assert bool(recwarn) == warns == (truth > 0.055)


@pytest.mark.parametrize(
    "name",
    [
        "two modes, 6 parameters",
        "two unequal modes, 2 parameters",
        "NaN far from the posterior",
        "errors within it",
    ],
)
def test_chains_find_the_whole_posterior(name):
    mean, half, truth = posteriors.CHAINS[name](0)
    assert abs(mean - truth) < 2 * half < 0.2


@pytest.mark.parametrize("name", ["a banana, 6 parameters", "the same by the Laplace proposal"])
def test_a_banana_holds_or_warns(name):
    assert all(any(outcome("MCMC", name, seed)) for seed in range(2))


@pytest.mark.parametrize("name", posteriors.LEVELS)
def test_coarse_posteriors_that_mislead(name):
    mean, half, truth = posteriors.LEVELS[name](0)
    assert abs(mean - truth) < 2 * half < 0.25


@pytest.mark.filterwarnings("ignore::emulate.exceptions.NotConvergedWarning")
def test_coupled_chains_warn_of_a_narrow_coarse_posterior():
    with pytest.warns(WeightsWarning, match="seldom goes"):
        posteriors.LEVELS["half as wide"](0, method="coupled", max_cost=5e4)
