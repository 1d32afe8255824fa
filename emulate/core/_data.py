"""The one door for users' data: names, order, types, masks and missing values.

Behind it there are only float arrays, whose columns are in the model's order and in which NaN
marks whatever is missing.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulate.core._checks import warn
from emulate.core._typing import Array, Data, Labels
from emulate.exceptions import EmulateWarning


def column_labels(data: object) -> list[Any] | None:
    """Return the labels of a table's columns, or None for anything else."""
    if isinstance(data, np.ndarray):
        return None if data.dtype.names is None else list(data.dtype.names)
    # pyarrow's ``columns`` are the data themselves.
    labels = getattr(
        data, "column_names" if type(data).__module__ == "pyarrow.lib" else "columns", None
    )
    return None if labels is None else list(labels)


def column_names(data: object) -> list[str] | None:
    """Return the names of a table's columns, or of a single column, if they are all text."""
    labels = column_labels(data)
    if labels is None:
        labels = [getattr(data, "name", None) or None]  # polars calls an unnamed column ""
    return labels if all(isinstance(label, str) for label in labels) else None


def columns_of(table: Any, places: Sequence[int] | None = None) -> list[Any]:
    """Return a table's columns, or those at some places, each in its own type."""
    labels = column_labels(table) or []
    places = range(len(labels)) if places is None else places
    if hasattr(table, "iloc"):  # pandas allows labels to repeat
        return [table.iloc[:, place] for place in places]
    return [table[labels[place]] for place in places]


def as_numbers(name: str, data: Data) -> Array:
    """Return an array or a table as floats, with NaN for all that is missing or masked."""
    if type(data) is np.ndarray and data.dtype == np.float64:
        return data
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data):
        raise TypeError(f"{name} is sparse, which is not supported; pass {name}.toarray().")
    labels = column_labels(data)
    if not labels:
        return _floats(name, data)
    return _side_by_side(name, data, range(len(labels)))


def _side_by_side(name: str, table: Data, places: Sequence[int]) -> Array:
    labels = column_labels(table) or []
    columns = zip(places, columns_of(table, places), strict=True)
    return np.column_stack(
        [_floats(f"Column {labels[place]!r} of {name}", column) for place, column in columns]
    )


def _floats(name: str, data: Any) -> Array:
    if isinstance(data, list | tuple) and data and isinstance(data[0], np.ma.MaskedArray):
        data = np.ma.array(data)  # a list of masked rows would lose its masks
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, _floats(name, data.data))
    values = np.asarray(data)
    if values.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {name} is complex. Give its real and imaginary parts "
            "as separate columns."
        )
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(float))
    if values.dtype == object:
        import pandas as pd

        values = np.where(pd.isna(values), np.nan, values)
    try:
        return values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers ({error}).") from None


def by_name(name: str, data: Data, wanted: Sequence[str], what: str = "inputs") -> Array:
    """Return a table's ``wanted`` columns in that order. Anything else is taken by position."""
    labels = column_labels(data)
    if labels is None:
        return as_numbers(name, data)
    found = [str(label) for label in labels]
    if set(wanted) <= set(found):
        if repeated := [label for label in wanted if found.count(label) > 1]:
            raise ValueError(f"{name} has several columns called {repeated[0]!r}; keep one.")
        return _side_by_side(name, data, [found.index(label) for label in wanted])
    if set(wanted) & set(found):
        raise ValueError(
            f"{name} has the columns {found} but the {what} are {list(wanted)}; "
            "rename the columns, or pass an array to match them by position."
        )
    if column_names(data) is not None:
        warn_of_positions(found, wanted, what)
    return as_numbers(name, data)


def warn_of_positions(columns: Sequence[str], names: Sequence[str], what: str = "inputs") -> None:
    """Warn that columns with other names are taken in the order in which they stand."""
    warn(
        f"The columns {list(columns)} have none of the {what}' names {list(names)}, so they are "
        "matched by position. Rename them, or pass an array.",
        EmulateWarning,
    )


def some_outputs(name: str, y: Data, names: Sequence[str] | None) -> tuple[Array, list[int] | None]:
    """Return outputs as floats, and which of ``names`` they are; None if they are unnamed."""
    found = column_names(y) or []
    places = [place for place, label in enumerate(names or ()) if label in found]
    if names is None or not places:
        if names is not None and len(found) > 1:
            warn_of_positions(found, names, "outputs")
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
