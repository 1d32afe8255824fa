import numpy as np
import pytest

from emulate import SparsePCE, TrajectoryEmulator, run_design
from emulate.sampling import cross_check
from simulators import Elliptic, Ishigami, Population, StochasticBorehole


def distorted(y, fault):
    return {"": y, "mean": y + 0.3 * y.std(axis=0), "variance": y + 0.3 * (y - y.mean(axis=0))}[
        fault
    ]


@pytest.mark.parametrize("fault", ["", "mean", "variance"])
@pytest.mark.parametrize("simulator", [Ishigami(), Population()])
def test_only_a_right_expansion_passes(simulator, fault):
    X = simulator.inputs.sample(150, 0, "lhs")
    result = cross_check(
        SparsePCE(simulator.inputs).fit(X, distorted(simulator(X), fault)), simulator
    )
    assert result.passed == (not fault)
    assert len(result.estimates) == (4 if hasattr(simulator, "levels") else 2)
    assert all(
        (fault or "agrees") in verdict for verdict in result.to_frame()["verdict"] if verdict
    )


@pytest.mark.parametrize("fault", ["", "mean", "variance"])
def test_only_a_right_emulator_passes(fault):
    simulator = StochasticBorehole()
    X, y, groups = run_design(simulator, n_points=4)
    model = TrajectoryEmulator(simulator.inputs, latent="gaussian").fit(
        X, distorted(y, fault), groups
    )
    result = cross_check(model, simulator, precision=0.02)
    assert result.passed == (not fault)
    # Hidden inputs give 19% of the variance, and 300 trajectories average over them.
    assert result.surrogate.standard_error == pytest.approx(
        np.sqrt(0.19 * model.variance_ / 300), rel=0.3
    )


def test_a_coarse_simulators_bias_is_allowed_for():
    simulator = Elliptic.affine_example(4, n_cells=8)
    X = simulator.inputs.sample(60, 0)
    result = cross_check(
        SparsePCE(simulator.inputs).fit(X, simulator(X)), simulator, precision=0.03
    )
    limit = result.estimates["MLMC"]
    assert abs(limit.mean - result.surrogate.mean) > 10 * limit.rmse
    assert result.passed
