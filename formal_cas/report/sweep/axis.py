"""How the values of a swept key, which are text, are placed and labelled on an axis."""

import math
from collections.abc import Sequence

from formal_cas.report.drawing import text

_LETTERS_AN_INCH = 13


def as_numbers(values: Sequence[str]) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(math.isfinite(n) and abs(n) < 1e15 for n in numbers) else None


def most_labels(values: Sequence[str], length_in: float) -> int:
    """How many of these labels have room side by side."""
    return int(length_in * _LETTERS_AN_INCH) // (max(len(text.as_label(v)) for v in values) + 2)
