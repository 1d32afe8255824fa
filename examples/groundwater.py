"""How long does a particle from a repository take to leave the site?

The study follows that of the Waste Isolation Pilot Plant (Ernst et al. 2014), on a made-up site:
the log transmissivity is a Gaussian field conditioned on 38 wells, a head gradient drives the flow,
and multilevel Monte Carlo gives the mean of log10 of the travel time. ``--quick`` runs it small.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from sklearn.gaussian_process.kernels import Matern

from emulate.fields import Cholesky, KarhunenLoeve
from emulate.sampling import multilevel_monte_carlo
from simulators import Elliptic, FieldCoefficient

QUICK = "--quick" in sys.argv
SIDE, RELEASE = 6000.0, [3000.0, 4200.0]  # metres
THICKNESS, POROSITY, YEAR = 8.0, 0.16, 3.156e7
KERNEL, MEAN = 2.0 * Matern(1500.0, nu=1.5), np.log(1e-5)  # of the log transmissivity, in m^2/s

rng = np.random.default_rng(0)
wells = SIDE * rng.beta(2, 2, (38, 2))
measured = Cholesky(KERNEL, wells, mean=MEAN).sample(1, rng)[0]
prior = KarhunenLoeve(
    KERNEL, [[0.0, SIDE]] * 2, 40 if QUICK else 150, mean=MEAN, n_nodes=20 if QUICK else 32
)
given = prior.condition(wells, measured, trend="constant")


def aquifer(field):
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, SIDE, 9)] * 2)
    heads = {"top": 930.0, "bottom": 910.0}
    return Elliptic(FieldCoefficient(field), 0.0, heads, "travel_time", mesh=mesh, points=RELEASE)


def log_years(times):
    """The simulator's particle moves with the flux; in the pores it is faster."""
    return np.log10(times * THICKNESS * POROSITY / YEAR)


figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
for label, field in (("without the wells", prior), ("given the wells", given)):
    simulator = aquifer(field)

    def levels(level, n, rng, simulator=simulator):
        fine, coarse = simulator.levels(level, n, rng)
        return log_years(fine), log_years(coarse if level else fine)

    rmse = 0.03 if QUICK else 0.004
    result = multilevel_monte_carlo(levels, rmse, simulator.cost, random_state=0)
    print(f"log10 of the years, {label}\n{result}\n")
    draws = log_years(simulator.evaluate(field.inputs.sample(200 if QUICK else 2000, 0), 1))
    right.hist(draws, np.linspace(2.5, 5.5, 45), density=True, alpha=0.7, label=label)

pixels = np.dstack(np.meshgrid(*[np.linspace(0, SIDE, 60)] * 2)).reshape(-1, 2)
draw = given.at(pixels)(given.inputs.sample(1, 0)).reshape(60, 60) / np.log(10)
figure.colorbar(left.imshow(draw, origin="lower", extent=(0, SIDE, 0, SIDE)))
left.plot(*wells.T, "w.", label="wells")
left.plot(*RELEASE, "r*", markersize=12, label="release")
left.set(title="one draw of log10 transmissivity", xlabel="metres east", ylabel="metres north")
left.legend(loc="lower left", facecolor="0.7")
right.set(xlabel="log10 of the travel time in years", ylabel="density")
right.legend(frameon=False)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/groundwater.png", dpi=110)
print("Saved output/groundwater.png")
