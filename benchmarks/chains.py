"""Runs per effective sample with a surrogate, and effective samples per second beside tinyDA."""

import contextlib
import io
from functools import partial

import numpy as np
import tinyDA
from scipy import stats

from benchmarks._tools import table, timed
from emulate import Inputs, SparsePCE
from emulate.inverse import PCN, InverseProblem, mcmc
from emulate.inverse._diagnostics import autocorrelation_time
from simulators import Elliptic, Population


def with_surrogate(count):
    simulator = Population(spread=0.2, component=1)
    problem = InverseProblem(simulator, simulator.inputs, simulator([[0.42, 2.08]]), 0.02)
    X = simulator.inputs.sample(60, 0, "lhs")
    surrogate = SparsePCE(simulator.inputs).fit(X, simulator(X))
    plain = mcmc(problem, 20 * count, random_state=0)
    delayed = mcmc(problem, count, coarse=surrogate, random_state=0)
    runs = plain.n_evaluations, delayed.n_evaluations + len(X)
    each = [n / c.effective_sample_size.min() for n, c in zip(runs, (plain, delayed), strict=True)]
    rows = [
        [name, n, e, f"{each[0] / e:.0f}x"]
        for name, n, e in zip(("random walk", "delayed acceptance"), runs, each, strict=True)
    ]
    return table(["predator-prey", "simulator runs", "per effective sample", "saving"], rows)


def beside_tinyda(name, forward, size, count):
    data, noise, step = forward(np.full((1, size), 0.3))[0], 0.05, 0.3
    problem = InverseProblem(forward, Inputs.standard_normal(size), data, noise)
    time, ours = timed(partial(mcmc, problem, count, PCN(step), burn_in=0, random_state=0))
    prior = stats.multivariate_normal(np.zeros(size), np.eye(size))
    model, covariance = (lambda x: forward(x[None])[0]), noise**2 * np.eye(len(data))
    if hasattr(tinyDA, "Posterior"):
        posterior = tinyDA.Posterior(prior, tinyDA.GaussianLogLike(data, covariance), model)
    else:  # the last release that installs beside NumPy 2
        posterior = tinyDA.BlackBoxLinkFactory(model, prior, tinyDA.LogLike(data, covariance))
    sample = partial(
        tinyDA.sample, posterior, tinyDA.CrankNicolson(step), count, 4, force_sequential=True
    )
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        their_time, links = timed(sample)
    theirs = np.array([[link.parameters for link in links[f"chain_{k}"][1:]] for k in range(4)])
    rates = [
        4 * count / autocorrelation_time(draws[:, count // 10 :]).mean() / seconds
        for draws, seconds in ((ours.draws, time), (theirs, their_time))
    ]
    return [name, *rates, f"{rates[0] / rates[1]:.1f}x"]


def run(options):
    count, matrix = (
        500 if options.quick else 8000,
        np.random.default_rng(0).normal(size=(10, 5)) / 20,
    )
    cell = Elliptic.flow_cell(10, n_cells=8, output="points", points=[[0.3, 0.3], [0.7, 0.6]])
    cell(np.zeros((1, 10)))
    rows = [
        beside_tinyda("linear", lambda X: X @ matrix, 10, count),
        beside_tinyda("flow cell, h = 1/8", cell, 10, count),
    ]
    header = ["pCN, four chains, 10 parameters", "effective samples per second", "tinyDA", "ratio"]
    return f"{with_surrogate(count // 8)}\n\n{table(header, rows)}"
