"""The finite-element system on one mesh, as a linear function of the cells' coefficients."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from emulate.core import Array
from emulate.fields import LinearElements, mean_at
from simulators._elliptic._solvers import solver_for


class System:
    """-div(a grad u) = f with P1 elements and a constant on each cell.

    Attributes
    ----------
    free : the unknown nodes, in the order that the solver wants
    fixed_values : the solution at every node, as far as the boundary gives it
    load : the integral of f against every hat function
    """

    def __init__(self, mesh: Any, source: Any, flow_cell: bool) -> None:
        self.elements = elements = LinearElements(mesh)
        x = elements.nodes[:, 0]
        inlet, self.outlet = (np.abs(x - end) <= 1e-9 * np.ptp(x) for end in (x.min(), x.max()))
        self.fixed = inlet | self.outlet
        if not flow_cell:
            self.fixed = np.isin(np.arange(len(x)), mesh.boundary_nodes())
        if self.fixed.all():
            raise ValueError("The mesh has no interior nodes; refine it.")
        self.fixed_values = (inlet & flow_cell).astype(float)
        self.load = elements.mass @ mean_at(source, elements.nodes)

        local = elements.local_stiffness()
        # Right angles give entries that are zero for every coefficient, and widen the band.
        cell, a, b = np.nonzero(
            np.abs(local) > 1e-12 * np.abs(local).max(axis=(1, 2), keepdims=True)
        )
        self._triples = cell, elements.cells[cell, a], elements.cells[cell, b], local[cell, a, b]
        self.free = self._narrow_order()
        self._place = np.full(len(x), -1)
        self._place[self.free] = np.arange(len(self.free))

        cell, i, j, value = self._triples
        lower = (self._place[j] >= 0) & (self._place[i] >= self._place[j])
        keys = self._place[j[lower]] * len(x) + self._place[i[lower]]
        keys, entry = np.unique(keys, return_inverse=True)
        self._columns, self._rows = np.divmod(keys, len(x))
        self._to_entries = sparse.csr_array(
            (value[lower], (entry, cell[lower])), (len(keys), len(local))
        )
        self.lifting = self.times(self.fixed_values)[self.free]

    def _narrow_order(self) -> Array:
        """Order the free nodes by coordinates or reverse Cuthill-McKee, whichever is narrower."""
        free, (_, i, j, _) = np.flatnonzero(~self.fixed), self._triples
        graph = sparse.csr_array((np.ones(len(i)), (i, j)))[free][:, free]
        nodes = self.elements.nodes[free].T
        orders = np.lexsort(nodes[::-1]), np.lexsort(nodes), reverse_cuthill_mckee(graph, True)
        pairs = np.array(graph.nonzero())
        return free[min(orders, key=lambda order: np.ptp(np.argsort(order)[pairs], axis=0).max())]

    def times(self, values: Array) -> sparse.csr_array:
        """Return the map from coefficients to the stiffness matrix times those nodal values."""
        cell, i, j, value = self._triples
        shape = len(values), len(self.elements.cells)
        product = sparse.csr_array((value * values[j], (i, cell)), shape)
        product.eliminate_zeros()
        return product

    def stiffness(self, coefficient: Array) -> sparse.csr_array:
        """Return the matrix of the free nodes for one coefficient."""
        lower = sparse.csr_array((self._to_entries @ coefficient, (self._rows, self._columns)))
        return lower + sparse.tril(lower, -1).T

    @cached_property
    def _solver(self) -> Any:
        return solver_for(self._rows, self._columns, self._to_entries.sum(axis=1))

    def solve(self, coefficients: Array) -> Array:
        """Return nodal values (n_nodes, n_samples) for coefficients (n_cells, n_samples)."""
        right = self.load[self.free, None] - self.lifting @ coefficients
        solution = np.tile(self.fixed_values[:, None], coefficients.shape[1])
        solution[self.free] = self._solver.solve(self._to_entries @ coefficients, right)
        return solution

    @cached_property
    def integral(self) -> Array:
        """The weights that integrate nodal values."""
        return self.elements.mass.sum(axis=0)

    @cached_property
    def outlet_map(self) -> sparse.csr_array:
        """The map from coefficients to the sum of the outlet's rows of the stiffness matrix."""
        return self.times(self.outlet.astype(float))

    def outflow(self, coefficients: Array, solution: Array) -> Array:
        """Return the flux through the outlet, as the residual of its equations.

        This converges at twice the rate of differentiating the solution.
        """
        return self.load[self.outlet].sum() - np.sum(
            solution * (self.outlet_map @ coefficients), axis=0
        )
