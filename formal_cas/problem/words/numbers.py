"""Numbers, lengths and times as a claim states them."""

from decimal import Context, Decimal
from fractions import Fraction

from formal_cas.problem.model.axes import Interval

_PLACES = 200  # more than any number of a spec has
_COUNTS = {1: "once", 2: "twice", 3: "three times", 4: "four times", 5: "five times"}


def number(value: Fraction | Decimal | float) -> str:
    """A fraction is never rounded: it is a decimal, or else a ratio such as 125/3."""
    if isinstance(value, float):
        return f"{value:.12g}"
    value = Fraction(value)
    if 10**_PLACES % value.denominator:
        return str(value)
    return f"{Context(prec=3 * _PLACES).divide(value.numerator, value.denominator):f}"


def quantity(value: Fraction | Decimal | float, unit: str) -> str:
    return f"{number(value)}{'' if unit == '°' else ' '}{unit}"


def from_to(interval: Interval, unit: str) -> str:
    low, high = interval
    start = "exactly" if low == high else f"from {number(low)} to"
    return f"{start} {quantity(high, unit)}"


def how_often(period: Fraction) -> str:
    """Such as "once a second", "five times a second" or "every 0.3 s"."""
    if period.numerator != 1:
        return f"every {number(period)} s"
    return f"{_COUNTS.get(period.denominator, f'{period.denominator} times')} a second"
