"""Marginal error against runs per trajectory, for the default fit and for the paper's method."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import _reference as errors
from benchmarks._tools import over_seeds, table
from benchmarks.few_runs import CASES, default_fit
from benchmarks.paper_study import paper_models
from emulate import run_design

SIZES = {
    "Ishigami": ((3, 4, 5, 10), (20, 30, 40, 50, 60, 70, 85, 100)),
    "borehole": ((2, 3, 4, 10), (6, 8, 10, 12, 16, 20, 30, 60)),
    "Heston": ((2, 3, 5, 10), (3, 5, 7, 10, 15, 20, 30, 50)),
}


def repetition(seed, name):
    simulator, _, _, degree = CASES[name]
    row = [errors.marginal(simulator, default_fit(simulator, 100, n, seed)) for n in SIZES[name][0]]
    for n_points in SIZES[name][1]:
        runs = run_design(simulator, None, 100, n_points, random_state=seed)
        row += [errors.marginal(simulator, m) for m in paper_models(simulator, runs, degree)]
    return [errors.oracle(simulator, runs[2]), *row]


def run(options):
    figure, rows = Figure(figsize=(10, 3.3), layout="constrained"), []
    for ax, (name, (few, many)) in zip(figure.subplots(1, 3), SIZES.items(), strict=True):
        medians = np.median(over_seeds(repetition, 2 if options.quick else 20, name), axis=0)
        oracle, ours = medians[0], medians[1 : 1 + len(few)]
        theirs = medians[1 + len(few) :].reshape(len(many), -1).min(axis=1)
        needed = [
            next((n for n, error in zip(*curve, strict=True) if error <= 1.15 * oracle), np.nan)
            for curve in ((few, ours), (many, theirs))
        ]
        rows.append([name, 1.15 * oracle, *needed, f"{needed[1] / needed[0]:.1f}x"])
        ax.loglog(few, ours, "o-", label="emulate, default settings")
        ax.loglog(many, theirs, "s-", label="a fit per trajectory, best law")
        ax.axhline(oracle, color="0.4", linestyle=":", label="the exact trajectories")
        ax.set(title=name, xlabel="runs per trajectory", ylim=(0.1, 3))
        ax.set_xticks([2, 5, 10, 20, 50, 100], ["2", "5", "10", "20", "50", "100"])
        ax.set_yticks([0.1, 0.2, 0.5, 1, 2], ["0.1", "0.2", "0.5", "1", "2"])
        ax.minorticks_off()
    figure.axes[0].set_ylabel("marginal error, 100 trajectories")
    figure.axes[2].legend(frameon=False)
    if options.write:
        figure.savefig(Path(__file__).parent.parent / "docs" / "figures" / "saving.png", dpi=110)
    return table(["R = 100", "error to reach", "N, default", "N, paper's method", "saving"], rows)
