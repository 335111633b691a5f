"""Lets a command's limits interrupt long work in `problem/`, such as exact arithmetic.

A *heartbeat* is a callback that raises once a limit is reached. This module holds the current one,
so that it need not be passed through every function.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_heartbeat: ContextVar[Callable[[], None]] = ContextVar("heartbeat", default=lambda: None)


@contextmanager
def watched_by(heartbeat: Callable[[], None]) -> Iterator[None]:
    """Inside, on this thread, `check_in` calls this heartbeat."""
    token = _heartbeat.set(heartbeat)
    try:
        yield
    finally:
        _heartbeat.reset(token)


def check_in() -> None:
    """Long work calls this now and then. It raises if the work is to stop."""
    _heartbeat.get()()
