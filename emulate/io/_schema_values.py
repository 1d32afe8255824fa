"""The stored form of inputs and expansions.

Compiled code does not check its indices, so every shape that reaches it is checked here.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from emulate._typing import Array
from emulate.chaos import Basis, Expansion
from emulate.chaos._polynomials import MAX_DEGREE, Polynomials
from emulate.chaos._space import Space
from emulate.inputs import Inputs, Marginal
from emulate.inputs._copula import Vine
from emulate.inputs._marginals import Atoms, Named, Tabulated
from emulate.io._tree import Kind, floats, require


def attributes(*names: str) -> Callable[[Any], dict[str, Any]]:
    """Return a function that reads those attributes."""
    return lambda value: {name: getattr(value, name) for name in names}


def _named(family: str, shapes: tuple[float, ...], loc: float, scale: float) -> Named:
    law = Named(family, tuple(map(float, shapes)), float(loc), float(scale))
    require(not np.isnan(law.support()).any(), "distribution")
    return law


def _tabulated(scores: Array, values: Array, low: float, high: float) -> Tabulated:
    floats(values, "quantiles", len(floats(scores, "quantiles", None)))
    require(len(scores) > 1 and (np.diff([scores, values]) > 0).all(), "quantiles")
    return Tabulated(scores, values, float(low), float(high))


def _atoms(values: Array, weights: Array, learnt: bool) -> Atoms:
    require(len(floats(weights, "weights", len(floats(values, "values", None)))), "values")
    return Atoms(values, weights, bool(learnt))


def _inputs_fields(inputs: Inputs) -> dict[str, Any]:
    return {
        "names": inputs.names,
        "named": inputs._named,
        "marginals": inputs.marginals,
        "vine": None if inputs._vine is None else inputs._vine.text,
        "dependent_pair": inputs._dependent_pair,
    }


def _inputs(
    names: list[str], named: bool, marginals: Any, vine: Any, dependent_pair: Any
) -> Inputs:
    require(all(isinstance(law, Marginal) for law in marginals), "marginals")
    inputs = Inputs(marginals)
    require(len(names) == len(inputs), "names")
    require(all(j in range(len(inputs)) for j in dependent_pair or ()), "inputs")
    inputs.names, inputs._named = [str(name) for name in names], bool(named)
    inputs._dependent_pair = dependent_pair
    if vine is not None:
        structure = json.loads(vine)["structure"]
        sizes = structure["array"]["d"], len(structure["order"])
        require(sizes == (len(inputs),) * 2 and structure["array"]["t"] < len(inputs), "vine")
        inputs._vine = Vine(vine)
        require(inputs.copula.dim == len(inputs), "vine")
    return inputs


def _polynomials(
    mapping: str, shift: float, scale: float, alpha: Array, beta: Array, stretch: Any
) -> Polynomials:
    require(len(stretch) == {"affine": 0, "normal": 0, "stretched": 3}[mapping], "mapping")
    floats(beta, "recurrence", len(floats(alpha, "recurrence", None)))
    require(0 < len(alpha) <= MAX_DEGREE + 1 and (beta[1:] > 0).all() and scale > 0, "recurrence")
    return Polynomials(mapping, float(shift), float(scale), alpha, beta, tuple(map(float, stretch)))


def _basis(inputs: Inputs, families: tuple[Polynomials, ...], indices: Array) -> Basis:
    require(isinstance(inputs, Inputs) and len(families) == len(inputs), "basis")
    require(all(isinstance(family, Polynomials) for family in families), "basis")
    space = Space(inputs, tuple(families))
    require(indices.dtype == np.int16 and indices.shape[1:] == (len(inputs),), "indices")
    require(indices.min() >= 0 and (indices <= space.degrees).all(), "indices")
    return Basis._within(space, indices)


def _expansion(basis: Basis, coefficients: Array) -> Expansion:
    return Expansion(basis, floats(coefficients, "coefficients", *coefficients.shape))


VALUES = {
    "Named": Kind(Named, attributes("family", "shapes", "loc", "scale"), _named),
    "Tabulated": Kind(Tabulated, attributes("scores", "values", "low", "high"), _tabulated),
    "Atoms": Kind(Atoms, attributes("values", "weights", "learnt"), _atoms),
    "Inputs": Kind(Inputs, _inputs_fields, _inputs),
    "Polynomials": Kind(
        Polynomials,
        attributes("mapping", "shift", "scale", "alpha", "beta", "stretch"),
        _polynomials,
    ),
    "Basis": Kind(
        Basis,
        lambda b: {"inputs": b.inputs, "families": b._space.families, "indices": b.indices},
        _basis,
    ),
    "Expansion": Kind(Expansion, attributes("basis", "coefficients"), _expansion),
}
