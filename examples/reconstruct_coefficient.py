"""Reconstruct a diffusion coefficient from 193 noisy values, by the QMC ratio estimator.

The setting is Kaarnioja's: the truth has an inclusion that the prior cannot represent, the data
comes from a finer mesh than the inversion uses, and its noise is 1%. At that noise the posterior is
so much narrower than the prior that a few lattice points take all the weight. The table shows how
many, and how far their mean is from that of MCMC. ``--quick`` runs it small.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models import laplace

from emulate.exceptions import WeightsWarning
from emulate.inverse import InverseProblem, mcmc, qmc_posterior_mean
from emulate.sampling import PODWeights
from simulators import AffineCoefficient, Elliptic

QUICK = "--quick" in sys.argv
N_CELLS, N_TERMS, N_POINTS = (12, 4, 2**8) if QUICK else (32, 30, 2**11)


def true_coefficient(points):
    return 1.0 + (np.linalg.norm(points - [0.35, 0.65], axis=1) < 0.15)


def square(ticks):
    return np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)


def observation_norm(sensors):
    """Return C, the root of the sum of the sensors' squared norms as functionals on the mesh."""
    basis = skfem.Basis(
        skfem.MeshTri.init_tensor(*[np.linspace(0, 1, N_CELLS + 1)] * 2), skfem.ElementTriP1()
    )
    inner = basis.mesh.interior_nodes()
    probes = basis.probes(sensors.T).toarray()[:, inner].T
    return np.sqrt(
        np.sum(probes * splu(laplace.assemble(basis)[inner][:, inner].tocsc()).solve(probes))
    )


sensors = np.vstack([square(np.arange(1, 13) / 13), square(np.arange(1, 8) / 8)])
model = Elliptic.reconstruction_example(N_TERMS, output="points", points=sensors, n_cells=N_CELLS)
fixed = AffineCoefficient(lambda points: 0 * points[:, :1], 1, mean=true_coefficient)
exact = Elliptic(fixed, model.source, n_cells=4 * N_CELLS).solve([[0.0]], sensors)[0]
noise = 0.01 * exact.max()
data = exact + noise * np.random.default_rng(0).standard_normal(len(exact))

pixels = square(np.linspace(0, 1, 60))
terms = model.coefficient.terms_at(pixels)
b = np.abs(terms).max(axis=0) / (1 - np.abs(terms).sum(axis=1).max() / 2)
fields = {"truth, and the sensors": true_coefficient(pixels)}
print("noise   effective points   gap to MCMC, over the reconstruction's size")
for factor in (1, 6) if QUICK else (1, 3, 6):
    problem = InverseProblem(model, model.inputs, data, factor * noise)
    weights = PODWeights.posterior(2 * observation_norm(sensors) * b / (factor * noise))
    with warnings.catch_warnings(action="ignore", category=WeightsWarning):
        ratio = qmc_posterior_mean(problem, None, N_POINTS, 0, weights=weights, n_shifts=8)
    chains = mcmc(problem, 1500 if QUICK else 8000, "dili", random_state=0)
    gap = np.linalg.norm(terms @ (ratio.mean - chains.mean)) / np.linalg.norm(terms @ chains.mean)
    print(f"{factor}%{ratio.effective_sample_size:12.1f} of {ratio.n_samples:,}{gap:8.2f}")
    if factor == 1:
        fields |= {"ratio estimator": 1 + terms @ ratio.mean, "MCMC": 1 + terms @ chains.mean}

figure, axes = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
for ax, (title, values) in zip(axes, fields.items(), strict=True):
    figure.colorbar(ax.imshow(values.reshape(60, 60), origin="lower", extent=(0, 1, 0, 1)))
    ax.set(title=title, xlabel="x1", ylabel="x2")
axes[0].plot(*sensors.T, "w.", markersize=2)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/reconstruct_coefficient.png", dpi=110)
print("Saved output/reconstruct_coefficient.png")
