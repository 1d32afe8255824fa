"""``emulate run``: its overhead, its memory, and a campaign that is killed again and again."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._tools import peak_megabytes, table, timed
from emulate.cli import _planning, _running, main  # noqa: F401  (no copy then imports them anew)

SOLVER = '#!/bin/sh\necho >> "${0%/*}/calls"\necho "y=$1 s=$2"\n'
JOBS, KILLS = 2, 20


def _design(size):
    Path("inputs.toml").write_text('x = {distribution="uniform", low=0, high=1}')
    main(f"design inputs.toml --trajectories {size // 10} -o design.csv".split())


def _run(output, jobs=1, *more):
    command = "./solver {x} {seed}"
    return main(["run", "design.csv", "--command", command, "-qo", output, f"--jobs={jobs}", *more])


def _bare(size):
    for k in range(size):
        subprocess.run([os.path.abspath("solver"), "0.5", str(k)], capture_output=True, check=True)


def _killed(size, rng):
    """Return the runs that a campaign makes beyond its size, if it is killed at random moments."""
    Path("calls").write_text("")
    for _ in range(KILLS):
        goal = os.path.getsize("calls") + rng.integers(1.4 * size / KILLS)
        process = multiprocessing.get_context("fork").Process(
            target=_run, args=("killed.csv", JOBS)
        )
        process.start()
        while os.path.getsize("calls") < goal and process.is_alive():
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.005))
        os.kill(process.pid, signal.SIGKILL)
        process.join()
    _run("killed.csv", JOBS)
    return os.path.getsize("calls") - size


def run(options):
    size, rows = 200 if options.quick else 2000, []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("solver").write_text(SOLVER)
        Path("solver").chmod(0o755)
        _design(size)
        bare, ours = timed(partial(_bare, size))[0], timed(partial(_run, "alone.csv"))[0]
        repeated = _killed(size, np.random.default_rng(0))
        same = Path("killed.csv").read_bytes() == Path("alone.csv").read_bytes()
        for count in (size, 5 * size):
            _design(count)
            rows.append([count, peak_megabytes(partial(_run, f"{count}.csv", JOBS))])
    return (
        f"A run of a shell script takes {1e3 * bare / size:.1f} ms by `subprocess.run`, and "
        f"{1e3 * ours / size:.1f} ms by `emulate run`: an overhead of "
        f"{1e3 * (ours - bare) / size:.1f} ms. Killed {KILLS} times at random moments, "
        f"{size:,} runs on {JOBS} jobs gave {'the same' if same else 'ANOTHER'} table, byte for "
        f"byte, with {repeated} runs made twice; those in flight and the checks allow "
        f"{KILLS * (JOBS + 2)}.\n\n{table(['runs', 'peak MB'], rows)}"
    )
