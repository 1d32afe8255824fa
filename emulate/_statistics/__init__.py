"""Statistics that several packages need, each written once."""

from emulate._statistics._cross_validation import N_FOLDS, folds, leave_groups_out
from emulate._statistics._failures import failure_region, where_failures_gather
from emulate._statistics._outliers import warn_of_wild_runs
from emulate._statistics._quantiles import (
    check_levels,
    midpoint_levels,
    normal_levels,
    sorted_quantiles,
)
from emulate._statistics._scoring_rules import pinball_loss, sample_crps
