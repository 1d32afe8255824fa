"""Answers with intervals, and the choice of the runs that they need."""

# What is asked    _quantities, of _run_values
# Its answer       _estimation -> _question -> _ensemble, _rare_events; _unseen_parts; _answer
# Goals            _goal, which chooses runs by _learning (L1, L2); _accuracy; _resolving;
#                  _optimization -> _design_runs, _design_search -> _design_space; _optimum
# The loop         _study -> _driver, _planner -> _study_models -> _randomness, _run_log;
#                  _study_result

from emulate.studies._accuracy import StatedError
from emulate.studies._answer import Answer
from emulate.studies._estimation import estimate
from emulate.studies._goal import Goal, Situation
from emulate.studies._optimization import Maximize, Minimize
from emulate.studies._optimum import Optimum
from emulate.studies._quantities import Constraint, Mean, Probability, Quantile, Quantity
from emulate.studies._study import Study
from emulate.studies._study_result import StudyResult

__all__ = [
    "Answer",
    "Constraint",
    "Goal",
    "Maximize",
    "Mean",
    "Minimize",
    "Optimum",
    "Probability",
    "Quantile",
    "Quantity",
    "Situation",
    "StatedError",
    "Study",
    "StudyResult",
    "estimate",
]
