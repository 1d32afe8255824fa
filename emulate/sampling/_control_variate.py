"""A surrogate as a control variate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from emulate._files import FilePath
from emulate._typing import Array, Seed
from emulate.inputs import Inputs
from emulate.sampling._checkpoint import Checkpoint
from emulate.sampling._estimate import Estimate
from emulate.sampling._runner import Runner
from emulate.sampling._single_level import Goal, quasi_monte_carlo, refine_random
from emulate.sampling._sources import FunctionSource
from emulate.sampling._terms import Term

_SURROGATE_SAMPLES = 2**20


def control_variate(
    f: Callable[[Array], Any],
    surrogate: Any,
    inputs: Any = None,
    n_samples: int | None = None,
    rmse: Any = None,
    random_state: Seed = None,
    *,
    max_cost: float | None = None,
    batch_size: int | None = None,
    n_jobs: int | None = None,
    checkpoint: FilePath | Checkpoint | None = None,
    progress: bool = False,
) -> Estimate:
    """Estimate E[f] = E[g] + E[f - g] for a fitted deterministic surrogate g, and so for Var[f].

    The result is unbiased however poor the surrogate is, and needs few runs if it is good. E[g]
    is exact where ``inputs`` are the surrogate's own, and otherwise comes from QMC on g alone.
    ``inputs`` default to those of ``f``, or else of the surrogate. With neither ``n_samples`` nor
    ``rmse``, 100 runs are made. The other arguments are those of `monte_carlo`.
    """
    if not hasattr(surrogate, "expansion_") or hasattr(surrogate, "n_modes_"):
        raise TypeError(
            f"surrogate must be a fitted SparsePCE or StochasticGalerkin; got {surrogate!r}."
        )
    expansion = surrogate.expansion_
    inputs = Inputs(getattr(f, "inputs", expansion.inputs) if inputs is None else inputs)
    goal = Goal.of(100 if n_samples is None and rmse is None else n_samples, rmse, max_cost)
    problem = {
        "method": "control_variate",
        "simulator": f,
        "inputs": inputs,
        "surrogate": expansion,
    }
    with Runner(problem, random_state, n_jobs, checkpoint, progress) as runner:
        if inputs._same_law(expansion.inputs):
            known = expansion.mean, 0.0, expansion.variance, 0.0
        else:
            cheap = quasi_monte_carlo(
                expansion, inputs, _SURROGATE_SAMPLES, random_state=runner.seed
            )
            known = cheap.mean, cheap.standard_error, cheap.variance, cheap.variance_error
        source = FunctionSource(f, inputs, expansion)
        term = Term(source, 0, width=len(inputs), batch_size=batch_size)
        converged = refine_random(term, goal, runner)
    gap = Estimate._of("control variate", [term], converged)
    mean, error, variance, variance_error = (
        np.reshape(np.broadcast_to(v, expansion.shape), np.shape(gap.mean)) for v in known
    )
    return replace(
        gap,
        mean=mean + gap.mean,
        standard_error=np.hypot(error, gap.standard_error),
        variance=np.maximum(variance + term.spread()[0], 0),
        variance_error=np.hypot(variance_error, gap.variance_error),
    )
