"""Lengths are in the spec's own unit, except in stored fields whose names end in `_ft`."""

from fractions import Fraction

METRES_A_FOOT = Fraction("0.3048")
_FEET = {"ft": Fraction(1), "m": 1 / METRES_A_FOOT}


def to_feet(length: Fraction, units: str) -> Fraction:
    return length * _FEET[units]


def from_feet(feet: Fraction, units: str) -> Fraction:
    return feet / _FEET[units]
