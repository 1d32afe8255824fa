"""Simulators to try the library on. Each has ``inputs``, the law of its arguments.

Deterministic ones are called ``f(X)``. Stochastic ones are called ``f(X, seed)``, and have the
emulator's ``sample(X, n_samples, random_state)``.
"""

from simulators._base import StochasticSimulator
from simulators._borehole import Borehole, StochasticBorehole
from simulators._heston import Heston
from simulators._ishigami import Ishigami, StochasticIshigami

__all__ = [
    "Borehole",
    "Heston",
    "Ishigami",
    "StochasticBorehole",
    "StochasticIshigami",
    "StochasticSimulator",
]
