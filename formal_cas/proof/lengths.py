"""Lengths as result files hold them: in the spec's unit, and in feet under names that end in `_ft`.

Every figure is rounded to the side on which it stays true.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias, overload

from formal_cas.problem.model.units import from_feet, to_feet
from formal_cas.reach.tuning import PARTS

# `math.floor` for a proved bound, and `math.ceil` for a distance that an encounter comes within.
Rounding: TypeAlias = Callable[[Fraction], int]


def rounded(length: Fraction, units: str, rounding: Rounding) -> float:
    return rounding(length * PARTS[units]) / PARTS[units]


@overload
def in_feet(length: float, units: str, rounding: Rounding = ...) -> float: ...
@overload
def in_feet(length: float | None, units: str, rounding: Rounding = ...) -> float | None: ...
def in_feet(length: float | None, units: str, rounding: Rounding = math.floor) -> float | None:
    if length is None or units == "ft":
        return length
    return rounded(to_feet(Fraction(str(length)), units), "ft", rounding)


def bound_from_feet(feet: float, units: str) -> float:
    if units == "ft":
        return feet
    return rounded(from_feet(Fraction(str(feet)), units), units, math.floor)
