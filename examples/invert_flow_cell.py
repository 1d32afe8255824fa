"""The outflow of a lognormal flow cell given 16 pressures, by multilevel MCMC."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from emulate.inverse import InverseProblem, multilevel_mcmc
from simulators import Elliptic

WELLS = np.dstack(np.meshgrid(*[np.linspace(0.2, 0.8, 4)] * 2)).reshape(-1, 2)


def hierarchy(sizes, noise=0.05):
    """Return a problem and an outflow for each (cells per side, terms), and the true outflow."""
    world, rng = Elliptic.flow_cell(150, n_cells=128), np.random.default_rng(1)
    truth = world.inputs.sample(1, rng)
    data = world.solve(truth, WELLS)[0] + noise * rng.standard_normal(len(WELLS))
    outflows = [Elliptic.flow_cell(n_terms, n_cells=n_cells) for n_cells, n_terms in sizes]
    pressures = [replace(outflow, output="points", points=WELLS) for outflow in outflows]
    return [InverseProblem(f, f.inputs, data, noise) for f in pressures], outflows, world(truth)[0]


if __name__ == "__main__":
    problems, outflows, true_outflow = hierarchy([(8, 30), (16, 50), (32, 70)])
    result = multilevel_mcmc(problems, outflows, 0.04, 0, proposal="dili", burn_in=200)
    print(result, f"true outflow {true_outflow:.3f}", sep="\n")

    table = result.to_frame()
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
    for ax, column in zip(axes, ("correction_variance", "n_samples", "acceptance"), strict=True):
        ax.plot(table[column], "o-")
        scale = "linear" if column == "acceptance" else "log"
        ax.set(xlabel="level", ylabel=column.replace("_", " "), yscale=scale, xticks=table.index)
    Path("output").mkdir(exist_ok=True)
    figure.savefig("output/invert_flow_cell.png", dpi=110)
    print("Saved output/invert_flow_cell.png")
