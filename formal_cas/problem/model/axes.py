"""A state has three variables, in the same places in every geometry."""

from fractions import Fraction
from typing import TypeAlias

# Horizontal: heading, x and y. Vertical: the intruder's rate, the ownship's rate and h.
PLANE, ROW, COLUMN = range(3)

Interval: TypeAlias = tuple[Fraction, Fraction]
