"""Reads the values of `counterexample.json`, none of which is trusted."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from formal_cas.problem.flaws import FlawError, require
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.words.numbers import number

FORMAT = 1
Record: TypeAlias = Mapping[str, Any]  # the whole file, one of its steps, or a state
# Within the range of a float, and small enough that no number takes long to write out exactly.
_EXPONENTS = range(-400, 301)


def decimal(value: float) -> Fraction:
    """A float stands for the decimal that JSON would write for it."""
    return Fraction(repr(float(value)))


def exact(record: Record, key: str) -> Fraction:
    value = record[key]
    is_number = isinstance(value, int | float | Decimal) and not isinstance(value, bool)
    require(is_number, f"{key} is not a number")
    given = Decimal(repr(float(value)) if isinstance(value, float) else value)
    require(given.is_finite() and given.adjusted() in _EXPONENTS, f"{key} is out of range")
    return Fraction(given)


def exact_within(record: Record, key: str, allowed: Interval) -> Fraction:
    value, (low, high) = exact(record, key), allowed
    if not low <= value <= high:
        ends = number(low) if low == high else f"{number(low)} to {number(high)}"
        raise FlawError(f"{key} is out of range: it is {number(value)}, and must be {ends}")
    return value


def advisory(record: Record, key: str, names: tuple[str, ...]) -> int:
    require(record[key] in names, f"{key} is {record[key]!r:.40}, which is no advisory of the spec")
    return names.index(record[key])
