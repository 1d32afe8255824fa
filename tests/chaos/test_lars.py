import numpy as np
import pytest
from scipy import stats
from sklearn import linear_model

from emulate import Inputs
from emulate.chaos import Basis, index_set
from emulate.chaos._design import Design
from emulate.chaos._lars import lars_path, normalize_rows
from emulate.chaos._least_squares import least_squares


def problem(seed, n_runs=60, degree=5):
    rng = np.random.default_rng(seed)
    basis = Basis(Inputs([stats.uniform(-1, 2)] * 3), index_set(3, degree))
    X = basis.inputs.sample(n_runs, rng)
    y = np.exp(X @ rng.normal(size=3)) + 0.05 * rng.standard_normal(n_runs)
    return basis, X, (y - y.mean()) / y.std()


def path(design, y, steps):
    terms = design.T.copy()
    means, norms = np.empty(len(terms)), np.empty(len(terms))
    roots = np.ones(len(y))
    normalize_rows(terms, roots, means, norms)
    return terms, *lars_path(terms, means, norms, np.arange(len(terms)), y, roots, steps, steps)


def brute_force_error(design, y):
    n_runs, n_terms = design.shape
    residuals = [
        y[i] - design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0]
        for i in range(n_runs)
    ]
    correction = n_runs / (n_runs - n_terms) * (1 + np.trace(np.linalg.inv(design.T @ design)))
    return np.mean(np.square(residuals)) * correction


@pytest.mark.parametrize("seed", range(5))
def test_the_order_is_scikit_learns(seed):
    basis, X, y = problem(seed)
    terms, order, _, _ = path(basis(X)[:, 1:], y, 25)
    _, active, coefficients = linear_model.lars_path(terms.T, y, method="lar", max_iter=25)
    # scikit-learn flips a sign where a coefficient crosses zero, which leaves the plain path.
    crossings = np.flatnonzero((coefficients[:, 1:] * coefficients[:, :-1] < 0).any(axis=0))
    plain = crossings[0] if crossings.size else len(active)
    assert plain >= 5
    assert order[:plain].tolist() == active[:plain]


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_order_is_that_of_a_plain_implementation(seed):
    basis, X, y = problem(seed, degree=7)
    terms, order, _, _ = path(basis(X)[:, 1:], y, 45)
    residual, active = y.copy(), [np.abs(terms @ y).argmax()]
    while len(active) < len(order):
        correlation = terms @ residual
        level = np.abs(correlation[active])
        np.testing.assert_allclose(level, np.abs(correlation).max(), rtol=1e-6)
        direction = np.linalg.lstsq(terms[active], np.sign(correlation[active]))[0]
        slope = terms @ direction
        with np.errstate(all="ignore"):
            steps = np.array([(level[0] - s * correlation) / (1 - s * slope) for s in (1, -1)])
        steps[:, active] = steps[steps <= 0] = np.inf
        residual = residual - steps.min() * direction
        active.append(steps.min(axis=0).argmin())
    assert order.tolist() == active


def test_errors_and_coefficients_match_brute_force():
    basis, X, y = problem(0)
    design = basis(X)
    _, order, errors, weights = path(design[:, 1:], y, 30)
    for size in (0, 1, 7, 30):
        columns = [0, *(order[:size] + 1)]
        assert errors[size] == pytest.approx(brute_force_error(design[:, columns], y), rel=1e-8)
    assert len(weights) == errors.argmin()
    columns = [0, *(order[: len(weights)] + 1)]
    np.testing.assert_allclose(weights, np.linalg.lstsq(design[:, columns], y)[0][1:], rtol=1e-8)


def test_least_squares_matches_brute_force():
    basis, X, y = problem(1, degree=3)
    coefficients, error = least_squares(
        basis.space, basis.factors, Design.of(basis.space, basis.standardize(X)), y
    )
    np.testing.assert_allclose(coefficients, np.linalg.lstsq(basis(X), y)[0], rtol=1e-9)
    assert error == pytest.approx(brute_force_error(basis(X), y), rel=1e-9)
