"""The one place that parses users' TOML, in time and memory that grow only with its length."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

# tomllib's cost grows with the square of the number of parts in a dotted key.
_MOST_PARTS = 16
# Each closing quote is optional, so that no stretch of text is scanned twice.
_STRING_OR_COMMENT = (
    r'"""(?:[^"\\]|\\.?|"(?!""))*+"{0,5}',
    r"'''(?:[^']|'(?!''))*+'{0,5}",
    r'"(?:[^"\\\n]|\\[^\n]?)*+"?',
    r"'[^'\n]*+'?",
    r"#[^\n]*+",
)
_TOKEN = re.compile("|".join([*_STRING_OR_COMMENT, r"[.,=\n]"]), re.S)


def parse_toml(text: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Raises ValueError, worded as tomllib's are, for anything that it cannot read."""
    _refuse_long_keys(text)
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except tomllib.TOMLDecodeError:
        raise
    except (ValueError, ArithmeticError, RecursionError):
        raise ValueError("a number is too long, or lists are nested too deeply") from None


def _refuse_long_keys(text: str) -> None:
    """A key holds no comma, = or line end outside quotes, and a value has one dot at most."""
    parts = 1
    for token in _TOKEN.finditer(text):
        if token[0] in (",", "=", "\n"):
            parts = 1
        elif token[0] == "." and (parts := parts + 1) > _MOST_PARTS:
            start = token.start()
            line, column = text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)
            raise ValueError(
                f"A name has more than {_MOST_PARTS} dotted parts (at line {line}, column {column})"
            )
