"""Running simulators: designs, workers and checkpoints."""

from emulate.running._checkpoint import Checkpoint, open_store
from emulate.running._design import (
    check_design_size,
    inputs_of,
    plan_design,
    run_design,
    trajectories_of,
)
from emulate.running._runner import Runner, Task

__all__ = ["Checkpoint", "run_design"]
