"""Circulant embedding beside GSTools' default generator, and kriging of real heads."""

from functools import partial

import gstools
import numpy as np
import pandas as pd
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
from sklearn.linear_model import LinearRegression

from benchmarks._tools import peak_megabytes, seconds, table
from emulate.fields import CirculantEmbedding, KarhunenLoeve, Kriging

KERNEL = Matern(0.1, nu=0.5)


def wolfcamp(folder):
    wells = pd.read_csv(folder / "wolfcamp.csv").to_numpy()
    X, y = wells[:, :2], wells[:, 2]
    residuals = y - LinearRegression().fit(X, y).predict(X)
    start = 3000.0 * Matern(60.0, nu=1.5) + WhiteKernel(1000.0)
    fitted = GaussianProcessRegressor(start).fit(X, residuals).kernel_
    kernel, noise = fitted.k1, np.sqrt(fitted.k2.noise_level)
    scores = []
    for i in range(len(y)):
        rest = Kriging(kernel, np.delete(X, i, 0), np.delete(y, i), noise, trend="linear")
        scores.append((y[i] - rest.mean(X[[i]])) / np.hypot(rest.std(X[[i]]), noise))
    field = KarhunenLoeve(kernel, X, n_terms=150).condition(X, y, noise, trend="linear")
    ratio = field.sample(4000, 0).std(axis=0) / Kriging(kernel, X, y, noise, trend="linear").std(X)
    return (
        f"\n\nOn the {len(y)} Wolfcamp wells, with a linear trend and a fitted Matérn kernel, 90% "
        f"kriging intervals hold {np.mean(np.abs(scores) < 1.645):.0%} of left-out heads. Draws of "
        f"a conditioned expansion of 150 terms have {ratio.mean():.0%} of the kriging deviation."
    )


def run(options):
    grid = [np.linspace(0, 1, 256)] * 2
    ours = seconds(partial(CirculantEmbedding(KERNEL, grid).sample, 100, 0)) / 100
    first = seconds(lambda: CirculantEmbedding(KERNEL, grid).sample(1, 0))
    model = gstools.Exponential(dim=2, len_scale=0.1)
    theirs = seconds(lambda: gstools.SRF(model).structured(grid, seed=1), 3)
    side = 512 if options.quick else 2048
    peak = peak_megabytes(
        lambda: CirculantEmbedding(KERNEL, [np.linspace(0, 1, side)] * 2).sample()
    )
    cases = {"the first, with set-up": first, "each of 100, without set-up": ours}
    rows = [[name, 1e3 * own, 1e3 * theirs, f"{theirs / own:.0f}x"] for name, own in cases.items()]
    return (
        f"{table(['256 x 256, exponential', 'ms', 'GSTools ms', 'speed-up'], rows)}\n\n"
        f"Embedding and drawing a {side} x {side} field holds {peak:.0f} MB."
    ) + (wolfcamp(options.data) if options.data else "")
