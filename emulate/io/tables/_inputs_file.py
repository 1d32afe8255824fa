"""Input distributions from a TOML file."""

import inspect
import tomllib
from collections.abc import Callable
from datetime import date, time
from typing import Any

import numpy as np
from scipy import stats

from emulate.core import FilePath, check_number
from emulate.inputs import Categorical, Inputs
from emulate.io.tables._dates import time_kind, to_times
from emulate.io.tables._text import read_text


def _span(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise ValueError(f"low must be below high; got {low} and {high}")
    return low, high - low


def _normal(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Any:
    check_number("std", std)
    if (low, high) == (-np.inf, np.inf):
        return stats.norm(mean, std)
    return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)


def _lognormal(mean: float, std: float) -> Any:
    variance = np.log1p((check_number("std", std) / check_number("mean", mean)) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _gumbel(mean: float, std: float) -> Any:
    scale = check_number("std", std) * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _choice(values: list[Any], weights: list[float] | None = None) -> Any:
    if any(isinstance(value, str | bool) for value in values):
        return Categorical(values, weights)
    chances = np.ones(len(values)) if weights is None else np.array(weights, dtype=float)
    return stats.rv_discrete(values=(values, chances / chances.sum()))


def _loguniform(low: float, high: float) -> Any:
    _span(check_number("low", low), high)
    return stats.loguniform(low, high)


def _as_times(entry: Any) -> tuple[Any, str | None]:
    """Return an entry with its dates, times and durations in seconds, and their unit."""
    if not isinstance(entry, dict):
        return entry, None
    numbers, unit = dict(entry), None
    for key in ("mean", "mode", "low", "high", "std"):
        text = str(entry.get(key)) if isinstance(entry.get(key), str | date | time) else ""
        if (kind := time_kind([text])) in ("year first", "duration"):
            value = to_times(np.array([text], dtype=object), str(kind), False)[0]
            numbers[key], unit = (
                float(value.astype(float)[0] / 1e6),
                unit or f"{value.dtype.str[:3]}[s]",
            )
    return numbers, unit


_FAMILIES: dict[str, Callable[..., Any]] = {
    "uniform": lambda low, high: stats.uniform(*_span(low, high)),
    "normal": _normal,
    "lognormal": _lognormal,
    "gumbel": _gumbel,
    "triangular": lambda low, mode, high: stats.triang(
        (mode - low) / _span(low, high)[1], low, high - low
    ),
    "integers": lambda low, high: stats.randint(low, high + 1),
    "loguniform": _loguniform,
    "choice": _choice,
    "categorical": lambda values, weights=None: Categorical(values, weights),
}


def _distribution(entry: Any) -> Any:
    if not isinstance(entry, dict) or not isinstance(entry.get("distribution"), str):
        raise ValueError('it needs a line such as distribution = "uniform"')
    parameters = {key.lower(): value for key, value in entry.items() if key != "distribution"}
    name = entry["distribution"].strip().lower()
    for key, value in parameters.items():
        if key == "values" and name in ("choice", "categorical") and isinstance(value, list):
            continue
        for number in value if isinstance(value, list) else [value]:
            check_number(key, number, -np.inf, np.inf, "[]")
    family = getattr(stats, name, None)
    known = isinstance(family, stats.rv_continuous | stats.rv_discrete)
    if name in _FAMILIES and not (known and {"loc", "scale", "a"} & set(parameters)):
        signature = inspect.signature(_FAMILIES[name])
        try:
            signature.bind(**parameters)
        except TypeError:
            raise ValueError(f"{name} takes {', '.join(signature.parameters)}") from None
        return _FAMILIES[name](**parameters)
    if family is None or not known:
        raise ValueError(f"{name!r} is not one of {', '.join(_FAMILIES)}, nor in scipy.stats")
    try:
        return family(**parameters)
    except TypeError:
        raise ValueError(f"{name} takes {family.shapes or 'no shapes'}, loc and scale") from None


def read_inputs(path: FilePath) -> Inputs:
    """Read a TOML file with a table per input, each with its ``distribution`` and parameters."""
    try:
        entries = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    if list(entries) == ["inputs"] and "distribution" not in entries["inputs"]:
        entries = entries["inputs"]
    laws, units = {}, {}
    for name, entry in entries.items():
        try:
            numbers, units[name] = _as_times(entry)
            laws[name] = _distribution(numbers)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}, input {name!r}: {str(error).rstrip('.')}.") from None
    if not laws:
        raise ValueError(f"{path} describes no inputs; give each a table such as [load].")
    inputs = Inputs(laws)
    inputs.units = tuple(units.values()) if any(units.values()) else None
    return inputs
