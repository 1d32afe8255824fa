"""StochasticEmulator beside a quantile forest, NGBoost and hetGPy, from one run at each point."""

import numpy as np
from scipy.stats import gmean

from benchmarks import _distribution_peers as peers
from benchmarks._seedless import (
    SEEDLESS,
    midpoints,
    outside_runs,
    own_seeds,
    pooled_error,
    reference,
)
from benchmarks._tools import over_seeds, table
from emulate import StochasticEmulator
from simulators import Epidemic, Queue

SIMULATORS = {"`Epidemic`": Epidemic(), "`Queue`": Queue(), **SEEDLESS}
# The least and greatest possible value, and whether values are whole, where a simulator has no say.
VALUES = {
    "`Epidemic`": ((3, 500), True),
    "`Queue`": ((0, np.inf), False),
    "outbreak": ((1, np.inf), True),
    **dict.fromkeys(("queue", "inventory", "project"), ((0, np.inf), False)),
    **{name: (own.bounds, own.whole) for name, own in SEEDLESS.items()},
}
SIZES = (500, 2000)


def cases(folder):
    for name, inputs, runs in outside_runs(folder):
        yield name, inputs, runs["X_free"], runs["y_free"], runs["X_test"], runs["y_test"]
    for name, simulator in SIMULATORS.items():
        X = simulator.inputs.sample(max(SIZES), 20)  # the constants were chosen on other runs
        yield name, simulator.inputs, X, own_seeds(simulator, X, 21), *reference(simulator)


def case(index, every, sizes):
    """Return for each size our error, the peers', our bands' share and that of impossible draws."""
    name, inputs, X, y, points, truth = every[index]
    (low, high), whole = VALUES.get(name, ((-np.inf, np.inf), False))
    levels, found = midpoints(truth.shape[1]), []
    for size in sizes:
        model = StochasticEmulator(inputs).fit(X[:size], y[:size])
        fits = [
            model.predict_quantiles,
            *(peer(X[:size], y[:size]) for peer in (peers.forest, peers.ngboost)),
        ]
        errors = [pooled_error(fit(points, levels), truth) for fit in fits]
        errors.append(
            pooled_error(peers.hetgpy(X[:size], y[:size])(points, levels), truth)
            if size <= SIZES[0]
            else np.nan
        )
        draws = model.sample(points, 4000, 0)
        # A run that ties with draws takes a random place among them.
        below, up_to = (
            np.array(
                [np.searchsorted(d, t, side) for d, t in zip(np.sort(draws), truth, strict=True)]
            )
            for side in ("left", "right")
        )
        places = (below + np.random.default_rng(0).random(truth.shape) * (up_to - below)) / 4000
        impossible = (draws < low) | (draws > high) | (whole & (draws % 1 != 0))
        found.append([*errors, np.mean(np.abs(places - 0.5) <= 0.45), impossible.mean()])
    return found


def run(options):
    every = list(cases(options.data))[:: 7 if options.quick else 1]
    sizes = (100, 200) if options.quick else SIZES
    found = over_seeds(case, len(every), every, sizes)
    errors = np.hstack([found[:, 0, :4], found[:, 1, :3]])
    rows = [[own[0], *(f"{e:.2f}" for e in row)] for own, row in zip(every, errors, strict=True)]
    rows.append(["geometric mean", *(f"**{e:.2f}**" for e in gmean(errors))])
    header = [
        "simulator",
        *(f"{name}, {sizes[0]}" for name in ("ours", "forest", "NGBoost", "hetGPy")),
    ]
    header += [f"{name}, {sizes[1]:,}" for name in ("ours", "forest", "NGBoost")]
    best = found[:, :, 0] / np.nanmin(found[:, :, 1:4], axis=2)
    return (
        f"{table(header, rows)}\n\nOur error is {gmean(best[:, 0]):.2f} of each simulator's best "
        f"peer's at {sizes[0]} runs, and {gmean(found[:, 1, 0] / found[:, 1, 1]):.2f} of the "
        f"forest's at {sizes[1]:,}. The largest ratio to the best peer is {best.max():.2f} "
        f"({every[best.max(axis=1).argmax()][0]}).\nThe 90% bands hold {found[:, :, 4].min():.0%} "
        f"to {found[:, :, 4].max():.0%} of the runs, and at most {found[:, :, 5].max():.2%} of the "
        "draws are impossible."
    )
