"""The numbers in what a program printed or wrote: pairs, JSON, or a table."""

import csv
import fnmatch
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from emulate.core import is_missing, marked_encoding, marks_shown, parse_number

Outputs = dict[str, float]
_MOST_BYTES = 2**24  # the end of a longer log is enough
_NAME = r"[^\W\d][\w.\-/\[\]()]*"
_VALUE = r"(?:[^\s,;]|,(?=\d))+"
_PAIR = re.compile(rf"({_NAME})[ \t]*=[ \t]*({_VALUE})")
_PAIRS = re.compile(rf"(?:{_NAME}\s*=\s*(?>{_VALUE})[\s,;]*)+(?:[^\s=\d][^\s=]*)?")  # and a unit
_LOOSE_PAIR = re.compile(rf"({_NAME})[ \t]*[=:][ \t]*(?!{_NAME}[ \t]*[=:])({_VALUE})")
_JSON_START = re.compile(r"^[ \t]*(?=[{\[])", re.MULTILINE)
_RULE = re.compile(r"[\s|+:]*[-=]{3,}[-=\s|+:]*")
_COLOURS = re.compile(r"\x1b\[[\d;]*m|[\ufeff\u200b\x1a]")
_AXIS = re.compile(
    r"([txzik]|times?|steps?|index|(second|minute|hour|day|week|month|year)s?|period|generation"
    r"|iter(ation)?|depth|distance|position|freq(uency)?|wavelength)([\W_].*)?",
    re.IGNORECASE,
)


def read_end(path: str, most: int = _MOST_BYTES) -> str:
    """Return the last bytes of a file as text, whatever its encoding."""
    with open(path, "rb") as stream:
        encoding = marked_encoding(stream.read(4096)) or "utf-8"
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(0, size - most) // 4 * 4)
        data = stream.read()
    try:
        text = data.decode(encoding)
    except UnicodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    return _COLOURS.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


def _number(text: str, mark: str = ".") -> float | None:
    """Return a cell's number, NaN if it marks a failure, and None if it is other text."""
    text = text.strip("\"' ")
    if mark == "." and "," in text:  # a decimal comma, or thousands, or a list
        return None
    if text.lower() in ("true", "false"):
        return float(text.lower() == "true")
    return math.nan if is_missing(text) else parse_number(text, mark)


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    """Yield the numbers in JSON. Lists are numbered, and a list of records is a table."""
    if isinstance(value, dict):
        axis = next((v for key, v in value.items() if _is_axis(key, v)), None)
        for key, item in value.items():
            inner = f"{name}.{key}" if name else key
            if item is axis and axis is not None:
                continue
            if axis is not None and isinstance(item, list) and len(item) == len(axis):
                for time, entry in zip(axis, item, strict=True):
                    yield from _flattened(entry, f"{inner}_{time:.12g}")
            else:
                yield from _flattened(item, inner)
    elif isinstance(value, list):
        if value and all(isinstance(row, dict) and row.keys() == value[0].keys() for row in value):
            columns = {key: [row[key] for row in value] for key in value[0]}
            yield from _flattened(value[0] if len(value) == 1 else columns, name)
        else:
            for place, item in enumerate(value):
                yield from _flattened(item, f"{name or 'y'}_{place}")
    elif not isinstance(value, str):
        yield name or "y", math.nan if value is None else float(value)
    elif (number := _number(value)) is not None and value.strip("-."):
        yield name or "y", number


def _is_axis(name: str, values: Any) -> bool:
    """Tell whether a column is the time, or the like, of a series."""
    if not (isinstance(values, list) and len(values) > 1 and _AXIS.fullmatch(name)):
        return False
    numbers = all(isinstance(value, int | float) for value in values)
    return numbers and all(a < b for a, b in pairwise(values))


def _json(text: str) -> tuple[Outputs, str]:
    """Return the numbers in the JSON that stands on lines of its own, and the other text."""
    found: Outputs = {}
    rest, done = [], 0
    for start in _JSON_START.finditer(text):
        if start.end() < done:
            continue
        try:
            value, end = json.JSONDecoder().raw_decode(text, start.end())
        except (ValueError, RecursionError):
            continue
        if not text[end : end + 200].partition("\n")[0].strip():
            found.update(_flattened(value))
            rest.append(text[done : start.end()])
            done = end
    return found, "".join([*rest, text[done:]])


