"""Shares of the variance among the inputs, the hidden randomness and their interaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulate._typing import Array
from emulate.chaos._sobol import SobolIndices, variance_shares
from emulate.trajectories._process import Process


@dataclass(frozen=True, eq=False, repr=False)
class StochasticSobolIndices(SobolIndices):
    """Sobol' indices with the hidden randomness as one more input.

    ``mean_effect + hidden + interaction + noise`` is 1. Every attribute has a last axis of outputs
    if ``y`` had one.

    Attributes
    ----------
    first_order, second_order : ndarray
        The shares of inputs and pairs acting through the mean.
    total : ndarray of shape (n_inputs,)
        All that involves an input, its interaction with the hidden randomness included.
    with_hidden : ndarray of shape (n_inputs,)
        The interaction of one input alone with the hidden randomness.
    mean_effect : float
        The share of the mean function.
    hidden : float
        The hidden randomness acting alone, by shifting whole trajectories.
    interaction : float
        The hidden randomness acting together with any inputs.
    noise : float
    """

    _through_modes: SobolIndices
    noise: Array

    @cached_property
    def total(self) -> Array:
        return np.tensordot(self._involved.T, self._shares, 1) + self._through_modes.total

    @property
    def with_hidden(self) -> Array:
        return self._through_modes.first_order

    @property
    def mean_effect(self) -> Array:
        return self._shares.sum(axis=0)

    @property
    def hidden(self) -> Array:
        return self._through_modes._shares[0]

    @property
    def interaction(self) -> Array:
        return self._through_modes._shares[1:].sum(axis=0)

    def group(self, members: Sequence[str | int], total: bool = False) -> Array:
        share = super().group(members, total)
        return share + self._through_modes.group(members, total) if total else share

    def _columns(self) -> dict[str, Array]:
        return {
            "first_order": self.first_order,
            "with_hidden": self.with_hidden,
            "total": self.total,
        }

    def __repr__(self) -> str:
        parts = ("mean_effect", "hidden", "interaction", "noise")
        shares = ", ".join(f"{part} {np.round(getattr(self, part), 4)}" for part in parts)
        return f"{super().__repr__()}\n{shares}"


def stochastic_indices(process: Process, output_shape: tuple[int, ...]) -> StochasticSobolIndices:
    """Read the shares from the squared coefficients; the basis starts with the constant."""
    size, names = len(process.basis), list(process.basis.inputs.names)
    in_modes = np.sum(process.all_loadings(process.noisy) ** 2, axis=2)
    variances = np.vstack([process.mean**2, in_modes, process.noise.level * process.noisy])
    variances[0] = 0
    shares, involved = (
        variance_shares(variances).reshape(-1, *output_shape),
        process.basis.indices > 0,
    )
    through_modes = SobolIndices(names, involved, shares[size:-1])
    return StochasticSobolIndices(names, involved, shares[:size], through_modes, shares[-1])
