"""The greedy search over terms and rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emulate.trajectories._noise import Noise
from emulate.trajectories.pooled._criterion import PER_NOISE_TERM, criterion, prune
from emulate.trajectories.pooled._moves import more_modes, more_terms
from emulate.trajectories.pooled._optimize import optimize
from emulate.trajectories.pooled._profile import reshape_noise
from emulate.trajectories.pooled._screening import screen
from emulate.trajectories.pooled._state import State

# Gains of one round in the criterion, per value. A mode waits until terms gain slowly: added
# sooner, it would stand in for terms that the present modes still lack.
_SLOW, _STALLED = 0.1, 5e-3
_MAX_ROUNDS = 60
_LARGE_MODEL = 500
_SMALL_PROBLEM = 400_000  # values times coefficients
_NEGLIGIBLE_NOISE = 1e-4
_FINEST = 1e-10
_EXACT = 1e-24


def _settle(state: State, steps: int) -> State:
    """Fit, prune and fit again; return the better of the two."""
    tolerance = max(1.0, 1e-3 * state.data.runs.y.size)
    fitted = optimize(state, steps, tolerance)
    pruned = prune(fitted)
    if pruned is fitted:
        return fitted
    return min(optimize(pruned, 4, tolerance), fitted, key=criterion)


def _if_better(state: State, proposal: State | None, steps: int) -> State:
    if proposal is None:
        return state
    proposal = _settle(proposal, steps)
    return proposal if criterion(proposal) < criterion(state) - 1 else state


def _fewer_modes(state: State) -> State:
    """Drop the weakest mode for as long as that pays."""
    while state.rank:
        last = state.loadings[:, :, -1]
        varying = np.arange(len(last)) < (len(last) if state.rank > 1 else 1)
        level = state.level + np.sum(last**2, axis=0)
        smaller = state.but(loadings=state.loadings[:, :, :-1], varying=varying, level=level)
        smaller = _if_better(state, smaller, 6)
        if smaller is state:
            break
        state = smaller
    return state


def _reshaped(state: State) -> State:
    """Let the noise vary with the inputs, if there is noise to speak of and that pays."""
    if resolved(state, _NEGLIGIBLE_NOISE):
        return state
    proposal = _if_better(state, reshape_noise(state), 4)
    return proposal if criterion(proposal) < criterion(state) - PER_NOISE_TERM / 2 else state


def resolved(state: State, share: float) -> bool:
    """Tell whether the noise of every output is below that share of its modes' variance."""
    return bool((state.level <= share * state.signal + _EXACT).all())


def _worth_restarting(state: State) -> bool:
    """Tell whether the model is quick to fit again, and has not plainly explained everything."""
    runs = state.data.runs
    spare = np.median(runs.counts) * state.n_outputs - state.rank
    small = runs.y.size * state.size <= _SMALL_PROBLEM
    return bool(state.rank) and small and not (resolved(state, _NEGLIGIBLE_NOISE) and spare >= 2)


def _mean_only(state: State) -> State:
    """Return the model with its modes turned into noise."""
    varying, level = np.arange(len(state.mean)) == 0, state.level + state.signal
    data = replace(state.data, shape=Noise(np.ones(state.n_outputs)))
    return state.but(data=data, loadings=state.loadings[:, :, :0], varying=varying, level=level)


@dataclass(frozen=True)
class Search:
    """The settings of the search.

    Attributes
    ----------
    modes : whether the data can show modes at all
    unexplained : the share of the variance that the emulator may leave out
    tick : called once a round
    """

    max_degree: int
    modes: bool
    unexplained: float
    tick: Callable[[], object]

    def best(self, start: State) -> State:
        """Climb from several starts where that is cheap.

        With very few runs per trajectory, a mode can settle on terms that merely match the most
        extreme trajectories. The restarts build the modes on the terms of the mean instead.
        """
        best = self.climb(start)
        if _worth_restarting(best):
            best = min(best, self.climb(_mean_only(best), own_terms=True), key=criterion)
        if _worth_restarting(best):
            best = min(best, self.climb(start, own_terms=True), key=criterion)
        return _reshaped(_reshaped(best))

    def climb(self, state: State, own_terms: bool = False) -> State:
        """Add terms and modes in turn, while either lowers the criterion and noise is left."""
        state = _settle(state, 8)
        retry_below = np.inf  # a mode that failed is tried again once the noise has fallen
        wide = False
        for _ in range(_MAX_ROUNDS):
            if self._fine_enough(state):
                break
            self.tick()
            start, screening = state, screen(state, self.max_degree, wide)
            for caution in (1, 4):
                if state is start:
                    state = _if_better(start, more_terms(start, screening, caution), 6)
            gain = (criterion(start) - criterion(state)) / state.data.runs.y.size
            stalled, noise = gain < _STALLED, np.log(state.floored_level).mean()
            due = stalled or (noise < retry_below and (gain < _SLOW or not state.rank))
            worthwhile = not (self._fine_enough(state) or resolved(state, 1e-3 * self.unexplained))
            if self.modes and due and worthwhile:
                if state is not start:
                    screening = screen(state, self.max_degree, wide)
                proposal = more_modes(state, screening, own_terms and not wide)
                larger = _if_better(state, proposal, 12)
                retry_below = noise - 1 if larger is state else np.inf
                if criterion(state) - criterion(larger) < _SLOW * state.data.runs.y.size:
                    # Noise that is larger in some places looks like a weak mode.
                    larger = min(larger, _reshaped(state), key=criterion)
                stalled, state = stalled and larger is state, larger
            if stalled != wide:
                wide = stalled  # far terms get one round after each stall
            elif stalled:
                smaller = _fewer_modes(state)
                if smaller is state:
                    return state
                state = smaller
        return _fewer_modes(state)

    def _fine_enough(self, state: State) -> bool:
        """Tell whether the noise is as small as is worth the work.

        Errors at a point count against the variance there, which can be far below the average.
        So a small model, whose steps are cheap, goes far beyond the share that may stay
        unexplained. A large one stops at that share.
        """
        effort = min((state.size / _LARGE_MODEL) ** 8, 1.0)
        return resolved(state, max(effort * self.unexplained, _FINEST))
