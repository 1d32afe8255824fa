import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from emulate.sampling import (
    Lattice,
    LatticeEngine,
    OrderDependentWeights,
    PODWeights,
    ProductWeights,
    fast_cbc,
    make_rule,
)

GAMMA = np.array([0.9, 0.7, 0.4, 0.3, 0.2])
WEIGHTS = {
    "product": ProductWeights(GAMMA),
    "order": OrderDependentWeights([1, 0.5, 0.1, 0, 0]),
    "pod": PODWeights(GAMMA, [1, 2, 6, 24, 120]),
}


def squared_error(vector, n, weights):
    """The definition: a sum over all sets of inputs."""
    x = np.outer(np.arange(n), vector) % n / n
    terms, total = (x**2 - x + 1 / 6) * weights.gamma[: len(vector)], 0.0
    for order in range(1, len(vector) + 1):
        for u in itertools.combinations(range(len(vector)), order):
            total += np.exp(weights.log_order_weights[order - 1]) * terms[:, u].prod(axis=1).mean()
    return total


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("n", [2, 3, 4, 8, 61, 64, 127])
def test_each_component_is_the_best_by_brute_force(n, kind):
    weights = WEIGHTS[kind]
    lattice = fast_cbc(n, weights)
    vector = lattice.generating_vector.tolist()
    for size in range(2, 6):
        tried = (
            squared_error([*vector[: size - 1], z], n, weights)
            for z in range(1, n)
            if math.gcd(z, n) == 1
        )
        assert squared_error(vector[:size], n, weights) == pytest.approx(min(tried), rel=1e-10)
    assert lattice.squared_error == pytest.approx(squared_error(vector, n, weights), rel=1e-10)
    assert lattice.worst_case_error(weights) ** 2 == pytest.approx(lattice.squared_error, rel=1e-10)


@pytest.mark.parametrize(
    ("n", "size", "published"), [(1009, 10, 8.608e-7), (65537, 100, 7.934e-10)]
)
def test_reference_errors(n, size, published):
    lattice = fast_cbc(n, ProductWeights(1 / np.arange(1, size + 1) ** 2))
    assert lattice.squared_error == pytest.approx(published, rel=0.02)  # ties allow other vectors


def test_latnet_builders_example():
    weights = ProductWeights([1.4 * np.pi**2] * 3)
    assert Lattice([1, 75, 23], 256).worst_case_error(weights) ** 2 == pytest.approx(
        2.39383e-2, rel=1e-5
    )


@pytest.mark.parametrize(
    "weights",
    [
        ProductWeights(np.full(1000, 20.0)),
        PODWeights(np.full(1000, 0.5), [math.factorial(k) ** 2 for k in range(1, 1001)]),
        PODWeights.affine(np.arange(1, 1001) ** -2.0),
        PODWeights.lognormal(np.arange(1, 1001) ** -2.0),
    ],
)
def test_a_thousand_inputs_do_not_overflow(weights):
    lattice = fast_cbc(251, weights)
    assert np.isfinite(lattice.log_squared_error)
    assert len(set(lattice.generating_vector[:6])) > 3
    if weights.gamma[0] == 20:  # the point 0 alone decides so large an error
        assert lattice.log_squared_error == pytest.approx(1000 * np.log(1 + 20 / 6) - np.log(251))


@pytest.mark.parametrize(
    "weights",
    [ProductWeights(1 / np.arange(1, 21) ** 2), PODWeights.affine(np.arange(1, 21) ** -2.0)],
)
def test_an_extensible_rule_is_good_at_every_size(weights):
    vector = fast_cbc(2**13, weights, extensible=True).generating_vector
    for n in 2 ** np.arange(6, 14):
        assert Lattice(vector, n).worst_case_error(weights) < 1.5 * np.sqrt(
            fast_cbc(n, weights).squared_error
        )
    first, whole = Lattice(vector, 2**13).points(0, 64), Lattice(vector, 64).points()
    np.testing.assert_array_equal(first, whole)


def test_the_bundled_rule_is_what_its_header_says():
    built = fast_cbc(2**20, ProductWeights(1 / np.arange(1, 6) ** 2), extensible=True)
    np.testing.assert_array_equal(
        Lattice.default(700).generating_vector[:5], built.generating_vector
    )


def test_the_engine_follows_scipy():
    engine = LatticeEngine(3, rng=0)
    points = engine.random(64)
    np.testing.assert_array_equal(engine.reset().fast_forward(10).random(54), points[10:])
    assert np.isfinite(stats.norm.ppf(LatticeEngine(3, scramble=False, tent=True).random(64))).all()
    result = integrate.qmc_quad(lambda x: x.prod(axis=0), [0] * 3, [1] * 3, qrng=engine.reset())
    assert result.integral == pytest.approx(1 / 8, abs=4 * result.standard_error)
    assert 0 < result.standard_error < 3e-4


def test_bad_sizes():
    with pytest.raises(ValueError, match="a prime or a power of two"):
        fast_cbc(100, WEIGHTS["product"])
    with pytest.raises(ValueError, match="2 components but 3 inputs"):
        LatticeEngine(3, lattice=Lattice([1, 3], 8))


def test_sobol_points_are_scipys_from_any_start():
    expected = stats.qmc.Sobol(7, rng=np.random.default_rng([3, 4])).random(256) + 2.0**-31
    np.testing.assert_array_equal(
        make_rule("sobol", False).points([3, 4], 37, 200, 2, 7), expected[37:200, 2:]
    )
