"""The one door for users' outputs and labels; ``inputs.read_points`` is that for their points.

Behind it there are only float arrays, whose columns are in the model's order and in which NaN
marks whatever is missing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulate._utils import (
    Array,
    Data,
    Labels,
    as_numbers,
    by_name,
    column_labels,
    column_names,
    columns_of,
    warn_of_positions,
    with_column_names,
)


def all_outputs(name: str, y: Any, names: Sequence[str] | None) -> Array:
    """Return outputs as floats in the order of ``names``. A dict or a Series may name one row."""
    if names is None:
        return as_numbers(name, y)
    if column_labels(y) is None and hasattr(y, "keys") and set(names) <= set(y.keys()):
        return as_numbers(name, [y[label] for label in names])
    return by_name(name, y, names, "outputs")


def named_outputs(y: Array, names: Sequence[str] | None) -> Any:
    """Return outputs in a form from which ``fit`` takes their names."""
    import pandas as pd

    if not names:
        return y
    return pd.Series(y, name=names[0]) if y.ndim == 1 else with_column_names(y, list(names))


def some_outputs(name: str, y: Data, names: Sequence[str] | None) -> tuple[Array, list[int] | None]:
    """Return outputs as floats, and which of ``names`` they are; None if they are unnamed."""
    given_names = column_names(y) or []
    places = [place for place, label in enumerate(names or ()) if label in given_names]
    if names is None or not places:
        if names is not None and len(given_names) > 1:
            warn_of_positions(given_names, names, "outputs")
        return as_numbers(name, y), None
    return by_name(name, y, [names[place] for place in places], "outputs"), places


def encode_groups(groups: Labels, n_runs: int) -> tuple[Array, Array]:
    """Return a code for each run, and the labels in the order in which they first appear."""
    import pandas as pd

    labels: Any = groups
    if len(column_labels(labels) or ()) == 1:
        labels = columns_of(labels)[0]
    elif isinstance(labels, np.ndarray) and labels.shape[1:] == (1,):
        labels = labels[:, 0]
    if (
        len(getattr(labels, "shape", (1,))) != 1
        or isinstance(labels, str)
        or not hasattr(labels, "__len__")
    ):
        raise ValueError("groups must be a sequence with one label per run.")
    if len(labels) != n_runs:
        raise ValueError(f"groups has {len(labels)} labels but there are {n_runs} runs.")
    if isinstance(labels, np.ma.MaskedArray):
        labels = labels.tolist()  # None where masked
    if not hasattr(labels, "__array__"):
        labels = np.fromiter(labels, dtype=object, count=n_runs)
    elif not isinstance(labels, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        labels = np.asarray(labels)
        if labels.dtype.kind == "T":  # NumPy's strings of any length cannot be stored as an array
            labels = labels.astype(object)
    codes, distinct = pd.factorize(labels)
    if (codes < 0).any():
        raise ValueError(
            f"groups is missing for {np.sum(codes < 0)} of {n_runs} runs; the first is row "
            f"{np.argmax(codes < 0)}. Label or remove those runs."
        )
    return codes, np.asarray(distinct)


def row_labels(data: object, count: int) -> Sequence[object]:
    """Return what users call each row: its label in a pandas index, or else its position."""
    index = getattr(data, "index", None)
    return index.tolist() if hasattr(data, "iloc") and index is not None else range(count)
