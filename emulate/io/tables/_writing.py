"""Write CSV as a stream, with numbers that read back exactly."""

import csv
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import IO, Any

import numpy as np

from emulate.core import VALUES_PER_WRITE, Array, FilePath, atomic_write, blocks
from emulate.inputs import Inputs

_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".npy", ".npz", ".gz", ".zip")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def open_csv(path: FilePath | None, header: Sequence[str]) -> Iterator[IO[Any]]:
    """Start a table in a file, atomically, or on standard output."""
    if str(path).lower().endswith(_OTHER_FORMATS):
        raise ValueError(f"The output is CSV, which {path} would belie; name it .csv.")
    if len(set(header)) < len(header):
        raise ValueError(f"The output would have two columns of one name: {list(header)}.")
    output = nullcontext(sys.stdout) if path in (None, "-") else atomic_write(path or "", text=True)
    if path in (None, "-") and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the terminal's, as for a file
    with output as stream:
        # A spreadsheet would run a label that starts like a formula.
        labels = [
            f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name for name in header
        ]
        tricky = any(mark in name for name in labels for mark in ";\t")
        quoting: Any = csv.QUOTE_ALL if tricky else csv.QUOTE_MINIMAL
        csv.writer(stream, lineterminator="\n", quoting=quoting).writerow(labels)
        yield stream


def row_texts(values: Array) -> list[str]:
    """Return each row of numbers as text."""
    if values.ndim == 1 or values.shape[1] == 1:
        return list(map(repr, values.ravel().tolist()))
    return [",".join(map(repr, row)) for row in values.tolist()]


def point_texts(inputs: Inputs, X: Array) -> list[str]:
    """Return each point as text, with categories, dates and whole numbers written as such."""
    if inputs.codings is None and not any(law.discrete for law in inputs.marginals):
        return row_texts(X)
    columns = []
    for _, column in inputs.to_frame(X).items():
        values = column.to_numpy()
        if values.dtype.kind in "fi":
            columns.append(row_texts(values))
        elif values.dtype.kind == "M":
            columns.append(np.datetime_as_string(values, "auto").tolist())
        elif values.dtype.kind == "m":
            columns.append([str(value).removeprefix("0 days ") for value in column])
        else:
            columns.append([_cell(str(value)) for value in column])
    return [",".join(cells) for cells in zip(*columns, strict=True)]


def _cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text


def write_rows(stream: IO[Any], *parts: Array | list[str]) -> None:
    """Write rows whose cells come from several arrays, or lists of ``row_texts``, side by side."""
    columns = (part if isinstance(part, list) else row_texts(part) for part in parts)
    stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def write_table(path: FilePath | None, header: Sequence[str], *parts: Array | list[str]) -> None:
    """Write arrays, or lists of texts, with a row per run, side by side."""
    with open_csv(path, header) as stream:
        for rows in blocks(len(parts[0]), len(header), VALUES_PER_WRITE):
            write_rows(stream, *(part[rows] for part in parts))
