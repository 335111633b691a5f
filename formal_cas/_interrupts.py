"""Makes Ctrl-C end a run, wherever it arrives.

Python acts on it only in the main thread, between calls into C. And a KeyboardInterrupt is dropped
if it is raised in a destructor or in a callback from C, as numba's compiler and the solvers have.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

from formal_cas.problem.heartbeat import check_in as check_in

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_REPEAT_SECONDS = 0.1


def interruptible(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """After Ctrl-C the function ends in KeyboardInterrupt. A caller's own handler is left alone."""

    @wraps(function)
    def watched(*positional: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not is_usual or threading.current_thread() is not threading.main_thread():
            return function(*positional, **named)
        watch = _Watch()
        try:
            watch.start()
            return function(*positional, **named)
        finally:
            watch.is_over = True  # Before any call, since a call may be interrupted.
            watch.finish()

    return watched


class _Watch:
    """Raises an interrupt again and again, except while one is on its way up."""

    def __init__(self) -> None:
        self.is_over = False
        self._interrupt: KeyboardInterrupt | None = None
        self._finished = threading.Event()
        self._repeater = threading.Thread(target=self._repeat, daemon=True)

    def start(self) -> None:
        signal.signal(signal.SIGINT, self._handle)
        self._repeater.start()

    def finish(self) -> None:
        self._finished.set()
        if self._repeater.is_alive():
            self._repeater.join()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._interrupt and sys.exception() is not self._interrupt:
            raise KeyboardInterrupt from None

    def _handle(self, number: int, frame: object) -> None:
        error = sys.exception()
        while error is not None and error is not self._interrupt:
            error = error.__context__
        if error is None:  # Otherwise it would break off the cleaning up.
            self._interrupt = KeyboardInterrupt()
            if not self.is_over:
                raise self._interrupt

    def _repeat(self) -> None:
        while not self._finished.wait(_REPEAT_SECONDS):
            if self._interrupt and sys.platform == "win32":
                _thread.interrupt_main()
            elif self._interrupt:  # Only a real signal wakes a thread that waits for a lock.
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def on_a_new_thread(work: Callable[[], _Result], cancel: Callable[[], None]) -> _Result:
    """Wait for a long call into C. If the wait is interrupted, `cancel` until the call returns."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    try:
        while not future.done():  # With Gurobi at work, a signal does not end an untimed wait.
            wait([future], _REPEAT_SECONDS)
            check_in()
        return future.result()
    finally:
        pool.shutdown(wait=False)
        while not future.done():
            with suppress(Exception):  # The call may not have begun, or may just have ended.
                cancel()
            wait([future], _REPEAT_SECONDS)
