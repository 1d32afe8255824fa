import numpy as np
import pytest
from scipy import stats

from simulators import Epidemic, Queue


def final_size_law(population, initial, r0):
    """Follow the probabilities of the jump chain, state by state."""
    mass, law = np.zeros((population + 1, population + 2)), np.zeros(population + 1)
    mass[population - initial, initial] = 1
    for susceptible in range(population - initial, -1, -1):
        infection = r0 * susceptible / (r0 * susceptible + population)
        for infectious in range(population, 0, -1):
            mass[susceptible, infectious - 1] += (1 - infection) * mass[susceptible, infectious]
            mass[susceptible - 1, infectious + 1] += infection * mass[susceptible, infectious]
        law[population - susceptible] = mass[susceptible, 0]
    return law


def test_final_sizes_follow_the_exact_law():
    sizes = Epidemic(20, 2).sample([[1.8, 5.0]], 20_000, 0)[0].astype(int)
    counts = np.bincount(sizes, minlength=21)[2:]
    assert stats.chisquare(counts, 20_000 * final_size_law(20, 2, 1.8)[2:]).pvalue > 0.01
    assert stats.chisquare(counts, 20_000 * final_size_law(20, 2, 1.9)[2:]).pvalue < 1e-6


@pytest.mark.parametrize("r0", [0.0, 2.0])
def test_the_early_curve_grows_exponentially(r0):
    curves = Epidemic(2000, 4, n_days=3).sample([[r0, 5.0]], 4000, 0)[0]
    errors = curves.mean(axis=1) - 4 * np.exp((r0 - 1) / 5 * np.arange(1, 4))
    assert (np.abs(errors) < 3.5 * stats.sem(curves, axis=1)).all()


@pytest.mark.parametrize("n_customers", [1, 100])
def test_the_mean_wait_is_that_of_the_steady_state(n_customers):
    waits = Queue(n_customers).sample([[1.0, 3.0], [2.0, 2.5]], 20_000, 0)
    assert (np.abs(waits.mean(axis=1) - [1 / 6, 1.6]) < 3.5 * stats.sem(waits, axis=1)).all()


@pytest.mark.parametrize("simulator", [Epidemic(), Epidemic(n_days=5), Queue()])
def test_a_seed_gives_the_same_run_whatever_the_other_points(simulator):
    X = simulator.inputs.sample(4, 0)
    np.testing.assert_array_equal(simulator(X, 7)[2:], simulator(X[2:], 7))
    with pytest.raises(ValueError, match="check its columns"):
        simulator([[5.0, -1.0]], 0)
