"""Reading long tables, beside pandas on the same clean file, and writing many samples."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._tools import peak_megabytes, seconds, table
from emulate import TrajectoryEmulator, run_design, save
from emulate.cli import main
from emulate.io import read_runs
from emulate.io.tables._writing import write_table
from simulators import StochasticIshigami


def run(options):
    simulator, scale, rows = StochasticIshigami(), 10 if options.quick else 100, []
    with tempfile.TemporaryDirectory() as name:
        runs, model, draws = (Path(name, file) for file in ("runs.csv", "model.npz", "draws.csv"))
        header = ["seed", *simulator.inputs.names, "y"]
        for size in (1000 * scale, 10_000 * scale):
            X = simulator.inputs.sample(size, 0)
            write_table(runs, header, np.arange(size) // 10, X, simulator(X, 0))
            ours = seconds(partial(read_runs, runs, "y", "seed"), 3)
            peers = (partial(pd.read_csv, runs, float_precision=p) for p in ("round_trip", None))
            rows.append([size, ours, *(f"{ours / seconds(peer, 3):.1f}x" for peer in peers)])
        write_table(runs, simulator.inputs.names, X[:1000])
        save(TrajectoryEmulator(simulator.inputs).fit(*run_design(simulator)), model)
        peaks = [
            peak_megabytes(partial(main, f"sample {model} {runs} -n {count} -o {draws}".split()))
            for count in (2 * scale, 20 * scale)
        ]
    header = ["rows of five columns", "seconds", "over `pandas.read_csv` at full precision"]
    return (
        f"{table([*header, 'over its default'], rows)}\n\n"
        f"`emulate sample` holds {peaks[0]:.0f} MB while it writes {2_000 * scale:,} values, and "
        f"{peaks[1]:.0f} MB for ten times as many."
    )
