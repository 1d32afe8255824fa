"""Timing, memory and tables for the benchmarks."""

import time
import tracemalloc
import warnings

import numpy as np
from joblib import Parallel, delayed

from emulate.exceptions import EmulateWarning


def seconds(function, repeats=5):
    """Return the median time of a call, after one that warms caches and compiles."""
    function()
    return float(np.median([timed(function)[0] for _ in range(repeats)]))


def timed(function):
    """Return the time and the result of one call."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def peak_megabytes(function):
    """Return the most memory that Python and NumPy held at once during a call."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _unwarned(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmulateWarning)
        return function(*arguments)


def over_seeds(function, n_seeds, *arguments):
    """Return ``function(seed, *arguments)`` for each seed, on all cores: never for timing."""
    jobs = (delayed(_unwarned)(function, seed, *arguments) for seed in range(n_seeds))
    return np.array(Parallel(n_jobs=-1)(jobs))


def table(header, rows):
    """Return a Markdown table with floats to three digits."""

    def cell(value):
        if isinstance(value, float):
            return f"{value:,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int | np.integer) else str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
