"""Read a table as people save it."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, filterfalse, islice, pairwise

import numpy as np
import pandas as pd

from emulate.core import Array, FilePath, check_choice, listed, warn
from emulate.exceptions import TableError, TableWarning
from emulate.io.tables._dates import day_comes_first, time_kind, to_times
from emulate.io.tables._layout import (
    COMMENT_MARKS,
    SPACES,
    Layout,
    Record,
    detect,
    find_by_names,
    split,
    split_comment,
)
from emulate.io.tables._numbers import fold, is_missing, is_number, marks_shown, tidy, to_floats
from emulate.io.tables._text import Source

_SNIFFED_RECORDS = 300  # longer than any preamble, and quick to try every delimiter on
_CHUNK_CELLS = 250_000  # some 15 MB as Python strings
_MAX_COLUMNS = 100_000  # more is a file without line ends, not a table
_TOTAL = re.compile(
    r'[\s,;"]*(grand )?(totals?|sum|summe|average|mean|median|std\.?( ?dev\.?)?|stdev|variance)'
    r':?"? *[,;\t ] *"?[-+.\d,;\t]',
    re.I,
)
_RULE = re.compile(r"[\s|+:]*[-=]{3,}[-=\s|+:]*")


def _categories_like_totals(head: list[Record], layout: Layout) -> set[str]:
    """Return the first column's labels, such as "average", that are among runs, not below them."""
    lines = [line for number, line in head if number >= layout.start]
    if layout.numeric[0] or not any(map(_TOTAL.match, lines)):
        return set()
    labels = [fold("".join(split(line, layout.delimiter)[:1])) for line in lines]
    words = {label for label, line in zip(labels, lines, strict=True) if _TOTAL.match(line)}
    if words == set(labels):
        return words
    return {
        label
        for place, (above, label) in enumerate(pairwise(labels), 1)
        if label in words
        and "total" not in label
        and (above == label or (above not in words and above in labels[place:]))
    } - {""}