def _pairs(lines: Sequence[str], pattern: re.Pattern[str]) -> Outputs:
    """Return each name's last value. Text is no output, unless it follows a number."""
    found: Outputs = {}
    for line in lines:
        for name, text in pattern.findall(line):
            proven, _ = marks_shown([text])
            number = _number(text, "," if proven == {","} else ".")
            if number is not None or name in found:
                found[name] = math.nan if number is None else number
    return found


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ")
    row = next(csv.reader([line.strip(" |")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _row(line: str) -> tuple[str, list[float]] | None:
    """Return the delimiter and the numbers of a line that holds nothing else."""
    if not line or not (any(map(str.isdigit, line)) or line.lower().lstrip("+-")[:3] in "nan inf"):
        return None
    delimiter = next((mark for mark in ";|\t," if mark in line), " ")
    cells = _cells(line, delimiter)
    if delimiter == "\t" and any(" " in cell for cell in cells):
        delimiter, cells = " ", _cells(line, " ")
    mark = "," if delimiter != "," and "," in line else "."
    numbers = [_number(cell, mark) for cell in (cells if cells[-1] else cells[:-1])]
    return None if None in numbers else (delimiter, [n for n in numbers if n is not None])


def _table(lines: Sequence[str]) -> tuple[Outputs, bool]:
    """Return the numbers in the last table, and whether a header names them."""
    rows: list[list[float]] = []
    delimiter, top = " ", len(lines)
    for place in reversed(range(len(lines))):
        row = _row(lines[place])
        if row is None and rows and not lines[place].startswith("#"):
            break
        if row is not None:
            delimiter, top = row[0], place
            rows.append(row[1])
    if not rows:
        return {}, False
    # A short row is a file that was cut off: its missing cells fail the run.
    width = max(map(len, rows))
    padded = [row + [math.nan] * (width - len(row)) for row in reversed(rows)]
    columns = [list(column) for column in zip(*padded, strict=True)]
    for line in reversed(lines[max(0, top - 2) : top]):  # there may be a row of units
        names = [name.strip(":") for name in _cells(line.lstrip("#%! "), delimiter)]
        names = names if len(names) == width or names[-1:] != [""] else names[:-1]
        units = all(re.fullmatch(r"[\[(].*[\])]|-?", name) for name in names)
        if len(set(names)) == len(names) == width and not units and "=" not in line:
            named = {name or "index": column for name, column in zip(names, columns, strict=True)}
            single = {name: column[0] for name, column in named.items() if name != "index"}
            return dict(_flattened(single if len(rows) == 1 else named)), True
        if not units:
            break
    if len(rows) == 1:
        return dict(_flattened(rows[0] if width > 1 else rows[0][0])), False
    steps = [b - a for a, b in pairwise(columns[0])]
    timed = width > 1 and len(steps) > 1 and max(steps) < 1.001 * min(steps)
    names = ["y"] if width - timed == 1 else [f"y{j}" for j in range(width - timed)]
    return dict(_flattened(dict(zip(["t"] * timed + names, columns, strict=True)))), False


def _labelled_rows(lines: Sequence[str]) -> Outputs:
    """Return the rows of a table with the two columns name and value."""
    rows = (re.fullmatch(rf'"?({_NAME})"?\s*[,;\t ]\s*(\S+)', line) for line in lines)
    return _pairs([f"{row[1]}={row[2]}" for row in rows if row], _PAIR)


def chosen(names: Sequence[str], wanted: Sequence[str]) -> dict[str, list[str]]:
    """Return the names that each wanted one stands for: itself, its series, or a wildcard's."""
    found = {}
    for name in wanted:
        series = re.compile(rf"{re.escape(name)}_-?\d[\d.e+\-_]*")
        matches = (n for n in names if series.fullmatch(n) or fnmatch.fnmatchcase(n, name))
        found[name] = [name] if name in names else list(matches)
    return found


def parse_outputs(text: str, wanted: Sequence[str] = ()) -> Outputs:
    """Return the outputs by name.

    They are in JSON, in lines of nothing but pairs, and in the last table if it has a header.
    Pairs within other text, and then bare numbers, count only if nothing else gives the outputs.
    """
    found, rest = _json(text)
    lines = [line.strip() for line in rest.split("\n")]
    lines = [line for line in lines if line and not _RULE.fullmatch(line)]
    found |= _pairs([line for line in lines if "=" in line and _PAIRS.fullmatch(line)], _PAIR)
    table, headed = _table(lines)
    if headed:
        found |= table

    def lacking() -> list[str]:
        return [name for name, matches in chosen(list(found), wanted).items() if not matches]

    if found and not lacking():
        return found
    plain = [line for line in lines if not line.startswith("#")]
    loose = _labelled_rows(plain) | _pairs(plain, _LOOSE_PAIR)
    if not wanted:
        return table if table and (not loose or _row(lines[-1])) else loose
    found |= {name: loose[name] for name in lacking() if name in loose}
    if not found and not headed and len(table) == len(wanted):
        return dict(zip(wanted, table.values(), strict=True))
    if not found and not headed and len(wanted) == 1 and all(n.startswith("y_") for n in table):
        return {wanted[0] + name[1:]: value for name, value in table.items()}
    return found or table or loose
