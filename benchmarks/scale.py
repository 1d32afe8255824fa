"""Time and peak memory of each public job, at a usual size and at ten times that."""

from functools import cache, partial

import numpy as np
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from benchmarks._tools import peak_megabytes, table, timed
from emulate import Inputs, SparsePCE, StochasticGalerkin, TrajectoryEmulator, run_design
from emulate.fields import CirculantEmbedding
from emulate.inverse import InverseProblem, mcmc
from emulate.metrics import validate
from emulate.sampling import monte_carlo, quasi_monte_carlo
from simulators import Elliptic, Ishigami, StochasticIshigami

SIMULATOR = StochasticIshigami()


def fit(n_trajectories=300, n_points=10):
    runs = run_design(SIMULATOR, None, n_trajectories, n_points)
    return partial(TrajectoryEmulator(SIMULATOR.inputs, n_jobs=1).fit, *runs)


@cache
def fitted():
    return fit()()


def wide_fit(n_inputs=2, n_outputs=1):
    def simulator(X, seed):
        z, shift = np.random.default_rng(seed).standard_normal(2), np.linspace(0, 1, n_outputs)
        return np.sin(X[:, :1] + shift) + z[0] * (1 + shift) + z[1] * X[:, 1:2]

    inputs = Inputs([stats.uniform(-1, 2)] * n_inputs)
    return partial(TrajectoryEmulator(inputs).fit, *run_design(simulator, inputs))


def regression(n_runs=1000, n_inputs=3, n_outputs=1):
    inputs = Inputs([stats.uniform(-1, 2)] * n_inputs)
    X = inputs.sample(n_runs, 0)
    y = np.sin(X[:, :1] + X[:, 1:2] * X[:, 2:3] + np.linspace(0, 1, n_outputs))
    return partial(
        SparsePCE(inputs).fit, X, y + 0.01 * np.random.default_rng(0).normal(size=y.shape)
    )


def at_points(method, size, *arguments):
    return partial(getattr(fitted(), method), SIMULATOR.inputs.sample(size, 0), *arguments)


def solves(n_nodes):
    simulator = Elliptic.lognormal_example(n_cells=round(n_nodes**0.5))
    return partial(simulator, simulator.inputs.sample(16, 0))


def field(n_points):
    grid = [np.linspace(0, 1, round(n_points**0.5))] * 2
    return lambda: CirculantEmbedding(Matern(0.1, nu=0.5), grid).sample(4, 0)


def galerkin(n_nodes):
    return StochasticGalerkin(
        Elliptic.affine_example(8, n_cells=round(n_nodes**0.5)).galerkin_problem(), 2
    ).fit


PROBLEM = InverseProblem(np.sin, Inputs.standard_normal(2), [0.3, 0.1], 0.5)
JOBS = {
    "`run_design`, trajectories": (1000, lambda n: partial(run_design, SIMULATOR, None, n)),
    "emulator `fit`, trajectories of 10 runs": (1000, fit),
    "emulator `fit`, up to a million runs": (10_000, fit),
    "emulator `fit`, runs per trajectory": (10, lambda n: fit(n_points=n)),
    "emulator `fit`, inputs": (5, wide_fit),
    "emulator `fit`, outputs": (3, lambda n: wide_fit(n_outputs=n)),
    "`predict` with deviation, points": (100_000, lambda n: at_points("predict", n, True)),
    "`predict_quantiles`, points": (
        1000,
        lambda n: at_points("predict_quantiles", n, [0.05, 0.95]),
    ),
    "`sample` at 100 points, samples": (10_000, lambda n: at_points("sample", 100, n)),
    "`covariance`, points": (300, lambda n: at_points("covariance", n)),
    "`validate`, held-out trajectories": (
        100,
        lambda n: partial(validate, fitted(), *run_design(SIMULATOR, None, n)),
    ),
    "`SparsePCE.fit`, runs": (1000, regression),
    "`SparsePCE.fit`, up to a million runs": (100_000, regression),
    "`SparsePCE.fit`, inputs": (10, lambda n: regression(500, n)),
    "`SparsePCE.fit`, outputs": (5, lambda n: regression(200, n_outputs=n)),
    "`monte_carlo`, samples": (10**6, lambda n: partial(monte_carlo, Ishigami(), n_samples=n)),
    "`quasi_monte_carlo`, samples": (
        2**20,
        lambda n: partial(quasi_monte_carlo, Ishigami(), n_samples=n),
    ),
    "`CirculantEmbedding`, points": (65_536, field),
    "`Elliptic`, nodes": (4096, solves),
    "`StochasticGalerkin`, nodes": (1024, galerkin),
    "`mcmc`, draws": (2000, lambda n: partial(mcmc, PROBLEM, n, random_state=0)),
}


def run(options):
    rows = []
    for name, (size, make) in JOBS.items():
        if options.quick and "million" in name:
            continue
        small, large = make(size), make(10 * size)
        peaks = peak_megabytes(small), peak_megabytes(large)
        times = timed(small)[0], timed(large)[0]
        rows.append([name, size, times[0], f"{times[1] / times[0]:.1f}x", *peaks])
    return table(["job, and what grows", "size", "seconds", "at 10x", "MB", "MB at 10x"], rows)
