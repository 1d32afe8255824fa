"""Runs from a long or a wide table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from emulate.core import Array, FilePath, listed
from emulate.exceptions import TableError
from emulate.io.tables._tables import Table
from emulate.io.tables._text import fold

_COUNTER_NAMES = re.compile(
    r"(row|run)[ _]?(names?|numbers?|id|no)?|index|id|no\.?|#|column 1|unnamed: 0"
)
_AXIS_NAMES = re.compile(r"[txyz]|time|(hour|day|week|month|year)s?")
_NO_LABEL = ("NaN", "nan", "<NA>", "#N/A")  # "NA" may be a real label
_QUANTITY = re.compile(r"[+-]?[$€£]\s?[\d.,]+|[+-]?[\d.,]+(\s?[%$€£°]\w?|\s[a-zA-Zµ/]{1,5})")


@dataclass(frozen=True, eq=False, repr=False)
class RunTable:
    """The arguments of ``fit``, and an account of what was left out.

    Attributes
    ----------
    X : DataFrame
    y : Series, or DataFrame for several targets
    groups : Series of text labels, or None
    left_out : dict from a column's name to the reason
    dropped_rows : the file's row number of each failed run that was dropped
    """

    X: pd.DataFrame
    y: Any
    groups: Any
    left_out: dict[str, str]
    dropped_rows: tuple[int, ...]

    def __repr__(self) -> str:
        size = "" if self.groups is None else f" on {self.groups.nunique():,} trajectories"
        targets = pd.DataFrame(self.y).columns
        lines = [f"{len(self.X):,} runs{size}", f"inputs: {listed(self.X.columns)}"]
        lines.append(f"target: {listed(targets)}")
        if self.left_out:
            reasons = [f"{name!r} ({reason})" for name, reason in self.left_out.items()]
            lines.append(f"left out: {', '.join(reasons)}")
        if self.dropped_rows:
            rows = listed(dict.fromkeys(self.dropped_rows))
            lines.append(f"dropped {len(self.dropped_rows):,} failed runs, in rows {rows}")
        return "\n".join(lines)


def _counts_rows(name: str, values: Array, by_name_only: bool) -> bool:
    """Tell whether a column is 1, 2, 3, ..., or distinct integers under a name like 'index'."""
    if _COUNTER_NAMES.fullmatch(fold(name)) and not fold(name).startswith("column"):
        return bool((values == np.round(values)).all() and len(np.unique(values)) == len(values))
    if _AXIS_NAMES.fullmatch(fold(name)):
        return False
    stepping = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(stepping and (not by_name_only or name == "column 1"))


def _is_axis(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _sort_columns(
    table: Table, first: pd.DataFrame, names: list[str]
) -> tuple[list[str], dict[str, str]]:
    """Return the columns of numbers, and the reason for leaving out each of the others."""
    numeric, left_out = [], {}
    for name in names:
        cells = first[name].to_numpy()
        if table.has_numbers(first, name):
            numeric.append(name)
        elif all(_QUANTITY.fullmatch(cell.strip()) for cell in cells[:20]):
            raise TableError(
                f"{table.path}, row {first.index[0]}, column {name!r}: {cells[0]!r} is a number "
                "with a unit; remove the unit, or choose the columns (--features)."
            )
        else:
            left_out[name] = "text" if table.is_text(first, name) else "empty"
    return numeric, left_out


def read_runs(
    path: FilePath,
    target: str | Sequence[str] | None = None,
    trajectory: str | None = None,
    features: Sequence[str] | None = None,
    *,
    wide: bool = False,
    drop_failed: bool = False,
    **options: str | None,
) -> RunTable:
    """Read runs from a table. Names match whatever their letter case.

    Parameters
    ----------
    target : str or list of str
        The output columns of a long table. For a wide one, a name for its values.
    trajectory : str, optional
        The column that labels each run's trajectory.
    features : list of str, optional
        The input columns. By default a long table's are all its other columns of numbers, and
        a wide table's is its first; row numbers and text are left out.
    wide : bool
        Whether every column of numbers but the inputs is a trajectory.
    drop_failed : bool
        Drop and report the runs with an empty or NaN cell, which are otherwise an error.
    **options
        ``encoding``, ``delimiter``, ``decimal`` and ``sheet``, as for `read_table`.
    """
    targets = [target] if isinstance(target, str) else list(target or ())
    features = [features] if isinstance(features, str) else features
    if wide and (trajectory is not None or len(targets) > 1):
        raise ValueError("A wide table has one target and no trajectory column.")
    if not wide and not targets:
        raise ValueError(
            "Name the output column (--target), or say that the table is wide (--wide)."
        )
    asked = [*([] if wide else targets), *([trajectory] if trajectory else []), *(features or ())]
    table = Table(path, asked, **options)
    found = {name: table.find(name) for name in asked}
    if len(set(found.values())) < len(asked):
        raise TableError(f"One column is named twice in {asked}; give each column one role.")

    chunks = table.chunks()
    first, others = next(chunks), [name for name in table.names if name not in found.values()]
    if features is None or wide:
        others, left_out = _sort_columns(table, first, others)
    else:
        others, left_out = [], dict.fromkeys(others, "not chosen")
    sources = found | {name: name for name in others}
    readers = {name: table.labels if name == trajectory else table.numbers for name in sources}
    frame = pd.concat(
        pd.DataFrame({name: readers[name](cells, sources[name]) for name in sources}, cells.index)
        for cells in chain([first], chunks)
    )
    for name in list(others):
        spare = len(others) > (0 if features else 1) + wide
        if wide and not features and spare and name == others[0]:
            spare = _is_axis(frame[others[1]].to_numpy())
        if spare and _counts_rows(name, frame[name].to_numpy(), by_name_only=wide):
            others.remove(name)
            left_out[name] = "row numbers"
    inputs = list(features or (others[:1] if wide else others))
    curves = [name for name in others if name not in inputs]
    if not inputs or (wide and not curves):
        missing = "trajectories" if inputs else "inputs"
        raise TableError(f"{path} has no column of numbers left for the {missing}: {left_out}.")

    if wide:
        X, targets = (
            frame[inputs].iloc[np.tile(np.arange(len(frame)), len(curves))],
            targets or ["y"],
        )
        y = pd.DataFrame({targets[0]: frame[curves].to_numpy().T.ravel()}, X.index)
        groups = pd.Series(np.repeat(np.array(curves, dtype=object), len(frame)), X.index)
    else:
        X, y, groups = frame[inputs], frame[targets], None
        if trajectory:
            groups = frame[trajectory].mask(frame[trajectory].isin(_NO_LABEL))
    gaps = pd.concat([part.isna() for part in (X, y, groups) if part is not None], axis=1)
    failed = gaps.to_numpy().any(axis=1)
    if failed.any() and (failed.all() or not drop_failed):
        place = int(np.argmax(failed))
        column = gaps.columns[gaps.iloc[place].argmax()]
        column = (
            groups.iloc[place] if groups is not None and wide and column not in inputs else column
        )
        raise TableError(
            f"{path}: {failed.sum():,} of {len(X):,} runs failed (empty or NaN); the first is in "
            f"row {X.index[place]}, column {column!r}. Repair them, or drop them (--drop-failed)."
        )
    y, groups = y[~failed], None if groups is None else groups[~failed]
    dropped = tuple(X.index[failed].tolist())
    return RunTable(
        X[~failed], y[targets[0]] if len(targets) == 1 else y, groups, left_out, dropped
    )
