"""Inputs and their values as people read them."""

from typing import TYPE_CHECKING

import numpy as np

from emulate.core import Array, in_unit
from emulate.inputs._categorical import Categorical

if TYPE_CHECKING:
    from emulate.inputs._inputs import Inputs


def to_times(x: Array, unit: str) -> Array:
    """Return counts of a unit as dates or durations."""
    fine = unit if unit == "<m8[ns]" else unit[:3] + "[us]"
    return np.round(in_unit("X", x, unit, fine)).astype(np.int64).astype(fine)


def cell_texts(inputs: "Inputs", X: Array) -> list[list[str]]:
    """Return each column of the points as texts that read back exactly."""
    if inputs.codings is None and not any(law.discrete for law in inputs.marginals):
        return [list(map(repr, column)) for column in X.T.tolist()]
    columns = []
    for _, column in inputs.to_frame(X).items():
        values = column.to_numpy()
        if values.dtype.kind == "M":
            columns.append(np.datetime_as_string(values, "auto").tolist())
        elif values.dtype.kind == "m":
            columns.append([str(value).removeprefix("0 days ") for value in column])
        else:
            columns.append(list(map(str, values.tolist())))
    return columns


def value_texts(inputs: "Inputs", column: int, x: Array) -> list[str]:
    """Return values of one input for people to read: categories, times, or rounded numbers."""
    import pandas as pd

    law, unit = inputs.marginals[column], inputs.units[column] if inputs.units else None
    if isinstance(law, Categorical):
        return [str(label) for label in law.decode(x)]
    if not unit:
        return [f"{float(f'{value:.4g}'):g}" for value in x]
    times = pd.Index(to_times(x, unit))
    spread = to_times(law.ppf(np.array([0.01, 0.99])), unit)
    for step, least in (("D", np.timedelta64(30, "D")), ("s", np.timedelta64(100, "s"))):
        if spread[1] - spread[0] > least:
            times = times.round(step)
            break
    return [text.removeprefix("0 days ") for text in times.astype(str)]


def law_texts(inputs: "Inputs") -> dict[str, str]:
    """Return each input's law as text. One of dates or durations is shown by its range."""
    texts = {}
    for j, (name, law) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
        texts[name] = repr(law)
        if inputs.units and inputs.units[j] and not isinstance(law, Categorical):
            bounded = np.isfinite(law.support()).all()
            ends = np.array(law.support()) if bounded else law.ppf(np.array([0.025, 0.975]))
            span = " to ".join(value_texts(inputs, j, ends))
            texts[name] = f"{repr(law).partition('(')[0]}({'' if bounded else '95% in '}{span})"
    return texts
