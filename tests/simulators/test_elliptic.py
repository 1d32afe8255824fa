import pickle
from dataclasses import replace

import numpy as np
import pytest
import skfem
from scipy import integrate
from skfem.helpers import dot, grad
from sklearn.gaussian_process.kernels import Matern

from emulate.fields import Cholesky, CirculantEmbedding, KarhunenLoeve, MaternSPDE
from simulators import AffineCoefficient, Elliptic, FieldCoefficient, LognormalCoefficient

SLOPE = LognormalCoefficient(lambda points: points[:, :1], 1)  # a = exp(y x1)


def plain_solution(simulator, mesh, X):
    basis = skfem.Basis(mesh, mesh.elem())
    a = simulator.coefficient.at(mesh.p[:, mesh.t].mean(axis=1).T)(X)[0]
    matrix = skfem.BilinearForm(lambda u, v, _: a[:, None] * dot(grad(u), grad(v))).assemble(basis)
    load = skfem.LinearForm(lambda v, w: w.x[0] * v).assemble(basis)
    return skfem.solve(*skfem.condense(matrix, load, D=mesh.boundary_nodes()))


@pytest.mark.parametrize(
    ("mesh", "count"),
    [
        (skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 9)] * 2), 19),
        (skfem.MeshTri.init_lshaped().refined(3), 1),
        (skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 129)] * 2), 2),  # multigrid
        (skfem.MeshTet().refined(2), 6),
    ],
)
def test_every_solver_matches_scikit_fem(mesh, count):
    simulator = Elliptic.lognormal_example(10, mesh=mesh)
    X = simulator.inputs.sample(count, 0)
    np.testing.assert_allclose(
        simulator.solve(X)[-1], plain_solution(simulator, mesh, X[-1:]), atol=1e-10
    )


@pytest.mark.parametrize(
    ("preset", "n_cells", "expected", "error"),
    [
        (Elliptic.affine_example, 16, 0.01753296, 1e-7),
        (Elliptic.affine_example, 32, 0.01769964, 1e-7),
        (Elliptic.affine_example, 64, 0.01774174, 1e-7),
        (Elliptic.lognormal_example, 32, 0.018543, 2e-5),
    ],
)
def test_reference_integrals(preset, n_cells, expected, error):
    # ``error`` is about four deviations of this rule, and far below the step between meshes.
    simulator = preset(n_cells=n_cells)
    assert simulator(simulator.inputs.sample(1024, 0, "sobol")).mean() == pytest.approx(
        expected, abs=error
    )


def exact_flow(output):
    """For a = exp(x1) the flux is constant, and u falls as the integral of 1 / a."""
    flux = 1 / (1 - np.exp(-1))

    def u(x):
        return 1 - flux * (1 - np.exp(-x))

    return {
        "outflow": flux,
        "travel_time": 0.5 / flux,
        "points": u(0.5),
        "integral": integrate.quad(u, 0, 1)[0],
        "l2_norm": np.sqrt(integrate.quad(lambda x: u(x) ** 2, 0, 1)[0]),
    }[output]


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("output", ["outflow", "travel_time", "integral", "l2_norm"])
def test_outputs_converge_at_second_order(output, dim):
    simulator = Elliptic(SLOPE, 0.0, "flow_cell", output, dim=dim)
    errors = [
        abs(simulator.evaluate([[1.0]], level)[0] - exact_flow(output)) for level in (2, 3, 4)
    ]
    assert errors[-1] < 1e-4
    assert np.log2(errors[0] / errors[2]) / 2 > 1.8


def test_points_and_field():
    simulator = Elliptic(SLOPE, 0.0, "flow_cell", "points", points=[[0.5, 0.3]])
    assert simulator([[1.0]])[0, 0] == pytest.approx(exact_flow("points"), abs=1e-4)
    field = replace(simulator, output="field")
    np.testing.assert_allclose(field([[1.0]]), simulator.solve([[1.0]]), atol=1e-12)
    np.testing.assert_allclose(field.evaluate([[1.0]], 1), field([[1.0]]), atol=5e-3)


def test_travel_time_in_a_rough_field_settles():
    simulator = Elliptic.flow_cell(30, output="travel_time", points=[0.1, 0.05])
    X = simulator.inputs.sample(20, 0)
    gaps = [
        np.median(np.abs(np.log(simulator.evaluate(X, k) / simulator.evaluate(X, 4))))
        for k in (1, 3)
    ]
    assert gaps[1] < min(0.02, gaps[0] / 3)


@pytest.mark.parametrize("sampler", [KarhunenLoeve, CirculantEmbedding, MaternSPDE, Cholesky])
def test_any_field_gives_coupled_levels(sampler):
    coefficient = FieldCoefficient(sampler(Matern(0.3, nu=1.0), [np.linspace(0, 1, 9)] * 2))
    simulator = pickle.loads(
        pickle.dumps(Elliptic(coefficient, 0.0, "flow_cell", "outflow", n_cells=16))
    )
    fine, coarse = simulator.levels(2, 30, 0)
    assert np.std(fine - coarse) < 0.1 * np.std(fine)


def test_a_coefficient_that_can_turn_negative_is_refused():
    with pytest.raises(ValueError, match="can fall to -0.4"):
        Elliptic(AffineCoefficient(lambda points: 3 * points[:, :1], 1))
    with pytest.raises(ValueError, match="Row 1 of X"):
        Elliptic.affine_example(1)([[0.0], [-5.0]])
