"""Markov kernels. Each holds the states of several chains, and moves them all with ``step``."""

from typing import Any

import numpy as np

from emulate.core import Array
from emulate.inverse._evaluation import Target
from emulate.inverse._proposals import half_square

_FINE_STEPS = np.array([1.0, 0.6, 0.3, 0.1])  # from fresh prior draws to small moves


class Kernel:
    """States ``z`` (n_chains, n_parameters) with their log-likelihoods ``logs``."""

    def __init__(self, target: Target, z: Array) -> None:
        self.target, self.z, self.logs = target, z, target.log_likelihood(z)

    def step(self, rng: np.random.Generator, tuning: bool = False) -> Array:
        """Move every chain once, and return which of them accepted."""
        raise NotImplementedError

    def _decide(self, new: Array, logs: Array, correction: Any, rng: np.random.Generator) -> Array:
        accepted = -rng.standard_exponential(len(new)) < logs - self.logs + correction
        self.z, self.logs = (
            np.where(accepted[:, None], new, self.z),
            np.where(accepted, logs, self.logs),
        )
        return accepted


class Metropolis(Kernel):
    """Metropolis-Hastings."""

    def __init__(self, target: Target, proposal: Any, z: Array) -> None:
        super().__init__(target, z)
        self.proposal = proposal

    def step(self, rng: np.random.Generator, tuning: bool = False) -> Array:
        new, log_ratio = self.proposal.propose(self.z.copy(), rng)
        if np.shape(new) != self.z.shape:
            raise ValueError(
                f"propose must return states of shape {self.z.shape}; got {np.shape(new)}."
            )
        correction = log_ratio + half_square(self.z) - half_square(new)
        accepted = self._decide(new, self.target.log_likelihood(new), correction, rng)
        if tuning and hasattr(self.proposal, "adapt"):
            self.proposal.adapt(self.z, accepted)
        return accepted


class DelayedAcceptance(Kernel):
    """A coarse subchain from the present state proposes; the fine model corrects (Liu 2001).

    The subchain restarts from the fine state, which makes the fine posterior exactly invariant
    for any coarse model and any length.
    """

    def __init__(self, target: Target, coarse: Metropolis, length: int) -> None:
        super().__init__(target, coarse.z)
        self._coarse, self._length = coarse, length

    def step(self, rng: np.random.Generator, tuning: bool = False) -> Array:
        coarse, before = self._coarse, self._coarse.logs
        for _ in range(self._length):
            coarse.step(rng)
        moved, logs = (coarse.z != self.z).any(axis=1), np.full(len(self.z), -np.inf)
        if moved.any():
            logs[moved] = self.target.log_likelihood(coarse.z[moved])
        accepted = self._decide(coarse.z, logs, before - coarse.logs, rng)
        coarse.z, coarse.logs = self.z, np.where(accepted, coarse.logs, before)
        return accepted


class Coupled(Kernel):
    """A level whose proposals are every ``stride``-th state of the level below.

    The lower chain never restarts, so it keeps its own posterior, and the two agree whenever the
    proposal is accepted. Parameters that the lower level lacks take pCN steps.
    """

    def __init__(
        self, target: Target, lower: Kernel, stride: int, rng: np.random.Generator
    ) -> None:
        extra = rng.standard_normal((len(lower.z), len(target.prior) - lower.z.shape[1]))
        super().__init__(target, np.hstack([lower.z, extra]))
        self.lower, self.stride, self._lower_logs = lower, stride, lower.logs
        self._tried, self._taken = np.full(len(_FINE_STEPS), 2.0), np.ones(len(_FINE_STEPS))

    def step(self, rng: np.random.Generator, tuning: bool = False) -> Array:
        for _ in range(self.stride):
            self.lower.step(rng)
        # The burn-in tries several steps, and the one that moves farthest is then kept.
        choice = np.full(len(self.z), np.argmax(self._taken / self._tried * _FINE_STEPS))
        choice = rng.integers(len(_FINE_STEPS), size=len(self.z)) if tuning else choice
        steps, extra = _FINE_STEPS[choice, None], self.z[:, self.lower.z.shape[1] :]
        new = np.hstack(
            [self.lower.z, np.sqrt(1 - steps**2) * extra + steps * rng.standard_normal(extra.shape)]
        )
        accepted = self._decide(
            new, self.target.log_likelihood(new), self._lower_logs - self.lower.logs, rng
        )
        self._lower_logs = np.where(accepted, self.lower.logs, self._lower_logs)
        if tuning:
            np.add.at(self._tried, choice, 1)
            np.add.at(self._taken, choice, accepted)
        return accepted


def start_metropolis(
    target: Target,
    proposal: Any,
    n_chains: int,
    start: Array | None,
    burn_in: int,
    rng: np.random.Generator,
) -> Metropolis:
    """Return tuned chains that have been through their burn-in."""
    z = rng.standard_normal((n_chains, len(target.prior)))
    if hasattr(proposal, "prepare"):
        proposal.prepare(target.prior, target.residuals)
        z = proposal.start(z) if hasattr(proposal, "start") else z
    kernel = Metropolis(target, proposal, z if start is None else start + 0 * z)
    for _ in range(burn_in):
        kernel.step(rng, tuning=True)
    return kernel
