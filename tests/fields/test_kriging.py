import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, WhiteKernel

from emulate.fields import Cholesky, CirculantEmbedding, KarhunenLoeve, Kriging, MaternSPDE
from tests.fields.test_samplers import covariance

KERNEL, AXIS = 2 * Matern(0.3, nu=1.5), np.linspace(0, 1, 41)
X, Y = AXIS[[3, 18, 30], None], np.array([1.0, -0.5, 2.0])


def peer(kernel, noise):
    return GaussianProcessRegressor(kernel, alpha=noise**2, optimizer=None).fit(X, Y)


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (Cholesky, 1e-10),
        (CirculantEmbedding, 1e-10),
        (lambda *arguments: KarhunenLoeve(*arguments, n_terms=60), 1e-3),
        (MaternSPDE, 0.02),
    ],
)
def test_conditioned_fields_match_scikit_learn(make, tolerance, noise):
    field = make(KERNEL, [AXIS]).condition(X, Y, noise)
    mean, expected = peer(KERNEL, noise).predict(AXIS[:, None], return_cov=True)
    np.testing.assert_allclose(
        field.transform(np.zeros((1, field.n_normals)))[0], mean, atol=tolerance
    )
    np.testing.assert_allclose(covariance(field), expected, atol=tolerance)
    if not noise:
        np.testing.assert_allclose(field.sample(3, 0)[:, [3, 18, 30]], [Y] * 3, atol=1e-5)


def test_an_unknown_trend_is_the_limit_of_a_vague_prior():
    kriging = Kriging(KERNEL, X, Y, 0.1, trend="linear")
    expected = peer(KERNEL + 1e7 * DotProduct(1), 0.1).predict(AXIS[:, None], return_std=True)
    np.testing.assert_allclose([kriging.mean(AXIS), kriging.std(AXIS)], expected, atol=1e-4)


def test_contradicting_observations_are_refused():
    assert Kriging(KERNEL, [0.5, 0.5], [1, 1]).mean([0.5]) == pytest.approx(1)
    with pytest.raises(ValueError, match="noise_std above 0"):
        Kriging(KERNEL, [0.5, 0.5], [1, 2])


@pytest.mark.parametrize("sampler", [Cholesky, CirculantEmbedding])
def test_a_nugget_is_noise_in_each_observation_and_each_draw(sampler):
    kernel = KERNEL + WhiteKernel(0.5)
    field = sampler(kernel, [AXIS]).condition(X, Y)
    mean, expected = peer(kernel, 0.0).predict(AXIS[:, None], return_cov=True)
    np.testing.assert_allclose(field.transform(np.zeros((1, field.n_normals)))[0], mean, atol=1e-9)
    np.testing.assert_allclose(covariance(field), expected, atol=1e-9)
