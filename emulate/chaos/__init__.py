"""Polynomial chaos: orthonormal bases, expansions and sparse regression."""

from emulate.chaos._basis import Basis
from emulate.chaos._expansion import Expansion
from emulate.chaos._index_sets import index_set
from emulate.chaos._sobol import SobolIndices
from emulate.chaos._sparse_pce import SparsePCE

__all__ = ["Basis", "Expansion", "SobolIndices", "SparsePCE", "index_set"]
