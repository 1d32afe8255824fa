"""Emulators of stochastic simulators, learnt from runs along trajectories."""

from emulate.trajectories._emulator import TrajectoryEmulator
from emulate.trajectories._pce_kde import PCEKDE
from emulate.trajectories._runs import stack_trajectories
from emulate.trajectories.laws import GaussianLaw, KDELaw, LatentLaw, ParametricLaw

__all__ = [
    "PCEKDE",
    "GaussianLaw",
    "KDELaw",
    "LatentLaw",
    "ParametricLaw",
    "TrajectoryEmulator",
    "stack_trajectories",
]
