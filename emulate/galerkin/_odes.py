"""Initial value problems with random data."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.integrate import solve_ivp

from emulate.chaos import Expansion
from emulate.core import Array, as_numbers, check_number
from emulate.exceptions import SolverError
from emulate.fields import mean_at
from emulate.galerkin._coupling import Coupling, TooLarge
from emulate.galerkin._operators import KroneckerSum, affine_matrices, independent, random_vector
from emulate.galerkin._outputs import Solution, check_output, linear_part, relative_error

_STIFF = 2e3  # the fastest rate times the span, past which explicit steps are limited by stability
_MAX_ASSEMBLED = 5_000_000  # entries: 60 MB as a sparse matrix
_NODES = chebyshev.chebpts1(8)  # the dense output of either integrator has degree 7 at most
Slope = Callable[[float, Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class _FieldForcing:
    """A Karhunen-Loeve field in time, driven by the last inputs, on every component."""

    field: Any
    n_inputs: int
    size: int

    def __call__(self, time: float) -> Array:
        point, rows = np.array([[time]]), np.zeros((1 + self.n_inputs, self.size))
        rows[0], rows[-self.field.n_normals :] = (
            mean_at(self.field.mean, point),
            self.field.modes(point).T,
        )
        return rows


@dataclass(frozen=True, eq=False, repr=False)
class LinearODE:
    """u' = (A0 + sum_j x_j A_j) u + forcing(t, x) on [0, end_time], from u(0) = start(x).

    Parameters
    ----------
    matrices : one matrix, or a list of 1 + n_inputs; numbers for a single equation
    start : array of shape (n,), or (1 + n_inputs, n) to be affine in the inputs, or an Expansion
    inputs : Inputs, or anything that makes one
    end_time : float
    forcing : optional
        Anything that ``start`` may be, or a function of time that returns such a thing, or a
        ``KarhunenLoeve`` field on the time span, whose variables are then the last inputs.
    output : vector or matrix, optional
        Report ``output @ u``, not u.
    stiff : bool, optional
        Whether to step implicitly. By default that is decided from the rates.
    """

    matrices: Any
    start: Any
    inputs: Any
    end_time: float
    _: KW_ONLY
    forcing: Any = None
    output: Any = None
    stiff: bool | None = None

    def __post_init__(self) -> None:
        inputs, forcing = independent(self.inputs), self.forcing
        matrices = affine_matrices(self.matrices, inputs, "matrices")
        size = matrices[0].shape[0]
        check_number("end_time", self.end_time)
        if hasattr(forcing, "modes"):
            if forcing.n_normals > len(inputs):
                raise ValueError(
                    f"forcing needs {forcing.n_normals} inputs; there are {len(inputs)}."
                )
            forcing = _FieldForcing(forcing, len(inputs), size)
        elif forcing is not None and (isinstance(forcing, Expansion) or not callable(forcing)):
            forcing = random_vector(forcing, size, inputs, "forcing")
        if callable(self.output):
            raise TypeError("An ODE's output must be a vector or a matrix, not a function.")
        start, output = (
            random_vector(self.start, size, inputs, "start"),
            check_output(self.output, size),
        )
        vars(self).update(
            inputs=inputs, matrices=matrices, forcing=forcing, start=start, output=output
        )

    @property
    def size(self) -> int:
        """The number of equations."""
        return int(self.matrices[0].shape[0])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} equations, {len(self.inputs)} inputs)"

    def _dynamics(self, coupling: Coupling) -> tuple[Slope, Callable[[Array], Any]]:
        """Return the projected slope, and its Jacobian as a function of the state."""
        operator, shape = KroneckerSum.affine(coupling, self.matrices), (len(coupling), self.size)
        small = operator.n_entries <= _MAX_ASSEMBLED
        # The implicit solver's Newton steps on a large system make do with the mean matrix.
        matrix = operator.assembled() if small else KroneckerSum(operator.terms[:1]).assembled()
        varying = callable(self.forcing) and not isinstance(self.forcing, Expansion)
        constant = (
            0.0 if varying or self.forcing is None else coupling.project(self.forcing).ravel()
        )

        def slope(time: float, state: Array) -> Array:
            linear = matrix @ state if small else operator.apply(state.reshape(shape)).ravel()
            if not varying:
                return linear + constant
            now = random_vector(self.forcing(time), self.size, self.inputs, "forcing(t)")
            return linear + coupling.project(now).ravel()

        return slope, lambda _: matrix

    def _integrate(self, coupling: Coupling, tolerance: float) -> Any:
        (slope, jacobian), start = self._dynamics(coupling), coupling.project(self.start).ravel()
        rate = abs(jacobian(start)).sum(axis=1).max()
        stiff = rate * self.end_time > _STIFF if self.stiff is None else self.stiff
        options: dict[str, Any] = {"method": "DOP853", "rtol": max(tolerance / 10, 1e-13)}
        if stiff:  # Radau's error estimate is of lower order than its steps, and so cautious
            options = {
                "method": "Radau",
                "rtol": max(100 * tolerance, 1e-12),
                "jac": lambda _, y: jacobian(y),
            }
        # The start gives the solution's scale or, if it is 0, the forcing does.
        pushes = (np.abs(slope(t, 0 * start)).max() for t in np.linspace(0, self.end_time, 7))
        scale = max(np.abs(start).max(), max(pushes) / max(rate, 1 / self.end_time)) or 1.0
        with np.errstate(all="ignore"):
            result = solve_ivp(
                slope,
                (0, self.end_time),
                start,
                dense_output=True,
                atol=1e-3 * scale * options["rtol"],
                **options,
            )
        if not result.success or not np.isfinite(result.y[:, -1]).all():
            raise SolverError(
                f"The projected equations cannot be integrated past t = {result.t[-1]:.4g}; the "
                "solution may blow up for some inputs. Shorten the span, or change the degree."
            )
        return result

    def _solve(self, own: Coupling, tolerance: float, max_iter: int) -> Solution:
        """Integrate, and estimate the error by integrating again with the next terms added."""
        result, shape = self._integrate(own, tolerance), (len(own), self.size)
        breaks = result.t
        times = breaks[:-1, None] + np.diff(breaks)[:, None] * (_NODES + 1) / 2
        values = linear_part(self.output, result.sol(times.ravel()).T.reshape(*times.shape, *shape))
        history = np.einsum(
            "kn,in...->ik...", np.linalg.inv(chebyshev.chebvander(_NODES, 7)), values
        )
        final = linear_part(self.output, result.y[:, -1].reshape(shape))
        try:
            wider = self._integrate(
                Coupling(
                    self.inputs, np.vstack([own.indices, own.margin(self.start, self.forcing)])
                ),
                tolerance,
            )
        except TooLarge:
            return Solution(final, len(breaks) - 1, np.nan, np.nan, breaks, history)
        # Over the span, not at its end alone, where a decayed solution may be only rounding.
        checks = np.linspace(0, self.end_time, 9)[1:]
        coarse, fine = (
            linear_part(self.output, np.moveaxis(r.sol(checks).reshape(-1, self.size, 8), 2, 1))
            for r in (result, wider)
        )
        gaps = np.concatenate([fine[: len(own)] - coarse, fine[len(own) :]])
        error = relative_error(float(np.sum(gaps**2)), fine)
        return Solution(final, len(breaks) - 1, np.nan, error, breaks, history)


@dataclass(frozen=True, eq=False, repr=False)
class QuadraticODE(LinearODE):
    """A `LinearODE` with sum_jk quadratic[i, j, k] u_j u_k added to each u_i'.

    ``quadratic`` has shape (n, n, n), or (1 + n_inputs, n, n, n) to be affine in the inputs. In
    the second case each product is projected before it is multiplied by an input.
    """

    _: KW_ONLY
    quadratic: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        tensor, cube = as_numbers("quadratic", self.quadratic), (self.size,) * 3
        if (
            tensor.shape not in (cube, (1, *cube), (1 + len(self.inputs), *cube))
            or not np.isfinite(tensor).all()
        ):
            raise ValueError(
                f"quadratic must be finite, with shape {cube} or {(1 + len(self.inputs), *cube)}; "
                f"got {tensor.shape}."
            )
        vars(self)["quadratic"] = tensor.reshape(-1, *cube)

    def _dynamics(self, coupling: Coupling) -> tuple[Slope, Callable[[Array], Any]]:
        (linear, linear_jacobian), count = super()._dynamics(coupling), len(coupling)
        triples = sparse.vstack(
            [coupling.of_term(index) for index in coupling.indices], format="csr"
        )
        left, right = np.nonzero(self.quadratic.any(axis=(0, 1)))
        weights = self.quadratic[:, :, left, right]  # (1 or 1 + n_inputs, n, n_products)
        factors = [sparse.eye_array(count), *map(coupling.of_input, range(len(weights) - 1))]
        pairs = zip(factors, weights, strict=True)
        spread = sparse.csr_array(sum(sparse.kron(g, sparse.csr_array(w)) for g, w in pairs))

        def multipliers(state: Array, columns: Array) -> Array:
            """Return the matrix that multiplies by each of those components."""
            return (triples @ state.reshape(count, -1)[:, columns]).reshape(count, count, -1)

        def slope(time: float, state: Array) -> Array:
            products = np.einsum(
                "cap,ap->cp", multipliers(state, left), state.reshape(count, -1)[:, right]
            )
            return linear(time, state) + spread @ products.ravel()

        def jacobian(state: Array) -> Any:
            unit, both = np.eye(self.size), ((left, right), (right, left))
            slopes = sum(np.einsum("cap,pn->cpan", multipliers(state, a), unit[b]) for a, b in both)
            return linear_jacobian(state) + spread @ sparse.csr_array(
                np.reshape(slopes, (-1, len(state)))
            )

        return slope, jacobian
