"""The rows and numbers of a CSV table, as people and spreadsheets write them."""

import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_TABLE_BYTES
from formal_cas.problem.text import encoding_of

_SEPARATORS = ",;\t|"
_LONGEST_LINE, _MOST_TITLE_LINES = 2**16, 50
# Python's float() takes more than this: underscores, other scripts' digits, "nan" and "inf".
_NUMBER = re.compile(r"[+-]?(?:[0-9]+([.,])?[0-9]*|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class CsvText:
    """Streams the rows after the header. `is_header` knows that row by its lower-case cells."""

    def __init__(self, content: bytes, path: Path, is_header: Callable[[list[str]], bool]) -> None:
        self._path, self.line = path, 0
        self._lines = self._read_lines(content)
        # For the point and the comma: a number that has it, and its line. Thousands are a risk.
        self._marks: dict[str, tuple[str, int]] = {}
        self._is_mark_certain = False
        self.header: list[str] = []
        for text in self._lines:
            for self._separator in _SEPARATORS:
                cells = next(self._rows([text]), [])
                if is_header([cell.casefold() for cell in cells]):
                    self.header = cells
                    return
            if self.line > _MOST_TITLE_LINES:
                return

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self._path}, line {line or self.line}: {cause}")

    def rows(self) -> Iterator[list[str]]:
        for cells in self._rows(self._lines):
            if len(cells) != len(self.header):
                raise self.error(
                    f"the row has {len(cells)} values, and the header {len(self.header)}"
                )
            yield cells
        is_plain = self._separator == "," and "," not in self._marks
        if self._marks and not (self._is_mark_certain or is_plain):
            text, line = next(iter(self._marks.values()))
            raise self.error(
                f"{text!r} may have a decimal mark or a thousands separator; write numbers with "
                "decimal points and no thousands separators, and put commas between them",
                line,
            )

    def number(self, text: str) -> float:
        """The float64 nearest to a decimal. A file has decimal points or commas, not both."""
        match = _NUMBER.fullmatch(plain := text.replace("−", "-"))
        if not match or not math.isfinite(value := float(plain.replace(",", "."))):
            raise self.error(
                f"{text[:40]!r} is not a finite number; use no unit or thousands separator"
            )
        if mark := match[1] or match[2]:
            self._marks.setdefault(mark, (text, self.line))
            self._is_mark_certain = self._is_mark_certain or not _MAY_BE_THOUSANDS.fullmatch(plain)
            if len(self._marks) > 1:
                other, line = next(iter(self._marks.values()))
                raise self.error(
                    f"{text!r} and {other!r}, on line {line}, have different marks; "
                    "use one decimal mark, and no thousands separators"
                )
        return value

    def _rows(self, lines: Iterator[str] | list[str]) -> Iterator[list[str]]:
        try:
            for row in csv.reader(lines, delimiter=self._separator, skipinitialspace=True):
                cells = [cell.strip() for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield cells
        except csv.Error as error:
            raise self.error(f"{error}; check the quotes") from None

    def _read_lines(self, content: bytes) -> Iterator[str]:
        stream = (
            gzip.GzipFile(fileobj=io.BytesIO(content))
            if content[:2] == b"\x1f\x8b"
            else io.BytesIO(content)
        )
        try:
            encoding, size = encoding_of(stream.read(4)), 0
            stream.seek(0)
            text = io.TextIOWrapper(stream, encoding, errors="replace")
            while line := text.readline(_LONGEST_LINE):
                self.line, size = self.line + 1, size + len(line)
                if len(line) == _LONGEST_LINE:
                    raise self.error(f"it is longer than the limit of {_LONGEST_LINE} characters")
                if size > MAX_TABLE_BYTES:
                    raise self.error(f"unpacked, the table is over {MAX_TABLE_BYTES >> 20} MB")
                yield line.lstrip("\ufeff")
        except (OSError, EOFError, zlib.error):
            raise self.error("the gzip file is damaged or cut short; copy it again") from None
