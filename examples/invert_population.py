"""Infer the predator-prey start from one late count of predators, with a surrogate's help."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from emulate import StochasticGalerkin
from emulate.inverse import InverseProblem, mcmc
from simulators import Population

predators, truth = Population(spread=0.2, component=1), np.array([[0.42, 2.08]])
problem = InverseProblem(predators, predators.inputs, predators(truth) + 0.01, noise_std=0.02)
surrogate = StochasticGalerkin(predators.galerkin_problem(), degree=6).fit()
chains = mcmc(problem, n_samples=300, coarse=surrogate, random_state=0)
print(chains)

starts, prior = chains.draws.reshape(-1, 2), predators.inputs.sample(1200, random_state=0)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
prey = Population(spread=0.2, component=0)
for points, color, label in ((prior, "0.75", "prior"), (starts, "C0", "posterior")):
    left.plot(*points.T, ".", color=color, markersize=3, label=label)
    right.hist(
        prey(points), np.linspace(1, 2.5, 50), density=True, color=color, alpha=0.8, label=label
    )
left.plot(*truth.T, "*", color="C3", markersize=12, label="truth")
right.axvline(prey(truth)[0], color="C3", label="truth")
left.set(xlabel="prey at the start", ylabel="predators at the start")
right.set(xlabel="prey at time 6", ylabel="density")
right.legend(frameon=False)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/invert_population.png", dpi=110)
print("Saved output/invert_population.png")
