"""Runs from a long or a wide table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from emulate.core import FilePath, listed
from emulate.exceptions import TableError
from emulate.io.tables._roles import (
    check_wide,
    counts_rows,
    is_axis,
    is_categorical,
    matching,
    warn_of_doubtful_inputs,
)
from emulate.io.tables._tables import Table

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
    y: pd.Series | pd.DataFrame
    groups: pd.Series | None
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


def _sort_columns(
    table: Table, first: pd.DataFrame, names: list[str], wide: bool
) -> tuple[list[str], dict[str, str]]:
    """Return the columns that can be inputs or trajectories, and why each other is left out."""
    usable: list[str] = []
    left_out = {}
    for name in names:
        cells = first[name].to_numpy()
        if table.has_times(first, name):
            # Where the runs are not curves over it, a date that never repeats is a time stamp.
            timed = (wide and not usable) or (
                not wide and (len(set(cells)) < len(cells) or name == names[0])
            )
            if timed:
                usable.append(name)
            else:
                left_out[name] = "time stamps"
        elif table.has_numbers(first, name):
            usable.append(name)
        elif all(_QUANTITY.fullmatch(cell.strip()) for cell in cells[:20]):
            raise TableError(
                f"{table.path}, row {first.index[0]}, column {name!r}: {cells[0]!r} is a number "
                "with a unit; remove the unit, or choose the columns (--features)."
            )
        elif not table.is_text(first, name):
            left_out[name] = "empty"
        elif not wide and is_categorical(table.labels(first, name)):
            usable.append(name)
        else:
            left_out[name] = "text"
    return usable, left_out


def read_runs(
    path: FilePath,
    target: str | Sequence[str] | None = None,
    trajectory: str | None = None,
    features: Sequence[str] | None = None,
    *,
    wide: bool = False,
    drop_failed: bool = False,
    categorical: Sequence[str] = (),
    **options: str | None,
) -> RunTable:
    """Read runs from a table. Names match whatever their letter case.

    Parameters
    ----------
    target : str or list of str
        The output columns of a long table. For a wide one, a name for its values. Here and in
        ``features``, ``t*`` and ``t0..t9`` stand for several columns.
    trajectory : str, optional
        The column that labels each run's trajectory.
    features : list of str, optional
        The input columns. By default a long table's are all its other columns of numbers, dates or
        categories, and a wide table's is its first. Row numbers and other text are left out.
    wide : bool
        Whether every column of numbers but the inputs is a trajectory.
    drop_failed : bool
        Drop and report the runs with an empty or NaN cell, which are otherwise an error.
    categorical : list of str
        Inputs that are categories even if they are written as numbers.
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
    table = Table(path, [n for n in asked if not re.search(r"[*?]|\.\.", n)], **options)
    if not wide:
        targets = [name for pattern in targets for name in matching(pattern, table.names, path)]
    features = features and [
        name for pattern in features for name in matching(pattern, table.names, path)
    ]
    asked = [*([] if wide else targets), *([trajectory] if trajectory else []), *(features or ())]
    found = {name: table.find(name) for name in asked}
    if len(set(found.values())) < len(asked):
        repeated = Counter(map(table.find, asked)).most_common(1)[0][0]
        raise TableError(f"The column {repeated!r} is named twice; give each column one role.")

    chunks = table.chunks()
    first, others = next(chunks), [name for name in table.names if name not in found.values()]
    if features is None or wide:
        others, left_out = _sort_columns(table, first, others, wide)
    else:
        others, left_out = [], dict.fromkeys(others, "not chosen")
    sources = found | {name: name for name in others}
    readers = {name: table.reader(first, source) for name, source in sources.items()}
    readers |= {name: table.numbers for name in targets if not wide}
    readers |= {name: table.labels for name in sources if name == trajectory or name in categorical}
    frame = pd.concat(
        pd.DataFrame({name: readers[name](cells, sources[name]) for name in sources}, cells.index)
        for cells in chain([first], chunks)
    )
    for name in list(others):
        spare = len(others) > (0 if features else 1) + wide
        if wide and not features and spare and name == others[0]:
            spare = is_axis(frame[others[1]].to_numpy())
        if spare and counts_rows(name, frame[name].to_numpy(), wide, path):
            others.remove(name)
            left_out[name] = "row numbers"
    inputs = list(features or (others[:1] if wide else others))
    curves = [name for name in others if name not in inputs]
    if not inputs or (wide and not curves):
        missing = "trajectories" if inputs else "inputs"
        raise TableError(f"{path} has no column of numbers left for the {missing}: {left_out}.")

    if wide:
        if features is None:
            check_wide(path, frame[inputs[0]].to_numpy(), curves)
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
            f"{path}: {failed.sum():,} of {len(X):,} runs failed (empty, NaN or infinite); the "
            f"first is in row {X.index[place]}, column {column!r}. Repair them, or drop them "
            "(--drop-failed)."
        )
    if features is None and not wide:
        warn_of_doubtful_inputs(path, X[~failed], grouped=groups is not None)
    y, groups = y[~failed], None if groups is None else groups[~failed]
    dropped = tuple(X.index[failed].tolist())
    return RunTable(
        X[~failed], y[targets[0]] if len(targets) == 1 else y, groups, left_out, dropped
    )
