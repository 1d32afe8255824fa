"""Import time, and the first fit with an empty compile cache."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks._tools import table, timed

FIRST_FIT = """
from emulate import TrajectoryEmulator, run_design
from simulators import StochasticIshigami
simulator = StochasticIshigami()
TrajectoryEmulator(simulator.inputs).fit(*run_design(simulator)).predict([[0, 0, 0]])
"""
IMPORTS = (
    "import sklearn.linear_model",
    "import emulate",
    "from emulate import SparsePCE, TrajectoryEmulator",
)


def process(code, **variables):
    command = [sys.executable, "-c", code]
    return timed(lambda: subprocess.run(command, env=os.environ | variables, check=True))[0]


def run(options):
    times = np.median(
        [[process(code) for code in IMPORTS] for _ in range(3 if options.quick else 9)], axis=0
    )
    rows = [
        [f"`{code}`", time, f"{time / times[0]:.2f}x"]
        for code, time in zip(IMPORTS, times, strict=True)
    ]
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            rows.append(
                [
                    f"a first emulator, compile cache {state}",
                    process(FIRST_FIT, NUMBA_CACHE_DIR=cache),
                    "",
                ]
            )
    return table(["a new process", "seconds", "ratio"], rows)
