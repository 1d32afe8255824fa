"""Which model ``emulate fit`` writes."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from emulate.chaos import BayesianPCE, SparsePCE
from emulate.inputs import Inputs
from emulate.io import RunTable

_EXACT = 1e-11  # an error that is rounding
_CLEARLY_LESS = 0.9  # of the sparse fit's error; that one is smaller and faster, so it wins a tie
_Model = TypeVar("_Model")


def _quietly(fit: Callable[[], _Model]) -> tuple[_Model, list[warnings.WarningMessage]]:
    """Hold a fit's warnings back, since they matter only if it is chosen."""
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always")
        return fit(), held


def _release(held: Iterable[warnings.WarningMessage]) -> None:
    for warning in held:
        warnings.warn(warning.message, stacklevel=2)


def deterministic_model(
    runs: RunTable, inputs: Inputs | None, options: Namespace
) -> SparsePCE | BayesianPCE:
    """Return the expansion that was asked for, or else the one whose estimated error is less."""
    sparse, dense = SparsePCE(inputs, options.max_degree), BayesianPCE(inputs, options.max_degree)
    if options.expansion != "auto":
        return (sparse if options.expansion == "sparse" else dense).fit(runs.X, runs.y)
    model: SparsePCE | BayesianPCE
    model, held = _quietly(lambda: sparse.fit(runs.X, runs.y))
    if np.max(model.loo_error_) > _EXACT:
        rival, its_own = _quietly(lambda: dense.fit(runs.X, runs.y))
        ratios = (rival.loo_error_ + _EXACT) / (model.loo_error_ + _EXACT)
        if np.mean(np.log(ratios)) < np.log(_CLEARLY_LESS):
            model, held = rival, its_own
    _release(held)
    return model
