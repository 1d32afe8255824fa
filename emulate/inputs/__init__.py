"""Input distributions: marginals, dependence and designs."""

from emulate.inputs._boxes import Box
from emulate.inputs._categorical import Categorical
from emulate.inputs._copula import dependent_pair
from emulate.inputs._designs import open_unit, unit_design
from emulate.inputs._gaps import filling_gaps, same_points
from emulate.inputs._independence import warn_about_indices, warn_if_dependent
from emulate.inputs._inputs import (
    Inputs,
    InputsLike,
    array_as_given,
    as_given,
    copula_text,
    inputs_for,
    law_texts,
    read_points,
)
from emulate.inputs._marginals import Atoms, Marginal, Named, Tabulated
from emulate.inputs._order import arranged, in_order_of, one_by_one, places_by_name, taking
from emulate.inputs._stored import INPUT_KINDS
from emulate.inputs._texts import cell_texts, value_texts
from emulate.inputs._unseen import UnseenCategories
from emulate.inputs._what_if import WhatIf

__all__ = ["Categorical", "Inputs", "Marginal"]
