"""Writes lines and tables. Users' text passes through `printable`, and nothing reads markup."""

import io
import json
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from formal_cas.errors import ToolError

_COLOURS = {"safe": 32, "unsafe": 31, "unknown": 33}


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # It was closed before the start.
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # τ and δ, in any encoding


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _write(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ToolError(
            f"standard output cannot be written ({error.strerror}). The work itself is done, and "
            "any folder or file that the command writes is complete"
        ) from None


def show(*lines: str) -> None:
    """Results, on standard output."""
    _write("".join(printable(line) + "\n" for line in lines))


def show_json(document: Any) -> None:
    _write(json.dumps(document, indent=2, allow_nan=False) + "\n")


def show_verdict(name: str, verdict: str) -> None:
    word = verdict.upper()
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        word = f"\x1b[1;{_COLOURS[verdict]}m{word}\x1b[0m"
    _write(f"{printable(name)}: {word}\n")


def tell(*lines: str) -> None:
    """Warnings and errors, on standard error. Nobody listening there is no reason to stop."""
    with suppress(OSError):
        sys.stderr.write("".join(printable(line) + "\n" for line in lines))
        sys.stderr.flush()


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> list[str]:
    """`align` holds `<` or `>` for each column."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True)).rstrip()
        for row in cells
    ]
