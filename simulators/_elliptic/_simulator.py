"""The elliptic simulator and the published examples."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Self

import numpy as np

from emulate.core import Array, Data, blocks, check_choice, check_count, check_finite
from emulate.fields import KarhunenLoeve, SeparableExponential, as_points, tensor_mesh
from emulate.galerkin import AffineSystem, ChaosSystem
from emulate.inputs import Inputs
from simulators._base import uniform
from simulators._elliptic._coefficients import (
    AffineCoefficient,
    FieldCoefficient,
    LognormalCoefficient,
    Sines,
)
from simulators._elliptic._galerkin import galerkin_problem
from simulators._elliptic._system import System
from simulators._elliptic._travel import Tracker
from simulators._levels import LevelledSimulator, Trajectories, halvings

_LINEAR_OUTPUTS = ("integral", "field", "points")
OUTPUTS = (*_LINEAR_OUTPUTS, "l2_norm", "outflow", "travel_time")
_MAX_CELLS = 2 * 1024**2  # a 1024 x 1024 grid, whose solve takes seconds
Output = Callable[[Array, Array], Array]  # (coefficients, solutions), a column per sample


def _first_coordinate(points: Array) -> Array:
    return points[:, 0]


@dataclass(frozen=True, eq=False)
class Elliptic(LevelledSimulator):
    """-div(a grad u) = f with a random coefficient a, by P1 finite elements.

    Parameters
    ----------
    coefficient : AffineCoefficient, LognormalCoefficient or FieldCoefficient
        It is taken at the centroid of each cell.
    source : float, or callable of points
    boundary : {"dirichlet", "flow_cell"}
        u = 0 all round; or u = 1 where x1 is least, u = 0 where it is greatest, and no flow
        through the other sides.
    output : {"integral", "field", "points", "l2_norm", "outflow", "travel_time"}
        "field" is u at ``nodes`` on every level. "outflow" is the flux where x1 is greatest.
    n_cells : int
        Cells per side of the unit interval or square. Level 0 halves that as often as leaves
        ``coarsest_cells`` or more.
    dim : {1, 2}
    mesh : scikit-fem mesh, optional
        Your own domain in place of those. It is level 0, and each level refines it.
    points : array of shape (n_points, dim), optional
        Where u is read for "points", or where the particle starts (by default the centre).

    Examples
    --------
    >>> Elliptic.affine_example(n_terms=2)([[0.0, 0.0], [0.5, -0.5]]).round(5)
    array([0.01752, 0.01563])
    """

    coefficient: Any
    source: Any = 1.0
    boundary: str = "dirichlet"
    output: str = "integral"
    _: KW_ONLY
    n_cells: int = 32
    dim: int = 2
    mesh: Any = None
    points: Any = None
    coarsest_cells: int = 4
    _built: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        check_choice("boundary", self.boundary, ("dirichlet", "flow_cell"))
        check_choice("output", self.output, OUTPUTS)
        check_count("n_cells", self.n_cells, 2)
        check_count("coarsest_cells", self.coarsest_cells, 2)
        if self.dim not in (1, 2):
            raise ValueError(f"dim must be 1 or 2; got {self.dim!r}. Other domains need a mesh.")
        if self.output == "points" and self.points is None:
            raise ValueError("output='points' needs points=, an array of shape (n_points, dim).")
        self._on(self.level)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)} | {"_built": {}}

    @classmethod
    def affine_example(cls, n_terms: int = 100, **settings: Any) -> Self:
        """Kaarnioja's: a = 1 + sum_j y_j sin(j pi x1) sin(j pi x2) / j^2, and f = x1."""
        return cls(
            AffineCoefficient(_diagonal_sines(n_terms), n_terms), _first_coordinate, **settings
        )

    @classmethod
    def lognormal_example(cls, n_terms: int = 100, **settings: Any) -> Self:
        """The same series in the exponent, with standard normal y_j."""
        return cls(
            LognormalCoefficient(_diagonal_sines(n_terms), n_terms), _first_coordinate, **settings
        )

    @classmethod
    def reconstruction_example(cls, n_terms: int = 30, **settings: Any) -> Self:
        """Kaarnioja's prior: affine in sin(k pi x1) sin(l pi x2) / (k^2 + l^2)^1.1, and f = x1."""
        side = range(1, check_count("n_terms", n_terms) + 1)
        waves = sorted(((k, m) for k in side for m in side), key=lambda w: w[0] ** 2 + w[1] ** 2)[
            :n_terms
        ]
        terms = Sines(tuple(waves), tuple((k**2 + m**2) ** -1.1 for k, m in waves))
        return cls(AffineCoefficient(terms, n_terms), _first_coordinate, **settings)

    @classmethod
    def flow_cell(
        cls, n_terms: int = 100, length_scale: float = 0.5, variance: float = 1.0, **settings: Any
    ) -> Self:
        """Scheichl's: log a has a separable exponential covariance; the output is the outflow."""
        kernel, box = (
            variance * SeparableExponential(length_scale),
            [[0.0, 1.0]] * settings.get("dim", 2),
        )
        coefficient = FieldCoefficient(KarhunenLoeve(kernel, box, n_terms))
        return cls(coefficient, 0.0, "flow_cell", **{"output": "outflow", **settings})

    @property
    def inputs(self) -> Inputs:
        return self.coefficient.inputs

    @property
    def level(self) -> int:
        return halvings(self.n_cells, self.coarsest_cells) if self.mesh is None else 0

    @property
    def nodes(self) -> Array:
        """The nodes of the default level, shape (n_nodes, dim)."""
        return self._system(self.level).elements.nodes

    def cost(self, level: int) -> float:
        """Return the number of cells."""
        if self.mesh is not None:
            return float(self.mesh.t.shape[1] * 2 ** (self.mesh.dim() * level))
        return float(self.dim * ((self.n_cells >> self.level) << level) ** self.dim)

    def _system(self, level: int) -> System:
        if ("system", level) not in self._built:
            if not (self.mesh is None or hasattr(self.mesh, "refined")):
                raise TypeError(f"mesh must be a scikit-fem mesh; got {self.mesh!r}.")
            if self.cost(level) > _MAX_CELLS:
                raise ValueError(f"Level {level} has more cells than the limit of {_MAX_CELLS:,}.")
            axis = np.linspace(0, 1, ((self.n_cells >> self.level) << level) + 1)
            mesh = tensor_mesh([axis] * self.dim) if self.mesh is None else self.mesh.refined(level)
            self._built["system", level] = System(mesh, self.source, self.boundary == "flow_cell")
        return self._built["system", level]

    def _on(self, level: int) -> tuple[System, Callable[[Array], Array], Output]:
        """Return a level's system, its map from inputs to coefficients, and its output."""
        if level not in self._built:
            system = self._system(level)
            self._built[level] = (
                system,
                self.coefficient.at(system.elements.centroids),
                self._output(system),
            )
        return self._built[level]

    def _readout(self, system: System) -> Any:
        """Return the vector or matrix of an output that is linear in the nodal values."""
        if self.output == "integral":
            return system.integral
        where = self.nodes if self.output == "field" else self.points
        return system.elements.interpolation(as_points(where, self.nodes.shape[1]))

    def _output(self, system: System) -> Output:
        if self.output == "outflow":
            return system.outflow
        if self.output == "l2_norm":
            return lambda _, u: np.sqrt(np.sum(u * (system.elements.mass @ u), axis=0))
        if self.output == "travel_time":
            centre = (self.nodes.min(axis=0) + self.nodes.max(axis=0)) / 2
            start = centre if self.points is None else np.reshape(self.points, (1, -1))
            return Tracker(system, as_points(np.atleast_2d(start), len(centre))[0]).times
        readout = self._readout(system)
        return lambda _, u: (readout @ u).T

    def _run(self, X: Array, level: int, output: Output) -> Array:
        system, coefficients, _ = self._on(level)
        results = []
        for rows in blocks(len(X), len(system.elements.cells), 2**17):
            with np.errstate(over="ignore"):
                a = np.ascontiguousarray(coefficients(X[rows]).T)
            if not 0 < a.min() <= a.max() < np.inf:
                row = rows.start + np.argmin(((a > 0) & (a < np.inf)).all(axis=0))
                raise ValueError(
                    f"Row {row} of X gives a coefficient that is not positive and finite."
                )
            results.append(output(a, system.solve(a)))
        outputs = np.concatenate(results)
        check_finite("The solution", outputs, X)
        return outputs

    def _evaluate(self, X: Array, level: int) -> Array:
        return self._run(X, level, self._on(level)[2])

    def solve(self, X: Data, points: Any = None) -> Array:
        """Return u at the points, by default at ``nodes``, shape (n_samples, n_points)."""
        X, elements = self.inputs.as_array(X), self._system(self.level).elements
        if points is None:
            return self._run(X, self.level, lambda _, u: u.T)
        matrix = elements.interpolation(as_points(points, elements.nodes.shape[1]))
        return self._run(X, self.level, lambda _, u: (matrix @ u).T)

    def galerkin_problem(self) -> AffineSystem | ChaosSystem:
        """Return the default level's system and output, for ``StochasticGalerkin``."""
        system = self._system(self.level)
        readout = self._readout(system) if self.output in _LINEAR_OUTPUTS else None
        return galerkin_problem(system, self.coefficient, self._output_of_free, readout)

    def _output_of_free(self, X: Array, free: Array) -> Array:
        system, coefficients, output = self._on(self.level)
        solution = np.tile(system.fixed_values[:, None], len(X))
        solution[system.free] = free.T
        return output(coefficients(X).T, solution)

    def as_trajectories(self) -> Trajectories:
        """Return the simulator ``f(X, seed)`` of u, whose X is position and whose seed draws a.

        Its inputs are uniform on the box around the mesh; on another shape, pass your own points.
        """
        ends = enumerate(zip(self.nodes.min(axis=0), self.nodes.max(axis=0), strict=True), 1)
        box = Inputs({f"x{j}": uniform(float(low), float(high)) for j, (low, high) in ends})
        return Trajectories(self.inputs, box, self.solve)


def _diagonal_sines(n_terms: int) -> Sines:
    numbers = range(1, check_count("n_terms", n_terms) + 1)
    return Sines(tuple((j, j) for j in numbers), tuple(j**-2.0 for j in numbers))
