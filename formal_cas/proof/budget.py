"""Holds a command to `limits.seconds` and `limits.memory_gb`.

Rounds plan their memory by an estimate, which is the same in every run. The clock and the memory
really in use are read here, at every heartbeat of every stage.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal, NamedTuple

import psutil
from numba.core import event

from formal_cas._second_process import keep_memory_below
from formal_cas.problem.spec.schema import Limits
from formal_cas.reach.meter import Heartbeat

# Python, the libraries, the compiled kernels and a short search.
PROGRAM_BYTES = 3 * 10**8
# Memory grows between readings, so work stops a little below the limit.
_MEMORY_SHARE, _SECONDS_A_READING = 0.95, 0.02


class LimitReached(BaseException):
    """Like KeyboardInterrupt, it passes through code that turns any error into "no answer"."""

    def __init__(self, key: Literal["seconds", "memory_gb"]) -> None:
        self.key = key


class Gauges(NamedTuple):
    seconds: Callable[[], float]
    bytes_in_use: Callable[[], int]


class _Compiling(event.Listener):  # type: ignore[misc]
    """Adds up what compiling kernels takes. That is a cost of installing, not of a command."""

    def __init__(self) -> None:
        self._process, self._lock = psutil.Process(), threading.Lock()
        self._depth, self._began = 0, (0.0, 0)
        self._seconds, self._bytes = 0.0, 0

    def _resident(self) -> int:
        return int(self._process.memory_info().rss)

    def on_start(self, started: Any) -> None:
        with self._lock:
            if not self._depth:
                self._began = time.monotonic(), self._resident()
            self._depth += 1

    def on_end(self, ended: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._seconds += time.monotonic() - self._began[0]
                self._bytes += self._resident() - self._began[1]
            self._depth = max(self._depth - 1, 0)

    def other_seconds(self) -> float:
        with self._lock:
            return (self._began[0] if self._depth else time.monotonic()) - self._seconds

    def other_bytes(self) -> int:
        with self._lock:
            return (self._began[1] if self._depth else self._resident()) - self._bytes


@cache
def _compiling() -> _Compiling:
    listener = _Compiling()
    event.register("numba:compile", listener)
    return listener


def working_seconds() -> float:
    """A clock that stands still while kernels are compiled."""
    return _compiling().other_seconds()


def process_gauges() -> Gauges:
    """What a calling program already holds, such as a notebook's data, is not counted."""
    callers = max(_compiling().other_bytes() - PROGRAM_BYTES, 0)
    return Gauges(working_seconds, lambda: _compiling().other_bytes() - callers)


class Budget:
    """`limits.seconds = 0` sets no clock here: it asks for one round, however long that takes."""

    def __init__(self, limits: Limits, gauges: Gauges, spent_seconds: float = 0.0) -> None:
        self._gauges, self._most_bytes = gauges, _MEMORY_SHARE * float(limits.memory_gb) * 1e9
        self._seconds = float(limits.seconds) or math.inf
        self._began, self._last_reading = gauges.seconds() - spent_seconds, -math.inf
        self._is_exempt = False

    def _spent(self) -> float:
        return self._gauges.seconds() - self._began

    def seconds_left(self) -> float:
        return self._seconds - self._spent()

    def share(self, share: float) -> Heartbeat:
        """A check that raises once this share of the time now left is spent, or memory is full."""
        until = self._spent() + share * (self._seconds - self._spent())

        def check() -> None:
            if self._is_exempt:
                return
            if (spent := self._spent()) >= until:
                raise LimitReached("seconds")
            if spent >= self._last_reading + _SECONDS_A_READING:
                keep_memory_below(free := self._most_bytes - self._gauges.bytes_in_use())
                if free < 0:
                    raise LimitReached("memory_gb")
                self._last_reading = spent

        return check

    @contextmanager
    def exempt(self) -> Iterator[None]:
        """No limit applies inside, and the time does not count."""
        began, self._is_exempt = self._gauges.seconds(), True
        try:
            yield
        finally:
            self._began += self._gauges.seconds() - began
            self._is_exempt = False
