"""The contracts that every surrogate keeps, and the one door for users' data."""

from emulate.core._copies import distinct_runs, without_copies
from emulate.core._data import all_outputs, encode_groups, named_outputs, row_labels, some_outputs
from emulate.core._descriptions import Description, ModelFigure, aligned, by_output, percent
from emulate.core._estimator import Estimator, TrainingData, fitting
from emulate.core._realizations import Realizations, Values, with_common_error
from emulate.core._runs import Runs, kept_runs, sorted_runs, stack_trajectories
from emulate.core._shares import SampledFunction, TermShares, variance_shares
from emulate.core._sobol import (
    SobolIndices,
    SobolIntervals,
    StochasticSobolIndices,
    intervals_about,
)
from emulate.core._stated_support import supports_for
from emulate.core._stochastic import (
    ERROR_LEVELS,
    ERROR_REALIZATIONS,
    LEAST_SCALE,
    StochasticSurrogate,
    cdf_limits,
    distance_of_realizations,
    least_scale,
    seen_outputs,
    stated_errors,
)
from emulate.core._support import TOLERATED_IMPOSSIBLE_SHARE, Support, find_support
from emulate.core._surrogate import Surrogate, as_realizations, by_position, known_runs
from emulate.core._updates import MOST_GROWTH, MOST_SETBACK, WarmStart, with_earlier_runs

__all__ = ["Description", "ModelFigure", "StochasticSurrogate", "Surrogate"]
