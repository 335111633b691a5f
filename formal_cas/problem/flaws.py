"""How a flaw in an untrusted file is raised, and its place named."""

from collections.abc import Iterator
from contextlib import contextmanager

MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class FlawError(Exception):
    """A file does not establish what it claims, or the arithmetic leaves a doubt that it does."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise FlawError(otherwise)


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Name the place of a flaw, and count content of the wrong shape as one."""
    try:
        yield
    except FlawError as flaw:
        raise FlawError(f"{place}: {flaw}") from flaw
    except KeyError as error:
        raise FlawError(f"{place}: {error} is missing or unknown") from error
    except MALFORMED as error:
        raise FlawError(f"{place}: malformed ({error})") from error
