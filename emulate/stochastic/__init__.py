"""Emulators of any stochastic simulator, with or without common seeds."""

from emulate.core import Support
from emulate.stochastic._emulator import StochasticEmulator
from emulate.stochastic._stored import STOCHASTIC_KINDS
from emulate.stochastic._summary import StochasticSummary
from emulate.stochastic._trajectories import Trajectories

__all__ = ["StochasticEmulator", "StochasticSummary", "Support", "Trajectories"]
