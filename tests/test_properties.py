"""What must hold for any input, tried on many."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from emulate import Inputs, SparsePCE, TrajectoryEmulator, load, run_design, save
from emulate.chaos import Basis, index_set
from emulate.trajectories.laws._choice import LAWS

pytestmark = pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")
SEEDED = {"derandomize": True, "deadline": None, "database": None}
SQUARE = [stats.uniform(-1, 2)] * 2

shapes, seeds = st.floats(0.6, 6), st.integers(0, 2**31)
scales = st.integers(-9, 9).map(lambda power: 1.7 * 10.0**power)
standard_laws = st.one_of(
    st.sampled_from([(stats.uniform,), (stats.norm,), (stats.gumbel_r,), (stats.logistic,)]),
    st.tuples(st.just(stats.beta), shapes, shapes),
    st.tuples(st.just(stats.gamma), shapes),
    st.tuples(st.just(stats.lognorm), st.floats(0.1, 1)),
    st.tuples(st.just(stats.truncnorm), st.floats(-3, 0), st.floats(0.5, 4)),
    st.tuples(st.just(stats.triang), st.floats(0, 1)),
)
continuous_laws = st.builds(
    lambda law, shift, scale: law[0](*law[1:], loc=shift * scale, scale=scale),
    standard_laws,
    st.floats(-100, 100),
    scales,
)
discrete_laws = st.one_of(
    st.builds(stats.binom, st.integers(4, 40), st.floats(0.05, 0.95)),
    st.builds(stats.poisson, st.floats(0.3, 50)),
    st.builds(
        lambda low, count: stats.randint(low, low + count), st.integers(-9, 9), st.integers(5, 99)
    ),
)


@settings(max_examples=60, **SEEDED)
@given(continuous_laws)
def test_any_continuous_basis_is_orthonormal(law):
    nodes, weights = special.roots_legendre(1500)
    scores = 7.9 * nodes
    x = np.where(scores < 0, law.ppf(stats.norm.cdf(scores)), law.isf(stats.norm.sf(scores)))
    design = Basis([law], index_set(1, 3))(x[:, None])
    gram = design.T * (7.9 * weights * stats.norm.pdf(scores)) @ design
    np.testing.assert_allclose(gram, np.eye(4), atol=1e-5)


@settings(max_examples=30, **SEEDED)
@given(discrete_laws)
def test_any_discrete_basis_is_orthonormal(law):
    values = np.arange(law.support()[0], min(law.support()[1], 300) + 1)
    values = values[law.pmf(values) > 1e-40]
    design = Basis([law], index_set(1, 4))(values[:, None])
    np.testing.assert_allclose(design.T * law.pmf(values) @ design, np.eye(5), atol=1e-9)


def runs(seed, n_trajectories=25, n_points=6):
    weights = np.random.default_rng(seed).normal(size=(3, 4))

    def simulator(X, own):
        z = np.random.default_rng(own).gamma(3, size=2 + len(X))
        terms = np.column_stack([X**0, X])[:, 1:]
        return np.column_stack([terms, X.prod(axis=1)]) @ ([1, *z[:2]] @ weights) + 0.02 * z[2:]

    return run_design(simulator, SQUARE, n_trajectories, n_points, random_state=seed)


@settings(max_examples=12, **SEEDED)
@given(seeds, scales, scales, st.floats(-1e3, 1e3))
def test_units_row_order_and_labels_do_not_matter(seed, x_scale, y_scale, shift):
    X, y, groups = runs(seed)
    order = np.random.default_rng(seed).permutation(len(X))
    other_X, other_y = (X + shift) * x_scale, (y + shift) * y_scale
    labels = [f"run {-label}" for label in groups[order]]
    for make, extra in ((SparsePCE, ()), (TrajectoryEmulator, (groups, labels))):
        first = make().fit(X, y, *extra[:1])
        second = make().fit(other_X[order], other_y[order], *extra[1:])
        np.testing.assert_allclose(
            second.predict(other_X) / y_scale - shift, first.predict(X), atol=1e-5
        )
    np.testing.assert_allclose(
        second.covariance(other_X) / y_scale**2, first.covariance(X), atol=1e-4
    )


@settings(max_examples=25, **SEEDED)
@given(
    seeds,
    st.sampled_from(list(LAWS)),
    st.sampled_from(["pooled", "per_trajectory"]),
    st.integers(2, 30),
    st.integers(1, 12),
)
def test_any_fit_is_a_proper_process_and_survives_saving(
    tmp_path_factory, seed, latent, method, count, n_points
):
    X, y, groups = runs(seed, count, n_points)
    model = TrajectoryEmulator(SQUARE, method, latent).fit(X, y, groups)
    points, path = Inputs(SQUARE).sample(12, seed), tmp_path_factory.getbasetemp() / "model.npz"
    for emulator in (model, model.condition(X[:1], y[:1])):
        covariance = emulator.covariance(points, include_noise=True)
        assert np.linalg.eigvalsh(covariance).min() >= -1e-12 * covariance.max()
        assert (
            np.diff(emulator.predict_quantiles(points, [0.001, 0.2, 0.5, 0.51, 0.999])) >= 0
        ).all()
        save(emulator, path)
        np.testing.assert_array_equal(
            load(path).sample(points, 3, 0), emulator.sample(points, 3, 0)
        )


@settings(max_examples=15, **SEEDED)
@given(st.lists(continuous_laws | discrete_laws, min_size=1, max_size=3), seeds)
def test_any_expansion_survives_saving(tmp_path_factory, laws, seed):
    X, path = Inputs(laws).sample(20, seed), tmp_path_factory.getbasetemp() / "pce.npz"
    model = SparsePCE(laws, 3).fit(X, stats.rankdata(X, axis=0).sum(axis=1))
    save(model, path)
    np.testing.assert_array_equal(load(path).sample(5, 0), model.sample(5, 0))
