"""Running simulators and external programs: designs, workers and checkpoints."""

from emulate.running._campaign import Campaign, Survey
from emulate.running._checkpoint import Checkpoint, Result
from emulate.running._jobs import Task
from emulate.running._plans import check_design_size, plan_design
from emulate.running._program import Program, pointwise, programs_in, takes_seed, with_names
from emulate.running._recipe import NO_RUN_DIFFERS, Recipe
from emulate.running._references import (
    answers_of,
    draws_of,
    trajectories_in_blocks,
    trajectories_of,
)
from emulate.running._run_design import inputs_of, run_design
from emulate.running._runner import FIRST_RUNS, Runner
from emulate.running._single_runs import RunOutcome, SingleRuns, accepts_seed, check_declared
from emulate.running._templates import Places, typed_text
from emulate.running._vectorised import NotVectorisedError, Vectorised
from emulate.running.outputs import split_outputs

__all__ = ["Checkpoint", "Program", "pointwise", "run_design"]
