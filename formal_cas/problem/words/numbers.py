"""Numbers as the assumptions state them."""

from fractions import Fraction

from formal_cas.problem.model.axes import Interval


def number(value: Fraction) -> str:
    return f"{float(value):.12g}"


def span(interval: Interval) -> str:
    low, high = interval
    return number(low) if low == high else f"{number(low)} to {number(high)}"
