"""The flux through a rough medium given 71 pressures, by multilevel DILI.

The setting is that of Cui, Detommaso and Scheichl: log a has the covariance exp(-5 |x - y|), and
the signal is 50 times the noise. The sensors' places are ours. With data this sharp, the coarse
posterior misses part of the fine one. The coupled chains warn of that, and the weighted method
moves its chains to the fine level. It takes about a minute; ``--quick`` runs it small.
"""

import sys
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process.kernels import Matern

from emulate.fields import KarhunenLoeve
from emulate.inverse import InverseProblem, mcmc, multilevel_mcmc
from simulators import Elliptic, LognormalCoefficient

QUICK = "--quick" in sys.argv
SIZES = [(12, 8), (24, 12)] if QUICK else [(16, 40), (32, 50)]  # cells a side, and terms
sensors = 0.05 + 0.9 * qmc.Halton(2, rng=0).random(71)
field = KarhunenLoeve(
    Matern(0.2, nu=0.5), [[0.0, 1.0]] * 2, SIZES[-1][1], n_nodes=24 if QUICK else 44
)


def flux(n_cells, n_terms):
    """The levels share one expansion, so that a coarse level's terms are a fine one's first."""
    coefficient = LognormalCoefficient(lambda points: field.modes(points)[:, :n_terms], n_terms)
    ends = {"left": 0.0, "right": 1.0}
    return Elliptic(coefficient, 0.0, ends, "outflow", outlet="left", n_cells=n_cells)


rng, world = np.random.default_rng(0), flux(2 * SIZES[-1][0], SIZES[-1][1])
truth = world.inputs.sample(1, rng)
exact = world.solve(truth, sensors)[0]
noise = exact.max() / 50
data = exact + noise * rng.standard_normal(71)

fluxes = [flux(*size) for size in SIZES]
pressures = [replace(model, output="points", points=sensors) for model in fluxes]
problems = [InverseProblem(model, model.inputs, data, noise) for model in pressures]
for method in ("coupled", "weighted")[QUICK:]:
    settings = {"method": method, "proposal": "dili", "burn_in": 200 if QUICK else 500}
    print(multilevel_mcmc(problems, fluxes, 0.1 if QUICK else 0.05, 0, **settings), end="\n\n")
print(f"true flux {world(truth)[0]:.3f}")

chains = mcmc(problems[0], 1500 if QUICK else 8000, "dili", random_state=0)
print(f"DILI forgets a parameter in {np.median(chains.autocorrelation_time):.0f} steps.")
pixels = np.dstack(np.meshgrid(*[np.linspace(0, 1, 50)] * 2)).reshape(-1, 2)
modes = field.modes(pixels)
draws = chains.draws[:, ::20].reshape(-1, SIZES[0][1]) @ modes[:, : SIZES[0][1]].T
maps = {"true log a, and the sensors": modes @ truth[0], "posterior mean": draws.mean(axis=0)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, (title, values) in zip(axes, maps.items(), strict=True):
    look = {"origin": "lower", "extent": (0, 1, 0, 1), "cmap": "RdBu_r", "vmin": -2.5, "vmax": 2.5}
    image = ax.imshow(values.reshape(50, 50), **look)
    ax.set(title=title, xlabel="x1", ylabel="x2")
figure.colorbar(image, ax=axes)
axes[0].plot(*sensors.T, "k.", markersize=3)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/invert_many_sensors.png", dpi=110)
print("Saved output/invert_many_sensors.png")
