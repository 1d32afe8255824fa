"""The elliptic simulator's system, for the stochastic Galerkin method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from emulate.core import Array
from emulate.fields import mean_at
from emulate.galerkin import AffineSystem, ChaosSystem
from simulators._elliptic._coefficients import AffineCoefficient, LognormalCoefficient
from simulators._elliptic._system import System

_MAX_NORMALS = 200  # degree 2 in more is past the Galerkin method's limit on terms


@dataclass(frozen=True, eq=False)
class _Lognormal:
    """exp(m + sum_j s_j y_j) = exp(m + |s|^2 / 2) sum_c prod_j (s_j^c_j / sqrt(c_j!)) He_c(y)."""

    system: System
    mean: Array
    terms: Array

    def coefficient(self, index: Any) -> Array:
        involved, powers = np.flatnonzero(index), np.asarray(index)
        product = np.prod(self.terms[:, involved] ** powers[involved], axis=1)
        return self.mean * product * np.exp(-gammaln(powers + 1).sum() / 2)

    def right(self, index: tuple[int, ...]) -> Array:
        load = self.system.load[self.system.free] * (not any(index))
        return load - self.system.lifting @ self.coefficient(index)

    def __call__(self, index: tuple[int, ...]) -> Any:
        return self.system.stiffness(self.coefficient(index))


def _log_series(coefficient: Any, points: Array) -> tuple[Array, Array]:
    """Return the mean of log a, and its linear terms in the standard normal inputs."""
    size = len(coefficient.inputs)
    if size > _MAX_NORMALS:
        raise ValueError(
            f"The coefficient has {size:,} inputs, too many for a chaos expansion; use a "
            "KarhunenLoeve field with a few terms."
        )
    if isinstance(coefficient, LognormalCoefficient):
        return mean_at(coefficient.mean, points), coefficient.terms_at(points)
    logs = coefficient.field.at(points)(np.eye(1 + size, size, -1))
    return logs[0], (logs[1:] - logs[0]).T


def galerkin_problem(
    system: System, coefficient: Any, output: Callable[[Array, Array], Array], readout: Any
) -> AffineSystem | ChaosSystem:
    """Return the system whose ``output`` takes the free nodes' values, or is ``readout`` @ u."""
    points, load, inputs = system.elements.centroids, system.load[system.free], coefficient.inputs
    reported: dict[str, Any] = {"output": output}
    if readout is not None:
        own = readout[system.free] if readout.ndim == 1 else readout[:, system.free]
        reported = {"output": own, "offset": readout @ system.fixed_values}

    if isinstance(coefficient, AffineCoefficient):
        parts = np.column_stack([mean_at(coefficient.mean, points), coefficient.terms_at(points)])
        rhs = np.eye(len(parts.T), 1) * load - (system.lifting @ parts).T
        return AffineSystem([system.stiffness(part) for part in parts.T], rhs, inputs, **reported)
    log_mean, terms = _log_series(coefficient, points)
    matrices = _Lognormal(system, np.exp(log_mean + np.sum(terms**2, axis=1) / 2), terms)
    return ChaosSystem(matrices, matrices.right if system.lifting.nnz else load, inputs, **reported)
