"""Plots of fitted models. Each takes matplotlib axes, or makes them, and returns them."""

from emulate.plots._multilevel_plots import plot_levels
from emulate.plots._report import write_report
from emulate.plots._series import plot_curves
from emulate.plots._slices import (
    plot_bands,
    plot_covariance,
    plot_estimate,
    plot_modes,
    plot_trajectories,
)
from emulate.plots._structure import plot_scores, plot_sobol, plot_spectrum
from emulate.plots._study_plots import plot_history, plot_runs, write_study_report
from emulate.plots._validation_plots import (
    plot_calibration,
    plot_marginals,
    plot_parity,
    plot_residuals,
)

__all__ = [
    "plot_bands",
    "plot_calibration",
    "plot_covariance",
    "plot_curves",
    "plot_estimate",
    "plot_history",
    "plot_levels",
    "plot_marginals",
    "plot_modes",
    "plot_parity",
    "plot_residuals",
    "plot_runs",
    "plot_scores",
    "plot_sobol",
    "plot_spectrum",
    "plot_trajectories",
    "write_report",
    "write_study_report",
]
