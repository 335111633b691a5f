"""How a folder is rejected, and how untrusted values are read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

from formal_cas.problem.flaws import FlawError as FlawError
from formal_cas.problem.flaws import reading as reading
from formal_cas.problem.flaws import require as require
from formal_cas.problem.words.stated import printable

T = TypeVar("T")


class Rejected(Exception):  # noqa: N818
    """The folder does not establish its verdict. `obligation` is the first one that it breaks."""

    def __init__(self, obligation: str, detail: str) -> None:
        super().__init__(obligation, detail)
        self.obligation = obligation

    def __str__(self) -> str:
        return printable("obligation '{}' is broken: {}".format(*self.args))


class UsageError(Exception):
    """Something is wrong with what the caller gave beside the folder."""

    def __str__(self) -> str:
        return printable(super().__str__())


def require_covered(condition: object, feature: str) -> None:
    require(condition, f"this checker has no obligation for {feature}")


@contextmanager
def obligation(name: str) -> Iterator[None]:
    """Makes a flaw a rejection."""
    try:
        yield
    except FlawError as flaw:
        raise Rejected(name, str(flaw)) from flaw


def typed(value: Any, kind: type[T]) -> T:
    require(type(value) is kind, f"{value!r:.40} is not of type {kind.__name__}")
    return value  # type: ignore[no-any-return]


def whole(value: Any, least: int, most: int) -> int:
    require(least <= typed(value, int) <= most, f"{value} is not in [{least}, {most}]")
    return int(value)


def number(value: Any) -> Fraction:
    """The exact value of a JSON or TOML number."""
    exact = Decimal(value) if type(value) is int else typed(value, Decimal)
    require(exact.is_finite() and -400 <= exact.adjusted() <= 300, f"{value!s:.40} is out of range")
    return Fraction(exact)


def rational(text: Any) -> Fraction:
    require(re.fullmatch(r"[0-9]+([/.][0-9]+)?", text), f"{text!r:.40} is not a rational ≥ 0")
    return Fraction(text)


def signed_rational(text: Any) -> Fraction:
    return -rational(text[1:]) if text.startswith("-") else rational(text)
