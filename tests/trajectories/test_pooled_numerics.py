"""The pooled likelihood and its derivatives against dense matrices."""

import numpy as np
import pytest
from scipy import linalg, optimize, stats

from emulate import Expansion, Inputs
from emulate.chaos import Basis, index_set
from emulate.chaos._space import Space
from emulate.core._runs import Runs
from emulate.trajectories._noise import Noise
from emulate.trajectories.pooled import _curvature as bends
from emulate.trajectories.pooled import _optimize as fitting
from emulate.trajectories.pooled._criterion import prune
from emulate.trajectories.pooled._state import StandardRuns, State


@pytest.fixture(params=[(1, False), (2, False), (1, True), (2, True)])
def state(request):
    rng, (n_outputs, shared) = np.random.default_rng(0), request.param
    starts = np.concatenate([[0], np.cumsum([9] * 40 if shared else rng.integers(1, 7, size=40))])
    shape = starts[-1], n_outputs
    X = (
        np.tile(rng.uniform(-1, 1, (9, 2)), (40, 1))
        if shared
        else rng.uniform(-1, 1, (shape[0], 2))
    )
    runs = Runs(X, np.zeros(shape), starts)
    space = Space.build(Inputs([stats.uniform(-1, 2)] * 2), 2)
    profile = Expansion(Basis(space.inputs, [[1, 0]]), rng.normal(size=(1, n_outputs)) / 2)
    data = StandardRuns(space, runs, Noise(np.ones(n_outputs), profile, np.array([[-1], [1]])))
    indices, varying = index_set(2, 2), np.array([1, 1, 1, 0, 1, 0], dtype=bool)
    mean = rng.normal(size=(6, n_outputs))
    loadings = rng.normal(size=(6, n_outputs, 2)) * varying[:, None, None]
    design, z = data.design(indices), rng.normal(size=(40, 2))[runs.owners]
    runs.y[:] = design @ mean + np.einsum("ia,aok,ik->io", design, loadings, z)
    runs.y[:] += 0.3 * rng.normal(size=shape)
    return State(data, indices, design, varying, mean, loadings, np.full(n_outputs, 0.1))


def dense_covariance(state):
    runs = state.data.runs
    modes = np.tensordot(state.design, state.loadings, 1)
    parts = [modes[runs.rows(r)].reshape(-1, state.rank) for r in range(len(runs))]
    noise = (state.data.profile * state.level).ravel()
    return linalg.block_diag(*(part @ part.T for part in parts)) + np.diag(noise)


def moved(state, packed):
    mean, loadings = bends.unpack(state, packed.reshape(state.n_outputs, -1))
    return state.but(mean=mean, loadings=loadings)


def test_deviance_is_the_normal_log_likelihood(state):
    y, mean = state.data.runs.y.ravel(), (state.design @ state.mean).ravel()
    exact = -2 * stats.multivariate_normal.logpdf(y, mean, dense_covariance(state))
    assert state.posterior.deviance == pytest.approx(exact - len(y) * np.log(2 * np.pi))


def test_gradient_matches_differences(state):
    start = bends.pack(state, state.mean, state.loadings).ravel()
    slope = optimize.approx_fprime(start, lambda p: -moved(state, p).posterior.deviance / 2, 1e-7)
    np.testing.assert_allclose(fitting.gradient(state).ravel(), slope, atol=2e-3)


def test_curvature_matches_the_dense_jacobian(state):
    z = state.posterior.scores[state.data.runs.owners]
    products = state.design[:, state.varying, None] * z[:, None]
    jacobian = np.hstack([state.design, products.reshape(len(z), -1)])
    precision = np.linalg.inv(dense_covariance(state))[:: state.n_outputs, :: state.n_outputs]
    np.testing.assert_allclose(
        bends.curvature(state, 0), jacobian.T @ precision @ jacobian, atol=1e-8
    )


def test_the_optimum_is_that_of_a_general_optimiser(state):
    def deviance(free):
        trial = moved(state, free[state.n_outputs :]).but(level=np.exp(free[: state.n_outputs]))
        return trial.posterior.deviance

    start = np.append(np.log(state.level), bends.pack(state, state.mean, state.loadings))
    best = optimize.minimize(deviance, start).fun
    assert fitting.optimize(state, 30, 1e-8).posterior.deviance == pytest.approx(best, abs=1e-3)


def test_the_factorised_curvature_solves_with_the_dense_one(state):
    slope, factor = fitting.gradient(state)[0], bends.factorize(state)[0]
    assert isinstance(factor, bends.Separable) == (state.data.copies == 40)
    np.testing.assert_allclose(bends.curvature(state, 0) @ factor.solve(slope), slope, atol=1e-7)


def test_pruning_moves_the_same_parameters_whether_or_not_the_curvature_splits(state, monkeypatch):
    extra = np.array([[3, 0], [1, 2]], dtype=np.int16)
    data = StandardRuns(Space.build(state.data.space.inputs, 3), state.data.runs, state.data.shape)
    larger = fitting.optimize(state.on(data).with_terms(extra, np.array([True, False])), 10)
    pruned = prune(larger)
    monkeypatch.setattr(bends, "_is_separable", lambda state: False)
    dense = prune(larger)
    assert pruned.size < larger.size
    np.testing.assert_allclose(pruned.mean, dense.mean, atol=1e-7)
    np.testing.assert_allclose(pruned.loadings, dense.loadings, atol=1e-7)
