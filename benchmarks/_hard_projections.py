"""Projections and truncations that are hard to judge. Each gives its estimate and the truth."""

from functools import partial

import numpy as np
from scipy import sparse, stats
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

from emulate import StochasticGalerkin
from emulate.fields import KarhunenLoeve
from emulate.galerkin import AffineSystem, LinearODE
from simulators import Elliptic

UNIT = [stats.uniform()]
SWAP = np.array([[0.0, 1], [1, 0]])


def _projection(problem, degree, exact, count=2**16):
    """The true error is that of the worst output, over its deviation, on a large sample."""
    model = StochasticGalerkin(problem, degree).fit()
    X = problem.inputs.sample(count, 1, "sobol")
    truth = exact(X).reshape(count, -1)
    errors = np.mean((model.predict(X).reshape(count, -1) - truth) ** 2, axis=0)
    return model.truncation_error_, float(np.sqrt(np.max(errors / truth.var(axis=0))))


def _pulse(start, length):
    def exact(X):
        return np.exp(-X * (10 - start - length)) * -np.expm1(-X * length) / X

    def forcing(t):
        return float(start <= t < start + length)

    return _projection(
        LinearODE([0, -1], 0.0, [stats.uniform(0.1, 0.2)], 10, forcing=forcing), 3, exact
    )


def _elliptic(simulator, degree):
    return _projection(simulator.galerkin_problem(), degree, simulator, 2**12)


def _inverses(offsets, sizes):
    problem = AffineSystem([np.diag(offsets), np.eye(len(offsets))], sizes, UNIT)
    return partial(_projection, problem, exact=lambda X: sizes / (offsets + X))


EVEN = AffineSystem([np.eye(2), SWAP], [1, 0], [stats.uniform(-0.9, 1.8)], output=[1, 0])
MANY = sparse.eye_array(300)
PROJECTIONS = {
    "an even output": partial(_projection, EVEN, "auto", lambda X: 1 / (1 - X**2)),
    "an even output, degree 4": partial(_projection, EVEN, 4, lambda X: 1 / (1 - X**2)),
    "a contrast of 1,000, degree 20": partial(_inverses([0.001], [1.0]), 20),
    "the same in 300 unknowns": partial(
        _projection,
        AffineSystem([0.001 * MANY, MANY], 1.0, UNIT, output=np.ones(300)),
        20,
        lambda X: 300 / (0.001 + X),
    ),
    "outputs of size 1 and 1e6": partial(_inverses([0.02, 100], [1, 1e8]), "auto"),
    "a pulse": partial(_pulse, 4.2, 0.5),
    "a pulse of 1/1,000 of the span": partial(_pulse, 6.283, 0.01),
    "an oscillation": partial(
        _projection,
        LinearODE([0 * SWAP, [[0, 1], [-1, 0]]], [1, 0], UNIT, 20, output=[1, 0]),
        12,
        lambda X: np.cos(20 * X),
    ),
    "an ODE whose terms fall slowly": partial(
        _projection,
        LinearODE([0, -1], 0.0, UNIT, 300, forcing=1.0),
        10,
        lambda X: -np.expm1(-300 * X) / X,
    ),
    "a lognormal flow cell": lambda: _elliptic(Elliptic.flow_cell(3, variance=2.0, n_cells=12), 3),
}
EASY_PROJECTIONS = {
    "1 / (1 + x)": partial(_inverses([1.0], [1.0]), "auto"),
    "an affine elliptic problem": lambda: _elliptic(Elliptic.affine_example(8, n_cells=16), 3),
}


def _truncation(kernel, dim, **settings):
    """The true loss is that of the draws' variance at random points."""
    field = KarhunenLoeve(kernel, [[0.0, 1.0]] * dim, **settings)
    X = np.random.default_rng(1).random((2000, dim))
    whole = np.mean(
        [
            kernel(x[None], x[None]) if not hasattr(kernel, "diag") else kernel.diag(x[None])
            for x in X[:300]
        ]
    )
    return field.truncation_error, float(1 - np.mean(np.sum(field.modes(X) ** 2, axis=1)) / whole)


def _coinciding(X, Y):
    return Matern(0.3, nu=1.5)(X, Y) + 0.5 * (X[:, None] == Y).all(axis=2)


TRUNCATIONS = {
    "layers": partial(_truncation, Matern([0.5, 0.02], nu=1.5), 2),
    "thin layers, 100 terms": partial(_truncation, Matern([1, 0.005], nu=1.5), 2, n_terms=100),
    "a nugget": partial(_truncation, Matern(0.3, nu=1.5) + WhiteKernel(0.5), 1),
    "a nugget within a function": partial(_truncation, _coinciding, 1),
    "rough, in 2-D": partial(_truncation, Matern(0.05, nu=0.5), 2),
    "short, in 3-D": partial(_truncation, Matern(0.1, nu=1.5), 3),
    "layers, in 3-D": partial(_truncation, Matern([1, 1, 0.05], nu=2.5), 3),
}
EASY_TRUNCATIONS = {
    "smooth, in 1-D": partial(_truncation, RBF(0.2), 1),
    "Matérn, in 2-D": partial(_truncation, Matern(0.3, nu=1.5), 2),
}
