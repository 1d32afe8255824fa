"""The contracts that every surrogate keeps, and the tools that all packages share."""

from emulate.core._axes import MODEL, REFERENCE, keep_in_view
from emulate.core._cells import (
    SURE_POINT,
    fold,
    is_missing,
    is_number,
    marked_encoding,
    marks_shown,
    parse_number,
    tidy,
    to_floats,
)
from emulate.core._checks import (
    check_choice,
    check_count,
    check_finite,
    check_number,
    listed,
    recorded_warnings,
    short,
    warn,
)
from emulate.core._compile import compiled
from emulate.core._data import (
    Codings,
    Units,
    all_outputs,
    as_numbers,
    by_name,
    column_labels,
    column_names,
    encode_groups,
    find_categories,
    read_points,
    row_labels,
    some_outputs,
    time_units,
    warn_of_positions,
)
from emulate.core._dependence import warn_about_indices, warn_if_dependent
from emulate.core._descriptions import Description, ModelFigure, aligned, by_output, percent
from emulate.core._estimator import Estimator, TrainingData, fitting
from emulate.core._failures import where_failures_gather
from emulate.core._files import (
    MALFORMED,
    MAX_BYTES,
    FilePath,
    atomic_write,
    read_archive,
    remove_parts,
    write_archive,
)
from emulate.core._imports import late_import
from emulate.core._outliers import warn_of_wild_runs
from emulate.core._parallel import (
    BLOCK_ENTRIES,
    VALUES_PER_WRITE,
    arrivals,
    blocks,
    one_blas_thread,
    parallel_map,
    progress_bar,
)
from emulate.core._quantiles import check_levels, sorted_quantiles
from emulate.core._random import as_generator, draw_seed, draw_seeds, spawning_generator
from emulate.core._runs import FOLDS, Runs, kept_runs, sorted_runs, stack_trajectories
from emulate.core._shares import TermShares, variance_shares
from emulate.core._signals import Terminated, unwinding_on_signals
from emulate.core._sobol import SobolIndices, StochasticSobolIndices, of_outputs
from emulate.core._stochastic import StochasticSurrogate, cdf_limits, seen_outputs
from emulate.core._stored import Kind, attributes, floats, require
from emulate.core._support import Support, find_support
from emulate.core._surrogate import Surrogate, by_position
from emulate.core._times import in_unit
from emulate.core._typing import Array, Axes, Data, Labels, Model, Sampler, Seed

__all__ = ["Description", "ModelFigure", "StochasticSurrogate", "Surrogate"]
