"""How the values of a swept key, which are text, are placed and labelled on an axis."""

import math
from collections.abc import Sequence

MOST_LABELS = 12


def as_numbers(values: Sequence[str]) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(math.isfinite(n) and abs(n) < 1e15 for n in numbers) else None
