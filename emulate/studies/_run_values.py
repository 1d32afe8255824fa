"""One number from each run: an output, or a user's function of the run's outputs."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partialmethod
from typing import Any, Protocol, TypeAlias

import numpy as np

from emulate._utils import Array, listed

OutputLike: TypeAlias = str | int | Callable[[Any], Any] | None
_CHECKED_RUNS = 16  # on which a function of many runs must agree with itself on single ones


class UnknownOutputError(KeyError, ValueError):
    """A function asked a run for an output that it does not have."""

    __str__ = ValueError.__str__  # a KeyError would put its message in quotes


class UndefinedValueError(ValueError):
    """A function of a run is NaN or infinite."""


class _NamedRun(np.ndarray):
    """A run's outputs, which can also be taken by name."""

    names: dict[str, int] | None = None

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._named(key)
        if isinstance(key, list) and key and isinstance(key[0], str):
            return np.array(list(map(self._named, key))).view(type(self))
        if self.ndim == 0 and isinstance(key, int):  # the only output
            return self._by_output()[key]
        return super().__getitem__(key)

    def __getattr__(self, name: str) -> Any:
        hint = f"; write run[{name!r}]" if name in (self.names or ()) else ""
        raise AttributeError(f"A run is an array, and has no attribute {name!r}{hint}.")

    def _named(self, name: str) -> Any:
        if name not in (self.names or ()):
            raise UnknownOutputError(
                f"{name!r} is none of the outputs {listed(self.names or (), 12)}."
            )
        return self._by_output()[(self.names or {})[name]]

    def _by_output(self) -> Array:
        return np.asarray(self).ravel()


class _NamedRuns(_NamedRun):
    """Many runs along the last axis, which reductions leave alone. So most functions take all."""

    def _by_output(self) -> Array:
        return np.asarray(self).reshape(-1, self.shape[-1])

    def _reduced(self, name: str, axis: int | None = None, **options: Any) -> Any:
        if axis is None:
            return getattr(self._by_output(), name)(axis=0, **options)
        return getattr(np.asarray(self), name)(axis=axis - (axis < 0), **options).view(type(self))


for _name in ("all", "any", "argmax", "argmin", "max", "mean", "min", "prod", "std", "sum", "var"):
    setattr(_NamedRuns, _name, partialmethod(_NamedRuns._reduced, _name))


class _HasOutputs(Protocol):
    @property
    def output_names_(self) -> list[str]: ...

    @property
    def output_shape_(self) -> tuple[int, ...]: ...


class RunValues:
    """Reads the ``output`` of a quantity from a model's runs.

    Attributes
    ----------
    column : its place among the flattened outputs, or None if it is a function
    name : what to call it
    """

    def __init__(self, output: OutputLike, model: _HasOutputs) -> None:
        names = model.output_names_
        self._names = {name: place for place, name in enumerate(names)}
        self._shape = model.output_shape_
        self._function = output if callable(output) else None
        self.column = None if callable(output) else _column(output, names)
        self.name = getattr(output, "__name__", "") if self.column is None else names[self.column]
        self.name = self.name if self.name not in ("", "<lambda>") else "the function"

    def __call__(self, outputs: Array) -> Array:
        """Take ``outputs`` of shape (n_points, ..., n_draws); return (n_points, n_draws)."""
        outputs = outputs.reshape(len(outputs), math.prod(self._shape), outputs.shape[-1])
        if self.column is not None:
            return outputs[:, self.column]
        runs = outputs.swapaxes(0, 1).reshape(*self._shape, -1)
        with np.errstate(all="ignore"):
            values = self._of_many(runs)
        if not np.isfinite(values).all():
            run = runs[..., np.isfinite(values).argmin()]
            raise UndefinedValueError(
                f"{self.name} is NaN or infinite for a run with the outputs "
                f"{listed(np.ravel(run).tolist(), 6)}."
            )
        return values.reshape(len(outputs), -1)

    def _applied(self, outputs: Array, kind: type[_NamedRun]) -> Array:
        assert self._function is not None
        named = outputs.copy().view(kind)
        named.names = self._names
        return np.asarray(self._function(named), dtype=float)

    def _of_one(self, run: Array) -> float:
        value = self._applied(np.asarray(run), _NamedRun)
        if value.size != 1:
            raise ValueError(
                f"{self.name} must give one number for a run; got shape {value.shape}."
            )
        return float(value.ravel()[0])

    def _of_many(self, runs: Array) -> Array:
        count = runs.shape[-1]
        checked = np.linspace(0, count - 1, _CHECKED_RUNS).astype(int)
        alone = [self._of_one(runs[..., place]) for place in checked]
        with suppress(Exception):  # whatever it raises for one run has been raised above
            values = self._applied(runs, _NamedRuns)
            if values.shape == (count,) and np.allclose(values[checked], alone, 1e-9, 0):
                return values
        return np.array([self._of_one(run) for run in np.moveaxis(runs, -1, 0)])


def _column(output: object, names: list[str]) -> int:
    if output is None and len(names) > 1:
        raise ValueError(f"A run has the outputs {listed(names, 12)}; say which (output=).")
    if isinstance(output, str) and output in names:
        return names.index(output)
    if output is None or (
        isinstance(output, int | np.integer) and -len(names) <= output < len(names)
    ):
        return int(output or 0) % len(names)
    raise ValueError(
        f"output must be one of {listed(names, 12)}, its position, or a function of a run; "
        f"got {output!r}."
    )
