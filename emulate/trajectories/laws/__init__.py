"""Joint laws for the Karhunen-Loeve scores."""

from emulate.trajectories.laws._base import GaussianLaw, LatentLaw
from emulate.trajectories.laws._kde import KDELaw
from emulate.trajectories.laws._parametric import ParametricLaw

__all__ = ["GaussianLaw", "KDELaw", "LatentLaw", "ParametricLaw"]
