"""A file's records as text, whatever its encoding or container."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence

from emulate.core import FilePath, warn
from emulate.exceptions import TableError, TableWarning
from emulate.io.tables._workbook import read_sheet

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
MAX_LINE = 2**24  # room for the most columns at full precision
_MAX_RECORD_LINES = 100  # a longer quoted cell is a stray quotation mark
_QUOTED = re.compile(r'(^|[,;|\s])"(?:[^"]|"")*+"')
_OPEN_QUOTE = re.compile(r'(^|[,;|\t]) *"')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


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
        self.sheet = read_sheet(path, sheet, wanted) if head.startswith(b"PK\x03\x04") else None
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


def read_text(path: FilePath) -> str:
    """Return a small text file's content, whatever its encoding."""
    with open(path, "rb") as stream:
        data = stream.read(MAX_LINE)
        if stream.read(1):
            raise ValueError(f"{path} is larger than {MAX_LINE:,} bytes; is it the right file?")
    text = data.decode(_detect_encoding(path, data[:4096])).translate(_INVISIBLE)
    return text.replace("\r\n", "\n").replace("\r", "\n")
