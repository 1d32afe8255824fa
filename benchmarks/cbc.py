"""The fast construction of a lattice beside the Fourier transforms that it needs."""

from functools import partial

import numpy as np
from scipy import fft

from benchmarks._tools import seconds, table
from emulate.sampling import ProductWeights, fast_cbc


def run(options):
    power, weights = 14 if options.quick else 20, ProductWeights(1 / np.arange(1, 101) ** 2)
    cycles = [np.random.default_rng(0).random(2**j) for j in range(1, power - 1)]
    bare = seconds(
        lambda: [fft.irfft(fft.rfft(cycle)).size for _ in range(99) for cycle in cycles], 3
    )
    rows = []
    for label, extensible in (("for that n", False), ("extensible", True)):
        build = partial(fast_cbc, 2**power, weights, extensible=extensible)
        time = seconds(build, 3)
        rows.append([label, time, f"{time / bare:.1f}x", build().squared_error])
    return table([f"n = 2^{power}, s = 100", "seconds", "over its FFTs", "squared error"], rows)
