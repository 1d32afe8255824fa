"""Sobol' indices read from the coefficients of an orthonormal expansion."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from emulate._typing import Array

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
    _involved: Array = field()  # (n_terms, n_inputs): whether a term depends on an input
    _shares: Array = field()  # (n_terms[, n_outputs]): each term's share of the variance

    @cached_property
    def first_order(self) -> Array:
        alone = self._involved.sum(axis=1) == 1
        return np.tensordot(self._involved[alone].T, self._shares[alone], 1)

    @cached_property
    def total(self) -> Array:
        return np.tensordot(self._involved.T, self._shares, 1)

    @cached_property
    def second_order(self) -> Array:
        pairs = self._involved.sum(axis=1) == 2
        first, second = np.nonzero(self._involved[pairs])[1].reshape(-1, 2).T
        shares = np.zeros((len(self.names), len(self.names), *self._shares.shape[1:]))
        np.add.at(shares, (first, second), self._shares[pairs])
        return shares + shares.swapaxes(0, 1)

    def group(self, members: Sequence[str | int], total: bool = False) -> Array:
        """Return the share of a group of inputs, given by name or position.

        That is the share of the terms within the group or, with ``total``, of all the terms
        that involve any of its members.
        """
        inside = np.zeros(len(self.names), dtype=bool)
        for member in [members] if isinstance(members, str | int) else members:
            if member not in self.names and member not in range(len(self.names)):
                raise ValueError(f"members holds {member!r}, but the inputs are {self.names}.")
            inside[self.names.index(member) if isinstance(member, str) else member] = True
        chosen = self._involved[:, inside].any(axis=1)
        if not total:
            chosen &= ~self._involved[:, ~inside].any(axis=1)
        return self._shares[chosen].sum(axis=0)

    def _columns(self) -> dict[str, Array]:
        return {"first_order": self.first_order, "total": self.total}

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per input, or per input and output."""
        import pandas as pd

        index = pd.Index(self.names, name="input")
        if self._shares.ndim > 1:
            outputs = range(self._shares[0].size)
            index = pd.MultiIndex.from_product([self.names, outputs], names=["input", "output"])
        return pd.DataFrame({name: v.ravel() for name, v in self._columns().items()}, index=index)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.4f}".format, max_rows=60)
        return f"{type(self).__name__}\n{table}"


def variance_shares(variances: Array) -> Array:
    """Divide the terms' variances by their sum, which may be 0."""
    total = variances.sum(axis=0)
    return variances / np.where(total > 0, total, 1.0)
