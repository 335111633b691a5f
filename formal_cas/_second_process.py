"""A copy of the command's process, for work that threads cannot share because it is mostly Python.

It only saves time. Where there is none, or it has ended, the same work is done in this process.
"""

import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, NoReturn, TypeVar

import psutil

from formal_cas._garbage import making_lasting_objects
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.heartbeat import check_in

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_SECONDS_A_WAIT = 0.02
# The copy sends a kind of message with its content. READY comes once, after the preparations.
_READY, _WARNING, _RESULT, _ERROR = range(4)


class _Copy:
    def __init__(self, preparations: Sequence[Callable[[], None]]) -> None:
        self.pipe, its_pipe = Pipe()
        # Python warns of a fork beside other threads. This early, they only wait, so it is safe.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if not self.pid:
            self.pipe.close()
            _serve(its_pipe, preparations)
        its_pipe.close()
        self.is_prepared = self.is_busy = self.has_ended = False
        self._ending = threading.Lock()

    def end(self) -> None:
        with self._ending:
            if not self.has_ended:
                self.has_ended = True
                with suppress(OSError):  # A parent that ignores SIGCHLD leaves none to wait for.
                    os.kill(self.pid, signal.SIGKILL)
                    os.waitpid(self.pid, 0)

    def receive(self) -> tuple[int, Any] | None:
        """The next message that is not a warning, or None if the process has ended."""
        while not self.has_ended:
            if not self.pipe.poll(_SECONDS_A_WAIT):
                check_in()
                continue
            try:
                kind, content = self.pipe.recv()
            except (EOFError, OSError):
                self.end()
                break
            if kind != _WARNING:
                self.is_prepared = True
                return kind, content
            logging.getLogger("formal_cas").warning("%s", content)
        return None


_copy: _Copy | None = None


@contextmanager
def second_process(preparations: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Forks a process that runs the preparations, such as imports, and then serves `map_aside`.

    Enter this before any thread is at work. It forks only on Linux, since the system libraries of
    macOS do not survive a fork.
    """
    global _copy
    try:
        if sys.platform == "linux":
            with suppress(OSError):
                _copy = _Copy(preparations)
        yield
    finally:
        if ended := _copy:
            _copy = None
            ended.end()
            ended.pipe.close()


def wait_until_prepared() -> None:
    if _copy and not _copy.is_prepared:
        _copy.receive()


def keep_memory_below(most_bytes: float) -> None:
    """End the second process if it has more than this, so that it never takes a proof's memory."""
    if (copy := _copy) and not copy.has_ended:
        with suppress(psutil.Error):
            if psutil.Process(copy.pid).memory_info().rss > most_bytes:
                copy.end()


def map_aside(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """As `map`, but the second process begins at once. Waiting for a result calls `check_in`."""
    if not (_copy and items) or _copy.is_busy or _copy.has_ended:
        return map(function, items)
    _copy.is_busy = True
    with suppress(OSError):
        _copy.pipe.send((function, items))
    return _results(_copy, function, items)


def _results(
    copy: _Copy, function: Callable[[_Item], _Result], items: Sequence[_Item]
) -> Iterator[_Result]:
    try:
        wait_until_prepared()
        for left, item in zip(reversed(range(len(items))), items, strict=True):
            message: tuple[int, Any] = copy.receive() or (_RESULT, function(item))
            kind, content = message
            if kind == _ERROR:
                raise content
            copy.is_busy = left > 0
            yield content
    finally:
        if copy.is_busy:  # The caller stopped early, and later work must not get these results.
            copy.end()


class _SentWarnings(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__(logging.WARNING)
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self._pipe.send((_WARNING, record.getMessage()))


def _queue_jobs(pipe: Connection, jobs: SimpleQueue[bytes]) -> None:
    """The pipe closes when the first process ends, even by a kill, and so this one ends too."""
    try:
        while True:
            jobs.put(pipe.recv_bytes())
    finally:
        os._exit(0)


def _serve(pipe: Connection, preparations: Sequence[Callable[[], None]]) -> NoReturn:
    """An unexpected error ends this process. The first then does the work, and meets the error."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        logging.getLogger("formal_cas").handlers = [_SentWarnings(pipe)]
        jobs = SimpleQueue[bytes]()
        threading.Thread(target=_queue_jobs, args=(pipe, jobs)).start()
        with making_lasting_objects():
            for prepare in preparations:
                prepare()
        pipe.send((_READY, None))
        while True:
            function, items = pickle.loads(jobs.get())
            for item in items:
                try:
                    pipe.send((_RESULT, function(item)))
                except (InputError, ToolError) as error:
                    pipe.send((_ERROR, error))
    finally:
        os._exit(0)
