"""The error estimate on the designs that people really run."""

import itertools

import numpy as np
import pytest
from scipy import stats

from emulate import Inputs, SparsePCE
from emulate.exceptions import DesignWarning

EVEN = stats.uniform(-1, 2)
quietly = pytest.mark.filterwarnings("ignore::emulate.exceptions.EmulateWarning")


def grid(*levels):
    return np.array(list(itertools.product(*(np.linspace(-1, 1, count) for count in levels))))


def true_error(model, f):
    X = model.inputs_.sample(4096, 1, "sobol")
    return np.mean((model.predict(X) - f(X)) ** 2) / f(X).var()


def runge(X):
    return 1 / (1 + 25 * X[:, 0] ** 2)


def kinked(X):
    return np.exp(X[:, 0] * X[:, 1]) + np.abs(X[:, 2]) + 0.5 * np.sin(3 * X[:, 3])


STAR = np.vstack([grid(11) * [1, 0], grid(11) * [0, 1]])
CASES = {
    "even function": (grid(21), runge),
    "even function, no middle point": (grid(20), runge),
    "even function, fine grid": (grid(41), runge),
    "odd function": (grid(15), lambda X: np.tanh(8 * X[:, 0])),
    "cone": (grid(9, 9), lambda X: np.hypot(*X.T)),
    "exchangeable inputs": (grid(5, 5, 5), lambda X: X.max(axis=1)),
    "three levels": (grid(3, 3, 3), lambda X: np.sin(3 * X[:, 0]) + X[:, 1] ** 4 + X[:, 2]),
    "two levels": (grid(2, 2, 2, 2), lambda X: X[:, 0] ** 2 + X[:, 1] + X[:, 2]),
    "one input at a time": (STAR, lambda X: X.sum(axis=1) + 2 * X.prod(axis=1)),
    "diagonal": (grid(30) * [1, 1], lambda X: X[:, 0] + X[:, 1] ** 2),
}


@quietly
@pytest.mark.parametrize(("X", "f"), CASES.values(), ids=CASES)
def test_the_estimate_does_not_flatter_a_regular_design(X, f):
    model = SparsePCE([EVEN] * X.shape[1]).fit(X, f(X))
    error = true_error(model, f)
    assert error < min(10 * model.loo_error_, 1)
    assert model.loo_error_ < 100 * error or model.warnings_


@quietly
def test_a_mirror_twin_does_not_vouch_for_a_swinging_fit():
    model = SparsePCE([EVEN]).fit(grid(21), runge(grid(21)))
    mean = np.arctan(5) / 5
    # A tenth of the deviation, 0.285: the peak is only two grid steps wide.
    assert model.mean_ == pytest.approx(mean, abs=0.0285)
    assert model.variance_ == pytest.approx(1 / 52 + mean / 2 - mean**2, rel=0.1)


def test_a_kink_on_a_grid_of_unequal_sides():
    X = grid(21, 3)
    with pytest.warns(DesignWarning, match="between them in 'x1'"):
        model = SparsePCE([EVEN] * 2).fit(X, np.abs(X[:, 0]) + X[:, 1])
    assert model.variance_ == pytest.approx(1 / 12 + 1 / 3, rel=0.03)
    assert model.sobol_indices().total == pytest.approx([0.2, 0.8], abs=0.02)


@pytest.mark.parametrize(
    "repeat",
    [
        lambda X: np.vstack([X, X[:1]]),
        lambda X: np.tile(X, (3, 1)),
        lambda X: np.vstack([X, X.astype(np.float32)]),
        lambda X: np.vstack([X, 0.999 * X]),
        lambda X: X[np.random.default_rng(0).integers(len(X), size=2 * len(X))],
    ],
    ids=["one row", "all rows", "rounded copies", "near copies", "resampled"],
)
def test_copies_change_neither_the_error_nor_its_estimate(repeat):
    X = repeat(Inputs([EVEN] * 4).sample(60, 0, "lhs"))
    model = SparsePCE([EVEN] * 4).fit(X, kinked(X))
    error = true_error(model, kinked)
    assert error < 0.005  # twice that of the 60 runs alone
    assert error / 4 < model.loo_error_ < 4 * error


@pytest.mark.parametrize(
    ("law", "f", "mean"),
    [
        (stats.loguniform(1e-6, 1), np.log10, -3),
        (stats.lognorm(2), lambda x: np.log(x) ** 2, 4),
    ],
)
def test_the_log_scale_is_tried_for_given_laws(law, f, mean):
    X = Inputs([law, EVEN]).sample(100, 0)
    model = SparsePCE([law, EVEN]).fit(X, f(X[:, 0]) + X[:, 1])
    assert (model.mean_, model.loo_error_) == pytest.approx((mean, 0), abs=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(3, loc=0.1),
        stats.binom(8, 0.4, loc=0.3),
        stats.randint(0, 5, loc=0.5),
        stats.geom(0.4, loc=-0.7),
    ],
)
def test_discrete_laws_off_the_integers(law):
    X = Inputs([law]).sample(60, 0)
    model = SparsePCE([law]).fit(X, X[:, 0])
    assert (model.mean_, model.variance_) == pytest.approx(law.stats())


def test_a_few_copies_do_not_change_the_choice_of_terms():
    X = Inputs([EVEN] * 4).sample(60, 0, "lhs")
    more = X.repeat(np.random.default_rng(0).integers(1, 7, 60), axis=0)
    plain, other = (SparsePCE([EVEN] * 4).fit(Z, kinked(Z)) for Z in (X, more))
    np.testing.assert_array_equal(plain.expansion_.basis.indices, other.expansion_.basis.indices)


def test_a_wave_that_all_low_degrees_miss_is_found():
    def wave(X):
        return np.cos(9 * X[:, 0])

    X = Inputs([EVEN]).sample(40, 0, "lhs")
    assert true_error(SparsePCE([EVEN]).fit(X, wave(X)), wave) < 1e-4