class Table:
    """An open table: its column names, and its cells a chunk at a time.

    Chunks hold text, indexed by the row numbers that an editor or a spreadsheet shows. The
    ``wanted`` names help to find the header; unless ``numeric``, they alone mark it, since their
    columns hold categories or times. Rows that start with one of ``labels`` are never totals.
    """

    def __init__(
        self,
        path: FilePath,
        wanted: Sequence[str] = (),
        *,
        numeric: bool = True,
        labels: Sequence[object] = (),
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> None:
        if decimal is not None:
            check_choice("decimal", decimal, (".", ","))
        delimiter = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(delimiter or "", delimiter)
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise ValueError(
                f"delimiter must be one character, 'tab' or 'space'; got {delimiter!r}."
            )
        self.path, self._source = path, Source(path, encoding, sheet, wanted)
        head = list(islice(self._source.records(), _SNIFFED_RECORDS))
        try:
            delimiter = "\t" if self._source.sheet is not None else delimiter
            clues = [r for r in head if not _RULE.fullmatch(r[1])], delimiter, decimal, wanted
            self._layout = (None if numeric else find_by_names(*clues)) or detect(*clues)
        except TableError as error:
            if not numeric:
                raise TableError(f"{path} has no header with {listed(wanted)}.") from None
            raise TableError(f"{path} is not a table of numbers: {error}.") from None
        self.names, self._marks = list(self._layout.names), list(self._layout.marks)
        if len(self.names) > _MAX_COLUMNS:
            raise TableError(f"{path} has more columns than the limit of {_MAX_COLUMNS:,}.")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise TableError(f"{path} has several columns called {repeated[0]!r}; rename them.")
        self._categories = _categories_like_totals(head, self._layout)
        self._categories |= {fold(str(label)) for label in labels}
        self._day_first: dict[str, bool] = {}
        self._places = {name: place for place, name in enumerate(self.names)}

    def find(self, name: str) -> str:
        """Return the column of that name; letter case and stray spaces count only in a tie."""
        if name in self._places:
            return name
        matches = [column for column in self.names if fold(column) == fold(name)]
        if len(matches) != 1:
            shown = listed(self.names, 12)
            problem = "several columns like" if matches else "no column"
            raise TableError(f"{self.path} has {problem} {name!r}; its columns are {shown}.")
        return matches[0]

    def _check_order(self, number: int, cells: list[str]) -> None:
        if cells != self.names and sorted(cells) == sorted(self.names):
            raise TableError(
                f"{self.path}, row {number}: a second header has the columns in another order; "
                "give all parts of the file the same."
            )

    def _body(self) -> Iterator[Record]:
        """Yield the records that are runs, cut to the table's width."""
        layout, width = self._layout, len(self.names)
        delimiter, spaced = layout.delimiter, layout.delimiter == SPACES
        filler, notes, disabled, totals = delimiter + ' \t"', [], [], []
        header_starts = tuple(self.names[:20])
        for number, line in self._source.records():
            if number < layout.start or line == layout.header or not line.strip(filler):
                continue
            if line.lstrip().startswith(COMMENT_MARKS) and layout.is_comment(line):
                self._check_order(number, split_comment(line, delimiter))
                cells = split(line, delimiter)
                if len(cells) == width > 1 and is_number(cells[-1]):
                    disabled.append(number)
                continue
            if _TOTAL.match(line) and fold(split(line, delimiter)[0]) not in self._categories:
                totals.append(number)
                continue
            if line.lstrip('" ').startswith(header_starts):
                self._check_order(number, split(line, delimiter))
            if spaced:
                line = line.replace("\t", " ").strip()
            count = len(line.split()) if spaced else line.count(delimiter) + 1
            if count != width or '"' in line or line.endswith(delimiter) or "---" in line:
                if _RULE.fullmatch(line):
                    continue
                cells = split(line, delimiter)
                if width > 1 and not any(map(is_number, cells)) and (spaced or len(cells) == 1):
                    notes.append(number)
                    continue
                if len(cells) > width or (spaced and len(cells) < width):
                    raise TableError(
                        f"{self.path}, row {number}: {len(cells)} cells, where the table has "
                        f"{width} columns. Check its delimiters and decimal marks."
                    )
                line = delimiter.join('"' + cell.replace('"', '""') + '"' for cell in cells)
            yield number, line
        skipped = {"hold only text": notes, "are commented out": disabled, "are totals": totals}
        for what, rows in skipped.items():
            if rows:
                message = f"{self.path}: skipped {len(rows)} rows that {what}, from row {rows[0]}."
                warn(message, TableWarning)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """Yield the cells, some rows at a time."""
        body, delimiter, found = self._body(), self._layout.delimiter, False
        while records := list(islice(body, max(100, _CHUNK_CELLS // len(self.names)))):
            numbers, lines = zip(*records, strict=True)
            try:
                cells = pd.read_csv(
                    io.StringIO("\n".join(lines)),
                    sep=delimiter,
                    names=self.names,
                    dtype=object,
                    na_filter=False,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    index_col=False,
                )
                cells.index = pd.Index(numbers, name="row")
            except ValueError as error:
                raise TableError(
                    f"{self.path} cannot be read from row {numbers[0]} on ({error})."
                ) from None
            found = True
            yield cells
        if not found:
            raise TableError(f"{self.path} has a header but no rows.")

    def is_text(self, cells: pd.DataFrame, name: str) -> bool:
        """Tell whether most of a column's first entries, in the first chunk, are not numbers."""
        if not self._layout.numeric[self._places[name]]:
            return True
        entries = list(islice(filterfalse(is_missing, cells[name].to_numpy()), 50))
        return not any(map(is_number, entries)) and bool(entries)

    def numbers(self, cells: pd.DataFrame, name: str) -> Array:
        """Return a column of a chunk as floats, with NaN for empty cells and failed runs."""
        text, place = cells[name].to_numpy(), self._places[name]
        mark = self._marks[place]
        if mark is None:
            proven, ambiguous = marks_shown(text)
            if proven:
                mark = self._marks[place] = max(proven)
            elif ambiguous and ("," in ambiguous or self._layout.delimiter == ";"):
                row = cells.index[list(text).index(ambiguous)]
                raise TableError(
                    f"{self.path}, row {row}, column {name!r}: {ambiguous!r} may have a decimal "
                    "mark or a thousands separator; give the decimal mark (--decimal)."
                )
        values, bad = to_floats(text, mark or ".")
        if bad.any():
            cell = text[bad][0]
            why = (
                f"does not use the column's decimal mark {mark!r}"
                if is_number(cell)
                else "is not a number"
            )
            raise TableError(
                f"{self.path}, row {cells.index[bad][0]}, column {name!r}: {cell!r} {why}."
            )
        return values

    def has_times(self, cells: pd.DataFrame, name: str) -> bool:
        """Tell whether a column holds dates, times of day or durations."""
        return time_kind(cells[name].to_numpy()[:50].tolist()) is not None

    def times(self, cells: pd.DataFrame, name: str) -> Array:
        """Return a column of a chunk as dates or durations, with NaT for empty cells."""
        text = cells[name].to_numpy()
        kind = time_kind(text[:1000].tolist()) or "year first"
        if kind == "short year":
            raise TableError(
                f"{self.path}, row {cells.index[0]}, column {name!r}: {text[0]!r} does not show "
                "which number is the year; write dates as 2024-01-31."
            )
        if kind == "year last" and name not in self._day_first:
            if (day_first := day_comes_first(text.tolist())) is None:
                raise TableError(
                    f"{self.path}, row {cells.index[0]}, column {name!r}: {text[0]!r} may have the "
                    "day or the month first; write dates as 2024-01-31."
                )
            self._day_first[name] = day_first
        values, bad = to_times(text, kind, self._day_first.get(name, False))
        if bad.any():
            raise TableError(
                f"{self.path}, row {cells.index[bad][0]}, column {name!r}: {text[bad][0]!r} is not "
                f"a {'duration' if kind == 'duration' else 'date'} like the others."
            )
        return values

    def reader(self, cells: pd.DataFrame, name: str) -> Callable[[pd.DataFrame, str], Array]:
        """Return ``times``, ``labels`` or ``numbers``, whichever suits a column's first chunk."""
        if self.has_times(cells, name):
            return self.times
        return self.labels if self.is_text(cells, name) else self.numbers

    def labels(self, cells: pd.DataFrame, name: str) -> Array:
        """Return a column of a chunk as stripped text, with None for empty cells."""
        codes, values = pd.factorize(cells[name].to_numpy())
        return np.array([tidy(value) or None for value in values], dtype=object)[codes]

    def has_numbers(self, cells: pd.DataFrame, name: str) -> bool:
        """Tell whether a column is neither text nor empty."""
        return not self.is_text(cells, name) and not all(map(is_missing, cells[name].to_numpy()))


def read_table(
    path: FilePath,
    *,
    text: Sequence[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, whitespace-separated or xlsx table.

    Columns of numbers become floats, with NaN for empty cells and failed runs. The others, and
    those named in ``text``, stay text. The index holds each row's number in the file. Whatever
    is not given is detected, and what is ambiguous is a ``TableError``.
    """
    table = Table(path, text, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet)
    kept = {table.find(name) for name in text}
    chunks = table.chunks()
    first = next(chunks)
    readers = {
        n: table.labels if n in kept or table.is_text(first, n) else table.numbers
        for n in table.names
    }
    parts = (
        pd.DataFrame({name: read(cells, name) for name, read in readers.items()}, cells.index)
        for cells in chain([first], chunks)
    )
    return pd.concat(parts)
