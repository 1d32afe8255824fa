"""Every sampler's covariance, exactly through its linear map and statistically through sample."""

import pickle

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

from emulate.fields import (
    BrownianBridge,
    BrownianMotion,
    Cholesky,
    CirculantEmbedding,
    Eigendecomposition,
    KarhunenLoeve,
    MaternSPDE,
    SeparableExponential,
)

LINE, SQUARE = [np.linspace(0, 1, 17)], [np.linspace(0, 1, 7), np.linspace(2, 3, 5)]


def covariance(field):
    root = field.transform(np.eye(field.n_normals)) - field.transform(
        np.zeros((1, field.n_normals))
    )
    root = root.reshape(field.n_normals, -1)
    return root.T @ root


def tilted(X1, X2):
    lags = (X1[:, None] - X2) @ np.array([[4.0, 1.0], [3.0, -2.0]])
    return np.exp(-np.linalg.norm(lags, axis=2))


def rough(X1, X2):
    return Matern(0.3, nu=0.5)(X1, X2)


CASES = {
    "cholesky": (Cholesky, 2 * Matern(0.3, nu=0.5), SQUARE, {}, 1e-12),
    "scattered": (Cholesky, tilted, np.random.default_rng(0).random((9, 2)), {}, 1e-12),
    "semidefinite": (Eigendecomposition, RBF(1.0), LINE, {}, 1e-11),
    "bridge": (Eigendecomposition, BrownianBridge(), LINE, {}, 1e-12),
    "circulant line": (CirculantEmbedding, Matern(0.5, nu=2.5), LINE, {}, 1e-11),
    "circulant nugget": (CirculantEmbedding, RBF(0.1) + WhiteKernel(0.3), LINE, {}, 1e-11),
    "circulant square": (CirculantEmbedding, Matern([0.5, 0.2], nu=1.5), SQUARE, {}, 1e-11),
    "circulant tilted": (CirculantEmbedding, tilted, SQUARE, {}, 1e-11),
    "circulant cube": (CirculantEmbedding, rough, [np.linspace(0, 1, 4)] * 3, {}, 1e-11),
    "kl motion": (KarhunenLoeve, 3 * BrownianMotion(), LINE, {"n_terms": 2000}, 1e-3),
    "kl bridge": (KarhunenLoeve, BrownianBridge(), LINE, {"n_terms": 2000}, 1e-3),
    "kl exponential": (KarhunenLoeve, Matern(0.5, nu=0.5), LINE, {"n_terms": 2000}, 1e-3),
    "kl separable": (KarhunenLoeve, SeparableExponential([2, 4]), SQUARE, {"n_terms": 2000}, 4e-3),
    "kl numerical": (KarhunenLoeve, RBF(0.5), SQUARE, {"n_terms": 70, "n_nodes": 20}, 1e-6),
    "spde line": (MaternSPDE, 2 * Matern(0.3, nu=1.5), [np.linspace(0, 1, 41)], {}, 0.01),
    "spde fractional": (MaternSPDE, Matern(0.3, nu=2.2), [np.linspace(0, 1, 41)], {}, 0.01),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    sampler, kernel, grid, settings, tolerance = CASES[request.param]
    field = sampler(kernel, grid, mean=lambda X: X[:, 0], **settings)
    exact = kernel(field.points) if hasattr(kernel, "diag") else kernel(field.points, field.points)
    return field, exact, tolerance


def test_covariance_of_the_linear_map(case):
    field, exact, tolerance = case
    np.testing.assert_allclose(covariance(field), exact, rtol=0, atol=tolerance)
    assert len(field.inputs) == field.n_normals


def test_moments_of_samples(case):
    field, exact, tolerance = case
    draws = field.sample(4001, 0)
    assert draws.shape == (4001, *field.shape)
    draws = draws.reshape(4001, -1) - field.points[:, 0]
    allowed = tolerance + 4.5 * exact.max() * np.sqrt(2 / 4001)  # standard errors, over all pairs
    assert np.abs(draws.T @ draws / 4001 - exact).max() < allowed
    assert np.abs(draws.T @ draws / 4001 - 1.25 * exact).max() > allowed
    assert np.abs(draws[:-1:2].T @ draws[1::2] / 2000).max() < allowed  # pairs are independent


def test_a_gaussian_covariance_on_256_points():
    kernel, line = RBF(np.sqrt(0.125)), [np.linspace(0, 1, 256)]
    exact = CirculantEmbedding(kernel, line)
    np.testing.assert_allclose(covariance(exact)[0, [0, -1]], [1, np.exp(-4)], atol=1e-11)
    clipped = CirculantEmbedding(kernel, line, approximate=True)
    assert clipped.embedding_shape < exact.embedding_shape
    error = np.abs(covariance(clipped) - kernel(exact.points)).max()
    assert 1e-4 < error == pytest.approx(clipped.error_bound)
    with pytest.raises(ValueError, match="off by up to.*approximate=True"):
        CirculantEmbedding(kernel, line, max_size=600)


def test_anisotropic_lengths_on_a_unit_grid():
    field = CirculantEmbedding(Matern([100, 8], nu=0.5), [np.arange(256), np.arange(64)])
    row = field._apply(field._adjoint(np.eye(1, 256 * 64))).reshape(256, 64)
    np.testing.assert_allclose([row[0, 0], row[100, 0], row[0, 8]], [1, np.exp(-1), np.exp(-1)])


@pytest.mark.parametrize(
    ("kernel", "grid"),
    [
        (BrownianMotion(), LINE),
        (BrownianBridge(), LINE),
        (SeparableExponential(0.5), [LINE[0] * 3 - 1]),
    ],
)
def test_closed_forms_agree_with_the_numerical_solution(kernel, grid):
    closed, numerical = (KarhunenLoeve(k, grid, 8) for k in (kernel, lambda a, b: kernel(a, b)))
    assert closed.closed_form and not numerical.closed_form
    np.testing.assert_allclose(closed.eigenvalues, numerical.eigenvalues, rtol=1e-3)
    assert closed.truncation_error == pytest.approx(numerical.truncation_error, rel=1e-3)
    new = np.random.default_rng(0).random(20)
    np.testing.assert_allclose(
        *(np.abs(f.eigenfunctions(new)) for f in (closed, numerical)), atol=2e-3
    )


@pytest.mark.parametrize("sampler", [KarhunenLoeve, Eigendecomposition])
def test_truncation_by_variance_takes_the_fewest_terms(sampler):
    kernel = SeparableExponential(0.5)
    field = sampler(kernel, SQUARE, explained_variance=0.9)
    assert (
        field.truncation_error
        <= 0.1
        < sampler(kernel, SQUARE, field.n_normals - 1).truncation_error
    )
    assert (np.diff(field.eigenvalues) <= 0).all()


@pytest.mark.parametrize("sampler", [KarhunenLoeve, CirculantEmbedding, MaternSPDE])
def test_values_elsewhere_and_pickling(sampler):
    field = pickle.loads(pickle.dumps(sampler(Matern(0.3), LINE)))
    normals = field.inputs.sample(2, 0)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(field.at(LINE[0][3:6])))(normals),
        field.transform(normals)[:, 3:6],
    )
    with pytest.raises(ValueError, match="outside"):
        field.at([1.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Cholesky(RBF(1.0), LINE), "use Eigendecomposition"),
        (lambda: Eigendecomposition(lambda a, b: -RBF()(a, b), LINE), "negative eigenvalue"),
        (lambda: Cholesky(RBF(), [np.arange(200)] * 2), "past the limit"),
        (lambda: Cholesky(lambda a, b: a, LINE), "must return shape"),
        (lambda: CirculantEmbedding(BrownianMotion(), LINE), "stationary"),
        (lambda: CirculantEmbedding(RBF(), [np.array([0, 1, 3])]), "evenly spaced"),
        (lambda: KarhunenLoeve(RBF(), LINE, 3, 0.9), "not both"),
        (lambda: KarhunenLoeve(BrownianMotion(), LINE, explained_variance=1), "more terms"),
        (lambda: Cholesky(rough, LINE).transform(np.zeros((1, 3))), r"shape \(n, 17\)"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "region", [lambda X: X[:, 0] > 0.7, lambda X: np.abs(X[:, 1] - 0.9) < 0.003]
)
def test_a_change_anywhere_is_not_stationary(region):
    def kernel(X1, X2):
        return np.outer(1 + 2 * region(X1), 1 + 2 * region(X2)) * rough(X1, X2)

    with pytest.raises(ValueError, match="stationary"):
        CirculantEmbedding(kernel, [np.linspace(0, 1, 201)] * 2)
