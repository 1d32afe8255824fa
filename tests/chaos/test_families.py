"""A family of basis functions is one class, polynomial or not."""

import numpy as np
import pytest
from scipy import stats

from emulate import Expansion
from emulate.chaos import Basis, Family, index_set

INPUTS = {"u": stats.uniform(), "x": stats.norm(1, 2), "v": stats.expon()}


class Cosines(Family):
    degree = 50

    def standardize(self, law, x):
        return np.pi * law.cdf(x)

    def values(self, t, degree):
        k = np.arange(degree + 1)[:, None]
        return np.where(k, np.sqrt(2), 1) * np.cos(k * t)

    def derivatives(self, t, degree):
        k = np.arange(degree + 1)[:, None]
        return -np.sqrt(2) * k * np.sin(k * t)


@pytest.fixture
def basis():
    return Basis(INPUTS, index_set(3, 4), {"u": Cosines(), "v": Cosines()})


def test_terms_are_products_of_each_familys_values(basis):
    X = basis.inputs.sample(300, 0)
    angles = np.pi * np.array([X[:, 0], stats.expon.cdf(X[:, 2])])
    u, v = (Cosines().values(t, 4) for t in angles)
    x = Basis([INPUTS["x"]], index_set(1, 4))(X[:, [1]]).T
    expected = np.array([u[i] * x[j] * v[k] for i, j, k in basis.indices]).T
    np.testing.assert_allclose(basis(X), expected, atol=1e-12)
    weights = np.random.default_rng(0).normal(size=len(basis))
    np.testing.assert_allclose(Expansion(basis, weights)(X), expected @ weights, atol=1e-11)


def test_gradients_match_differences(basis):
    expansion = Expansion(basis, np.random.default_rng(0).normal(size=len(basis)))
    X = basis.inputs.sample(5, 0)
    slopes = [(expansion(X + step) - expansion(X - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(expansion.gradient(X), np.transpose(slopes), rtol=1e-5, atol=1e-6)


def test_bad_uses_are_refused(basis):
    with pytest.raises(ValueError, match="families must map"):
        Basis(INPUTS, index_set(3, 1), {"w": Cosines()})
    with pytest.raises(ValueError, match="not made of polynomials"):
        Expansion(basis, np.ones(len(basis))).to_chaospy(standardized=True)
