"""Reconstruct a diffusion coefficient from 193 noisy values, by the QMC ratio estimator.

The setting is Kaarnioja's: the truth has an inclusion that the prior cannot represent, and the
data comes from a finer mesh than the inversion uses.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from emulate.inverse import InverseProblem, qmc_posterior_mean
from emulate.sampling import PODWeights
from simulators import AffineCoefficient, Elliptic


def true_coefficient(points):
    return 1.0 + (np.linalg.norm(points - [0.35, 0.65], axis=1) < 0.15)


def square(ticks):
    return np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)


sensors = np.vstack([square(np.arange(1, 13) / 13), square(np.arange(1, 8) / 8)])
model = Elliptic.reconstruction_example(output="points", points=sensors)
fixed = AffineCoefficient(lambda points: 0 * points[:, :1], 1, mean=true_coefficient)
exact = Elliptic(fixed, model.source, n_cells=128).solve([[0.0]], sensors)[0]
noise = 0.01 * exact.max()
data = exact + noise * np.random.default_rng(0).standard_normal(len(exact))

pixels = square(np.linspace(0, 1, 60))
terms = model.coefficient.terms_at(pixels)
weights = PODWeights.posterior(np.abs(terms).max(axis=0))
# The noise is widened for the inclusion that the model lacks; otherwise one point takes all weight.
problem = InverseProblem(model, model.inputs, data, 6 * noise)
result = qmc_posterior_mean(problem, n_points=2**11, n_shifts=8, weights=weights, random_state=0)
print(
    f"{len(data)} values; {result.effective_sample_size:.0f} effective of {result.n_samples} points"
)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
fields = {
    "truth, and the sensors": true_coefficient(pixels),
    "posterior mean": 1 + terms @ result.mean,
}
for ax, (title, values) in zip(axes, fields.items(), strict=True):
    figure.colorbar(ax.imshow(values.reshape(60, 60), origin="lower", extent=(0, 1, 0, 1)))
    ax.set(title=title, xlabel="x1", ylabel="x2")
axes[0].plot(*sensors.T, "w.", markersize=2)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/reconstruct_coefficient.png", dpi=110)
print("Saved output/reconstruct_coefficient.png")
