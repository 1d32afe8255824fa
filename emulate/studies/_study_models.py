"""The models of a study's runs: of their outputs, and of where they succeed."""

import copy
from dataclasses import replace
from math import ceil, log
from typing import TypeAlias

import numpy as np

from emulate._utils import Array, recorded_warnings, with_column_names
from emulate.core import MOST_GROWTH
from emulate.deterministic import DeterministicEmulator
from emulate.inputs import Inputs
from emulate.stochastic import StochasticEmulator, noise_in
from emulate.studies._goal import Usable
from emulate.studies._randomness import is_random
from emulate.studies._run_log import NO_SEED, RunLog

Emulator: TypeAlias = DeterministicEmulator | StochasticEmulator
_LEAST_WARM_RUNS = 20  # with fewer, a search takes no longer than a proposal, and each run matters
_LEAST_SUCCESS = 0.5  # of the chance of success where runs do best, for a point to be run


def _outputs_of(runs: RunLog) -> Array:
    return with_column_names(runs.y, runs.names) if runs.names else runs.y


def shared_seeds(runs: RunLog) -> Array | None:
    """Return labels of trajectories, if there are several and some have several points."""
    labels = np.where(runs.seeds == NO_SEED, -1 - np.arange(len(runs)), runs.seeds)
    return labels if 1 < len(np.unique(labels)) < len(labels) else None


def _searched_size(n_runs: int) -> int:
    """Return the largest of a fixed series of sizes from which a warm start reaches so many runs."""
    if n_runs <= _LEAST_WARM_RUNS:
        return n_runs
    return min(ceil(MOST_GROWTH ** int(log(n_runs, MOST_GROWTH))), n_runs)


class StudyModels:
    """Fits to good runs. Each depends on the runs alone, and not on the fits that came before.

    ``stochastic`` is the user's word on the simulator, if any.
    """

    def __init__(self, inputs: Inputs, stochastic: bool | None) -> None:
        self._inputs = inputs
        self._stochastic = stochastic
        self._last: tuple[object, Emulator] | None = None

    def _fit(self, runs: RunLog, stochastic: bool) -> Emulator:
        key = stochastic, runs.names, runs.X.tobytes(), runs.y.tobytes(), runs.seeds.tobytes()
        if self._last is None or self._last[0] != key:
            X = self._inputs.labelled(runs.X)
            model: Emulator
            with recorded_warnings(silent=True):  # chosen runs never follow the inputs' law
                if stochastic:
                    model = StochasticEmulator(self._inputs)
                    model.fit(X, _outputs_of(runs), shared_seeds(runs))
                else:
                    model = DeterministicEmulator(self._inputs).fit(X, _outputs_of(runs))
            model.inputs_.dependent_pair = None  # which the choice of the runs has made
            self._last = key, model
        return self._last[1]

    def known_kind(self, runs: RunLog) -> bool | None:
        """Tell whether the simulator is stochastic, if that was stated or replicates show it."""
        return is_random(runs) if self._stochastic is None else self._stochastic

    def _is_stochastic(self, runs: RunLog) -> bool:
        if (known := self.known_kind(runs)) is not None:
            return known
        errors = np.ravel(self._fit(runs, stochastic=False).loo_error_)
        worst = errors.argmax()
        return bool(noise_in(self._inputs, runs.X, runs.columns[:, worst], errors[worst]).share)

    def thorough(self, runs: RunLog) -> Emulator:
        """Return a full fit."""
        return self._fit(runs, self._is_stochastic(runs))

    def quick(self, runs: RunLog) -> Emulator:
        """Return a full fit to most of the runs, with the others added."""
        size = _searched_size(len(runs))
        stochastic = self._is_stochastic(runs)
        if size == len(runs) or (stochastic and shared_seeds(runs) is not None):
            return self._fit(runs, stochastic)
        model = copy.copy(self._fit(runs.take(slice(size)), stochastic))
        later = runs.take(slice(size, None))
        with recorded_warnings(silent=True):
            return model.partial_fit(self._inputs.labelled(later.X), _outputs_of(later))


def with_defined_outputs(runs: RunLog) -> RunLog:
    """Leave out the outputs that some of the runs lack."""
    defined = np.flatnonzero(np.isfinite(runs.columns).all(axis=0))
    if len(defined) == runs.columns.shape[1]:
        return runs
    return replace(runs, y=runs.columns[:, defined], names=[runs.output_names_[k] for k in defined])


def usable_region(inputs: Inputs, runs: RunLog) -> Usable:
    """Return a test of whether runs are likely to succeed, from a model of their log odds."""
    succeeded = runs.succeeded
    if succeeded.all() or not succeeded.any():
        return lambda X: np.ones(len(X), bool)
    with recorded_warnings(silent=True):
        model = StochasticEmulator(inputs, atoms=[0, 1]).fit(
            inputs.labelled(runs.X), 1.0 * succeeded
        )

    def chances(X: Array) -> Array:
        with recorded_warnings(silent=True):
            return model.predict(X)

    least = _LEAST_SUCCESS * chances(runs.X[succeeded]).max()
    return lambda X: chances(X) >= least
