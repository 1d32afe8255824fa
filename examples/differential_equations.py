"""Emulate the solutions of random differential equations as functions of time or position."""

from pathlib import Path

import matplotlib.pyplot as plt

from emulate import TrajectoryEmulator, run_design
from emulate.plots import plot_bands
from simulators import Decay, Elliptic, Population

cases = {
    "predator-prey": Population(spread=0.2),
    "decay": Decay(),
    "pressure in a flow cell": Elliptic.flow_cell(n_terms=6, n_cells=16),
}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for ax, (name, simulator) in zip(axes, cases.items(), strict=True):
    form = simulator.as_trajectories()
    model = TrajectoryEmulator(form.inputs).fit(*run_design(form, n_trajectories=150, n_points=15))
    print(f"{name}: {model.n_modes_} modes, latent law {model.latent_.name}")
    plot_bands(model, form, ax=ax).set_title(name)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/differential_equations.png", dpi=110)
print("Saved output/differential_equations.png")
