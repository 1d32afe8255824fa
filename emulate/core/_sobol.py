"""Sobol' indices, as results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from emulate.core._shares import AveragedShares, Shares, variance_shares
from emulate.core._typing import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the variance by input. An output without variance has all shares 0.

    Attributes
    ----------
    names : list of str
    first_order : ndarray of shape (n_inputs[, n_outputs])
        The share of each input acting alone.
    total : ndarray of shape (n_inputs[, n_outputs])
        The share of all terms that involve the input.
    second_order : ndarray of shape (n_inputs, n_inputs[, n_outputs])
        The share of each pair's interaction alone; symmetric, with a zero diagonal.
    """

    names: list[str]
    _shares: Shares
    _variances: Array = field(kw_only=True)

    @cached_property
    def first_order(self) -> Array:
        return self._shares.first_order()

    @cached_property
    def total(self) -> Array:
        return self._shares.total()

    @cached_property
    def second_order(self) -> Array:
        return self._shares.second_order()

    def aggregated(self) -> Self:
        """Return the shares of the summed variance of all outputs (Gamboa et al., 2014).

        Large outputs count for more, so this suits outputs of one unit, such as a time series.
        """
        variances = np.asarray(self._variances)
        weights = variance_shares(variances.ravel()).reshape(variances.shape)
        return self._averaged(weights)

    def _averaged(self, weights: Array) -> Self:
        shares = AveragedShares(self._shares, weights)
        return replace(self, _shares=shares, _variances=np.sum(self._variances))

    def _inside(self, members: Sequence[str | int]) -> Array:
        inside = np.zeros(len(self.names), dtype=bool)
        for member in [members] if isinstance(members, str | int) else members:
            if member not in self.names and member not in range(len(self.names)):
                raise ValueError(f"members holds {member!r}, but the inputs are {self.names}.")
            inside[self.names.index(member) if isinstance(member, str) else member] = True
        return inside

    def group(self, members: Sequence[str | int], total: bool = False) -> Array:
        """Return the share of a group of inputs, given by name or position.

        That is the share of the terms within the group or, with ``total``, of all the terms
        that involve any of its members.
        """
        inside = self._inside(members)
        return self._shares.touching(inside) if total else self._shares.within(inside)

    def to_dict(self) -> dict[str, Array]:
        """Return every share but those of pairs, by the name of its attribute."""
        return {"first_order": self.first_order, "total": self.total}

    def _columns(self) -> dict[str, Array]:
        return {"first_order": self.first_order, "total": self.total}

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per input, or per input and output."""
        import pandas as pd

        index = pd.Index(self.names, name="input")
        if self.total.ndim > 1:
            outputs = range(self.total[0].size)
            index = pd.MultiIndex.from_product([self.names, outputs], names=["input", "output"])
        return pd.DataFrame({name: v.ravel() for name, v in self._columns().items()}, index=index)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.4f}".format, max_rows=60)
        return f"{type(self).__name__}\n{table}"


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

    _through_modes: Shares
    noise: Array

    @cached_property
    def total(self) -> Array:
        return self._shares.total() + self._through_modes.total()

    @cached_property
    def with_hidden(self) -> Array:
        return self._through_modes.first_order()

    @cached_property
    def mean_effect(self) -> Array:
        return self._shares.touching(np.ones(len(self.names), dtype=bool))

    @cached_property
    def hidden(self) -> Array:
        return self._through_modes.constant

    @cached_property
    def interaction(self) -> Array:
        return self._through_modes.touching(np.ones(len(self.names), dtype=bool))

    def _averaged(self, weights: Array) -> Self:
        modes = AveragedShares(self._through_modes, weights)
        return replace(
            super()._averaged(weights), _through_modes=modes, noise=modes.average(self.noise)
        )

    def group(self, members: Sequence[str | int], total: bool = False) -> Array:
        share = super().group(members, total)
        return share + self._through_modes.touching(self._inside(members)) if total else share

    def to_dict(self) -> dict[str, Array]:
        names = ("with_hidden", "mean_effect", "hidden", "interaction", "noise")
        return super().to_dict() | {name: getattr(self, name) for name in names}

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
