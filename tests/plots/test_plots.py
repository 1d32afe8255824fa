import html

import numpy as np
import pytest
from matplotlib.figure import Figure

from emulate import TrajectoryEmulator, plots, run_design
from simulators import StochasticBorehole

SIMULATOR = StochasticBorehole()


@pytest.fixture(scope="module")
def fitted():
    runs = run_design(SIMULATOR, None, 100, 5)
    return TrajectoryEmulator(SIMULATOR.inputs).fit(*runs), runs


@pytest.fixture
def ax():
    return Figure().subplots()


def test_bands_show_the_median_along_the_slice(fitted, ax):
    assert plots.plot_bands(fitted[0], SIMULATOR, along="hu", at={"rw": 0.11}, ax=ax) is ax
    heads, median = ax.lines[0].get_data()
    points = np.column_stack([np.full(150, 0.11), heads, np.full(150, 10950)])
    np.testing.assert_allclose(median, fitted[0].predict_quantiles(points, 0.5)[:, 0])
    np.testing.assert_allclose(ax.lines[3].get_ydata(), median, rtol=0.07)  # 3.3 errors of a median
    assert (heads[0], heads[-1], ax.get_xlabel()) == (990, 1110, "hu")


@pytest.mark.parametrize(("factor", "calibrated"), [(1.0, True), (1.2, False)])
def test_calibration_follows_the_diagonal_only_when_right(fitted, ax, factor, calibrated):
    X, y, _ = fitted[1]
    levels, shares = plots.plot_calibration(fitted[0], X, factor * y, ax=ax).lines[1].get_data()
    assert (np.abs(shares - levels).max() < 0.1) == calibrated


def test_structure_plots_show_the_models_numbers(fitted):
    model, (first, second, third, fourth) = fitted[0], Figure().subplots(4)
    np.testing.assert_allclose(
        plots.plot_spectrum(model, ax=first).lines[0].get_ydata(), model.eigenvalues_
    )
    np.testing.assert_allclose(
        plots.plot_scores(model, ax=second).lines[1].get_xydata(), model.scores_
    )
    bars = [bar.get_width() for bar in plots.plot_sobol(model, ax=third).containers[1]]
    np.testing.assert_allclose(bars[:3], model.sobol_indices().total)
    meshes = [
        plots.plot_covariance(m, ax=fourth).collections[-1].get_array() for m in (model, SIMULATOR)
    ]
    np.testing.assert_allclose(*meshes, rtol=0.35)


def test_marginals_and_trajectories_take_either_reference(fitted):
    for reference in (SIMULATOR, fitted[1]):
        left, right = Figure().subplots(2)
        assert len(plots.plot_marginals(fitted[0], fitted[1][0][:2], reference, ax=left).lines) == 4
        assert len(plots.plot_trajectories(fitted[0], reference, n_samples=5, ax=right).lines) > 5


def test_a_report_of_several_outputs(tmp_path):
    def both(X, seed):
        return np.column_stack([SIMULATOR(X, seed), X[:, 0]])

    model = TrajectoryEmulator(SIMULATOR.inputs).fit(*run_design(both, SIMULATOR.inputs, 60, 6))
    held_out = run_design(both, SIMULATOR.inputs, 60, 6, random_state=1)
    result = plots.write_report(model, *held_out, path=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert result.verdict in html.unescape(page)
    assert page.count("<img") == 16


def test_bad_arguments(fitted, ax):
    with pytest.raises(ValueError, match="'depth' is not an input"):
        plots.plot_modes(fitted[0], along="depth", ax=ax)
    with pytest.raises(ValueError, match="output must be below 1"):
        plots.plot_bands(fitted[0], output=1, ax=ax)
