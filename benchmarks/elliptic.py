"""Elliptic solves beside scikit-fem's assembly and default solver."""

from functools import partial

import numpy as np
import skfem
from skfem.helpers import dot, grad

from benchmarks._tools import seconds, table
from simulators import Elliptic


def plain_solver(simulator):
    """Return a solve that, like ours, has its basis, load and coefficient terms ready."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, simulator.n_cells + 1)] * 2)
    basis, boundary = skfem.Basis(mesh, mesh.elem()), mesh.boundary_nodes()
    coefficient = simulator.coefficient.at(mesh.p[:, mesh.t].mean(axis=1).T)
    load = skfem.LinearForm(lambda v, w: w.x[0] * v).assemble(basis)

    def solve(X):
        for row in X:
            a = coefficient(row[None]).T
            form = skfem.BilinearForm(lambda u, v, _, a=a: a * dot(grad(u), grad(v)))
            skfem.solve(*skfem.condense(form.assemble(basis), load, D=boundary))

    return solve


def run(options):
    rows, sizes = [], (16, 32, 64, 128) if options.quick else (16, 32, 64, 128, 256, 512)
    for n_cells in sizes:
        simulator = Elliptic.lognormal_example(n_cells=n_cells)
        X = simulator.inputs.sample(max(2, 2**19 // n_cells**2), 0)
        ours = seconds(partial(simulator, X), 3) / len(X)
        few = X[: 1 + len(X) // 32]
        theirs = seconds(partial(plain_solver(simulator), few), 3 if n_cells < 256 else 1) / len(
            few
        )
        rows.append([f"1/{n_cells}", 1e3 * ours, 1e3 * theirs, f"{theirs / ours:.1f}x"])
    rate = np.polyfit(np.log(sizes[2:]), np.log([row[1] for row in rows[2:]]), 1)[0]
    text = table(["h", "ms per solve", "scikit-fem ms", "speed-up"], rows)
    return f"{text}\n\nFrom h = 1/64 on, the cost grows as h^-{rate:.2f}."
