"""The rows of numbers in a .nnet file, each with the line that an error must name."""

import math
import re
from pathlib import Path

from formal_cas.errors import InputError

_DATA_LINE = re.compile(r"^[^\S\n]*+(?!//)(?=[^\n]*?[^\s,])[^\n]+", re.MULTILINE)
# Python's float() takes more than this: underscores, other scripts' digits, "nan" and "inf".
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_MAX_VALUES = 4096
_GENERAL_ADVICE = (
    "write the file again, or correct it by the format in docs/specification/controllers.md"
)


def _is_lone_zero(line: str) -> bool:
    first, _, rest = line.partition(",")
    is_lone = not rest.replace(",", "").strip()
    return is_lone and bool(_NUMBER.fullmatch(first.strip())) and float(first.strip()) == 0


def _advice_on(text: str, starts_line: bool) -> str:
    """For text where a number belongs, which a spreadsheet or another tool may have left."""
    if text.startswith(('"', "'")):
        return "save the file without quotes and thousands separators"
    if re.search(r"[;|\s]", text) and _NUMBER.match(text):
        return "save the file with values separated by commas, and with decimal points"
    if starts_line and not _NUMBER.match(text):
        return "if the line is a title or a comment, start it with //"
    return _GENERAL_ADVICE


class Rows:
    """Reads the lines that are neither blank nor comments, in order."""

    def __init__(self, text: str, path: Path) -> None:
        self._text = text
        self._path = path
        self._position = 0
        self.line = ""

    def error(self, cause: str, advice: str = _GENERAL_ADVICE) -> InputError:
        """An error at the line that was read last."""
        number = self._text.count("\n", 0, self._position) + 1
        return InputError(f"{self._path}, line {number}: {cause}; {advice}")

    def advance(self) -> bool:
        match = _DATA_LINE.search(self._text, self._position + len(self.line))
        if match is None:
            return False
        self._position, self.line = match.start(), match.group()
        return True

    def skip_lone_zeros(self, count: int) -> bool:
        """Passes the next `count` rows if each of them is a lone 0, and otherwise none."""
        start = self._position, self.line
        if all(self.advance() and _is_lone_zero(self.line) for _ in range(count)):
            return True
        self._position, self.line = start
        return False

    def next_is_lone(self) -> bool:
        """Whether the next row has just one value."""
        match = _DATA_LINE.search(self._text, self._position + len(self.line))
        return match is not None and not match.group().partition(",")[2].replace(",", "").strip()

    def skip(self, what: str) -> None:
        """Goes to the next row, whatever it holds."""
        if not self.advance():
            if not self.line:
                raise self.error("the file is empty, or holds only comments")
            raise self.error(
                f"the file ends here, before {what}", "it is truncated, so copy it again"
            )

    @property
    def is_open_ended(self) -> bool:
        """Whether the file stops right after a digit of this line, as a truncated one may."""
        at_end = self._position + len(self.line) == len(self._text)
        return at_end and self.line[-1] != "," and not self.line[-1].isspace()

    def numbers(
        self, what: str, count: int, *, spare: bool = False, allow: float | None = None
    ) -> list[float]:
        """The next row, which holds `count` numbers or, with `spare`, at least so many.

        They are finite, but for the infinity `allow`.
        """
        self.skip(what)
        fields = [field.strip() for field in self.line.split(",", _MAX_VALUES)]
        if len(fields) > _MAX_VALUES:
            raise self.error(f"{what}: more than {_MAX_VALUES} values on one line")
        while not fields[-1]:
            fields.pop()
        values = [self._number(field, what, place, allow) for place, field in enumerate(fields, 1)]
        if len(values) < count or (len(values) > count and not spare):
            expected = f"{count} value" + "s" * (count != 1)
            raise self.error(f"{what}: expected {expected}, found {len(values)}")
        return values

    def sizes(self, what: str, count: int, *, spare: bool = False) -> list[int]:
        """The first `count` values of the next row, as positive whole numbers."""
        values = self.numbers(what, count, spare=spare)[:count]
        for value in values:
            if value < 1 or not value.is_integer():
                raise self.error(f"{what}: {value:g} is not a positive whole number")
        return [int(value) for value in values]

    def _number(self, field: str, what: str, place: int, allow: float | None) -> float:
        advice = _GENERAL_ADVICE
        if _NUMBER.fullmatch(field):
            if math.isfinite(value := float(field)):
                return value
            cause = "is too large for float64"
        elif _NOT_FINITE.fullmatch(field):
            if float(field) == allow:
                return float(field)
            cause = "is not finite; NaN and infinity are not allowed"
        elif not field:
            raise self.error(f"{what}: value {place} is missing")
        else:
            cause, advice = "is not a number", _advice_on(field, starts_line=place == 1)
        shown = field if len(field) <= 40 else field[:40] + "…"
        raise self.error(f"{what}: value {place}, {shown!r}, {cause}", advice)
