"""A file's records as text, whatever its encoding or container."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from emulate.core import FilePath, warn
from emulate.exceptions import TableError, TableWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
MAX_LINE = 2**24  # room for the most columns at full precision
_MAX_WORKBOOK_BYTES = 2**30  # openpyxl needs several times this in memory
_MAX_RECORD_LINES = 100  # a longer quoted cell is a stray quotation mark
_QUOTED = re.compile(r'(^|[,;|\s])"(?:[^"]|"")*+"')
_OPEN_QUOTE = re.compile(r'(^|[,;|\t]) *"')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def fold(name: str) -> str:
    """Return a name as it is compared: without letter case or stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def tidy(label: str) -> str:
    """Return a label with plain single spaces and composed accents."""
    return " ".join(unicodedata.normalize("NFC", label).split())


def _decodes(path: FilePath, encoding: str) -> bool:
    try:
        with open(path, encoding=encoding) as stream:
            while stream.read(2**20):
                pass
    except UnicodeError:
        return False
    return True


def _detect_encoding(path: FilePath, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise TableError(f"{path} is a binary file; save the table as CSV or xlsx.")
    if _decodes(path, "utf-8"):
        return "utf-8"
    with open(path, encoding="utf-8", errors="replace") as stream:
        start = stream.read(2**22)
    stray = start.count("\ufffd")
    if 0 < stray < sum(c > "\x7f" for c in start) - stray:
        row = start[: start.index("\ufffd")].count("\n") + 1
        raise TableError(f"{path}, row {row}: a byte is not UTF-8, as the rest is; repair it.")
    encoding = "cp1252" if _decodes(path, "cp1252") else "latin-1"
    warn(
        f"{path} is not UTF-8 and was read as {encoding}. Numbers are not affected; "
        "if names look wrong, give the encoding.",
        TableWarning,
    )
    return encoding


class Source:
    """The records of a text file or of one sheet of a workbook, which is read as TSV."""

    def __init__(
        self, path: FilePath, encoding: str | None, sheet: str | None, wanted: Sequence[str]
    ) -> None:
        self.path = path
        with open(path, "rb") as stream:
            if not stream.seekable():
                raise TableError(f"{path} is a pipe; save the table to a file first.")
            head = stream.read(4096)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise TableError(f"{path} is an old .xls workbook; save it as xlsx or CSV.")
        self.sheet = _read_sheet(path, sheet, wanted) if head.startswith(b"PK\x03\x04") else None
        self.encoding = (
            "utf-8" if self.sheet is not None else encoding or _detect_encoding(path, head)
        )
        try:
            "".encode(self.encoding)
        except LookupError:
            raise TableError(f"{encoding!r} is not an encoding; try cp1252 or utf-16.") from None

    def records(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of each record that is not blank."""
        if self.sheet is not None:
            yield from ((n, line) for n, line in enumerate(self.sheet, 1) if line.strip())
            return
        try:
            with open(self.path, encoding=self.encoding) as stream:
                yield from self._join_quoted(iter(lambda: stream.readline(MAX_LINE), ""))
        except UnicodeError as error:
            raise TableError(f"{self.path} is not valid {self.encoding} ({error}).") from None

    def _join_quoted(self, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
        pending, start = "", 0
        for number, line in enumerate(lines, 1):
            if len(line) >= MAX_LINE or "\0" in line:
                raise TableError(f"{self.path}, row {number}: this is not a line of a text table.")
            if not line.isascii() or "\x1a" in line:
                line = line.translate(_INVISIBLE)
            if pending:
                line = pending + line
            else:
                start = number
            if '"' in line and _OPEN_QUOTE.search(_QUOTED.sub(r"\1x", line)) and line[0] != "#":
                pending = line
                if number - start > _MAX_RECORD_LINES:
                    break
            else:
                pending = ""
                if not line.isspace() and line:
                    yield start, line.rstrip("\n")
        if pending:
            raise TableError(f"{self.path}, row {start}: a quotation mark is never closed.")


def _read_sheet(path: FilePath, sheet: str | None, wanted: Sequence[str]) -> list[str]:
    """Return the rows of the sheet asked for, or of the only one that can be meant."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(info.file_size for info in archive.infolist())
        if size > _MAX_WORKBOOK_BYTES:
            raise ValueError("it unpacks to more than 1 GB")
        with open(path, "rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that openpyxl skips
            options: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False}
            sheets = pd.read_excel(stream, None, engine="openpyxl", **options)
    except Exception as error:  # openpyxl has no error class of its own for a broken file
        raise TableError(f"{path} is not a readable xlsx workbook ({error}).") from None
    if sheet is not None:
        chosen = [name for name in sheets if fold(name) == fold(sheet)]
    else:
        chosen = [name for name, cells in sheets.items() if len(cells) > 1]
        tables = [name for name in chosen if _holds(sheets[name], wanted)]
        chosen = tables or chosen or list(sheets)[:1]
    if len(chosen) != 1:
        raise TableError(f"{path} has the sheets {list(sheets)}; give the sheet with the table.")
    lines = []
    for row in sheets[chosen[0]].itertuples(index=False):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter="\t").writerow(row)
        lines.append(buffer.getvalue().rstrip("\r\n"))
    return lines


def _holds(cells: pd.DataFrame, wanted: Sequence[str]) -> bool:
    top = cells.head(50).to_numpy().ravel()
    names = {fold(str(cell)) for cell in top}
    return all(fold(name) in names for name in wanted) and any(not isinstance(c, str) for c in top)


def read_text(path: FilePath) -> str:
    """Return a small text file's content, whatever its encoding."""
    with open(path, "rb") as stream:
        data = stream.read(MAX_LINE)
        if stream.read(1):
            raise ValueError(f"{path} is larger than {MAX_LINE:,} bytes; is it the right file?")
    text = data.decode(_detect_encoding(path, data[:4096])).translate(_INVISIBLE)
    return text.replace("\r\n", "\n").replace("\r", "\n")
