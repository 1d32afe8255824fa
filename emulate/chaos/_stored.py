"""The stored form of expansions, and of the estimators that end in one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulate.chaos._basis import Basis, basis_of
from emulate.chaos._expansion import Expansion
from emulate.chaos._family import Family
from emulate.chaos._polynomials import MAX_DEGREE, Polynomials
from emulate.chaos._space import Space
from emulate.chaos._sparse_pce import SparsePCE
from emulate.core import Array, Kind, attributes, floats, require
from emulate.inputs import Inputs

_COLUMNS = {
    "n_features": "n_features_in_",
    "feature_names": "feature_names_in_",
    "target_names": "target_names_",
}


def estimator_kind(cls: type, state: dict[str, str], check: Callable[[Any], None]) -> Kind:
    """Store the parameters, and the attributes that ``state`` maps the format's names to."""

    def fields(model: Any) -> dict[str, Any]:
        parameters = model.get_params(deep=False)
        if parameters.get("inputs") is not None:
            parameters["inputs"] = Inputs(parameters["inputs"])
        if "problem" in parameters:  # it may hold code, and far more data than its solution
            parameters["problem"] = None
        columns = {key: getattr(model, n) for key, n in _COLUMNS.items() if hasattr(model, n)}
        own = {key: getattr(model, name) for key, name in state.items()}
        return {"parameters": parameters, "columns": columns, **own}

    def build(parameters: dict[str, Any], columns: dict[str, Any], **own: Any) -> Any:
        model = cls(**parameters)
        require(set(own) == set(state), cls.__name__)
        for key, value in (columns | own).items():
            setattr(model, (_COLUMNS | state)[key], value)
        check(model)
        require(model.n_features_in_ == len(model.inputs_), "number of inputs")
        return model

    return Kind(cls, fields, build)


def check_expansion(model: Any) -> None:
    """Refuse a stored estimator whose ``expansion_`` is none."""
    require(isinstance(model.expansion_, Expansion), "expansion")


def _polynomials(
    mapping: str, shift: float, scale: float, alpha: Array, beta: Array, stretch: tuple[float, ...]
) -> Polynomials:
    require(len(stretch) == {"affine": 0, "normal": 0, "stretched": 3}[mapping], "mapping")
    floats(beta, "recurrence", len(floats(alpha, "recurrence", None)))
    require(0 < len(alpha) <= MAX_DEGREE + 1 and (beta[1:] > 0).all() and scale > 0, "recurrence")
    return Polynomials(mapping, float(shift), float(scale), alpha, beta, tuple(map(float, stretch)))


def _basis(inputs: Inputs, families: tuple[Family, ...], indices: Array) -> Basis:
    require(isinstance(inputs, Inputs) and len(families) == len(inputs), "basis")
    require(all(isinstance(family, Family) for family in families), "basis")
    space = Space.of(inputs, families)
    require(indices.dtype == np.int16 and indices.shape[1:] == (len(inputs),), "indices")
    require(indices.min() >= 0 and (indices <= space.degrees).all(), "indices")
    return basis_of(space, indices)


def _expansion(basis: Basis, coefficients: Array) -> Expansion:
    return Expansion(basis, floats(coefficients, "coefficients", *coefficients.shape))


_PCE = {name: f"{name}_" for name in ("expansion", "loo_error", "degree", "q_norm")}

CHAOS_KINDS = {
    "Polynomials": Kind(
        Polynomials,
        attributes("mapping", "shift", "scale", "alpha", "beta", "stretch"),
        _polynomials,
    ),
    "Basis": Kind(
        Basis,
        lambda b: {"inputs": b.inputs, "families": b.space.families, "indices": b.indices},
        _basis,
    ),
    "Expansion": Kind(Expansion, attributes("basis", "coefficients"), _expansion),
    "SparsePCE": estimator_kind(SparsePCE, _PCE, check_expansion),
}
