"""Input distributions: marginals, dependence and designs."""

from emulate.inputs._inputs import Inputs
from emulate.inputs._marginals import Marginal

__all__ = ["Inputs", "Marginal"]
