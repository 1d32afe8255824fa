"""Held-out coverage and smoothness on measured curves, with default settings and learnt inputs."""

import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold

from benchmarks._tools import table
from emulate import TrajectoryEmulator, stack_trajectories
from emulate.exceptions import EmulateWarning

LONG = {
    "chick weight": ("ChickWeight.csv", ["Time"], "weight", "Chick"),
    "theophylline": ("Theoph.csv", ["Time"], "conc", "Subject"),
    "climate": ("canesm5_decadal.csv", ["forcing2100", "mid_year"], "dT", "member"),
}


def data_sets(folder):
    growth = pd.read_csv(folder / "growth_girls.csv", index_col="age")
    yield "growth", stack_trajectories(growth.index, growth)
    for name, (file, features, target, label) in LONG.items():
        runs = pd.read_csv(folder / file)
        yield (
            name,
            (runs[features].to_numpy(float), runs[target].to_numpy(float), runs[label].to_numpy()),
        )


def swing(model, X):
    """Return how far the band's edges leave the range of their values at neighbouring points.

    It is the largest excursion between any two neighbours along any input, in band widths.
    """
    worst = 0.0
    for j in range(X.shape[1]):
        levels = np.unique(X[:, j])
        points = np.tile(np.median(X, axis=0), (len(levels) - 1, 11, 1))
        points[:, :, j] = np.linspace(levels[:-1], levels[1:], 11, axis=1)
        band = model.predict_quantiles(points.reshape(-1, X.shape[1]), [0.05, 0.95]).reshape(
            -1, 11, 2
        )
        ends = band[:, [0, -1]]
        beyond = np.maximum(
            band.max(axis=1) - ends.max(axis=1), ends.min(axis=1) - band.min(axis=1)
        )
        worst = max(worst, np.max(beyond / np.diff(ends).mean(axis=1)))
    return float(worst)


def run(options):
    if options.data is None:
        return None
    rows = []
    for name, (X, y, groups) in data_sets(options.data):
        inside = np.empty(len(y), dtype=bool)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EmulateWarning)
            for train, test in GroupKFold(3 if options.quick else 10).split(X, y, groups):
                model = TrajectoryEmulator().fit(X[train], y[train], groups[train])
                low, high = model.predict_quantiles(X[test], [0.05, 0.95]).T
                inside[test] = (low <= y[test]) & (y[test] <= high)
            model = TrajectoryEmulator().fit(X, y, groups)
        figures = (
            model.n_modes_,
            model.latent_.name,
            f"{inside.mean():.1%}",
            f"{swing(model, X):.2f}",
        )
        rows.append([name, len(model.groups_), len(y), *figures])
    header = ["data", "trajectories", "runs", "modes", "law", "inside 90% bands", "largest swing"]
    return table(header, rows)
