"""Shares work among the workers of a dask scheduler.

A task carries all that it needs, so there is no shared folder, and dask runs it again elsewhere if
its worker dies. No work is sent until each worker has shown that it has the caller's versions.
"""

import logging
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from formal_cas.errors import InputError, ToolError
from formal_cas.running.installation import ON_SCHEDULER, differences, installed

_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10
_POLL_SECONDS = 2.0
# With no worker for this many polls in a row, nobody is coming.
_MOST_IDLE_POLLS = 150
_ADVICE = "install the same on every machine, and start dask again"


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """dask logs a traceback for each broken connection, and we report the failure ourselves."""
    names = {"distributed", "tornado", "asyncio"}
    # dask gives some of its loggers levels of their own.
    names |= {name for name in logging.root.manager.loggerDict if name.split(".")[0] in names}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator["Cluster"]:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError("--scheduler needs dask: pip install 'formal-cas[cluster]'") from None
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--scheduler {address}: expected an address such as tcp://host:8786")
    with _dask_silenced():
        try:
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            message = f"--scheduler {address}: no scheduler answers there ({error})"
            raise InputError(message) from None
        try:
            cluster = Cluster(client, address, warn)
            cluster.compare_versions()
            yield cluster
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_SECONDS)


class Cluster:
    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client, self._address, self._warn = client, address, warn
        self._compared: set[str] = set()

    def compare_versions(self) -> None:
        """Refuse a scheduler or a worker that differs from this machine in a way that matters."""
        with self._as_tool_error():
            try:
                found = differences(
                    installed(), self._client.run_on_scheduler(installed), ON_SCHEDULER
                )
            except (ImportError, AttributeError) as error:
                found = _cannot_answer(error)
            if found:
                raise ToolError(f"{self._address}: on the scheduler, {found}; {_ADVICE}")
            self._compare_new_workers()

    def map(
        self,
        function: Callable[..., _Result],
        arguments: Iterable[Any],
        *shared: Any,
        heartbeat: Callable[[], None] = lambda: None,
    ) -> Iterator[_Result]:
        """`function(argument, *shared)` for each argument, in order. `shared` is sent only once.

        All must be picklable, so `function` stands at the top level of a module. `heartbeat` is
        called while a result is awaited, and may raise.
        """
        calls = [_Sealed((function, one)) for one in arguments]
        if not calls:
            return
        batch = f"formal_cas-{uuid.uuid4().hex}"
        with self._as_tool_error():
            self._wait_for_a_worker(heartbeat)
            self._compare_new_workers()
            # The scheduler holds the one copy of these, so no worker's death loses them.
            common = self._client.submit(_unchanged, _Sealed(shared), pure=False)
            futures = [
                self._client.submit(
                    _call, _Sealed(installed()), call, common, key=f"{batch}-{number}"
                )
                for number, call in enumerate(calls)
            ]
            calls.clear()
        while futures:
            heartbeat()
            with self._as_tool_error():
                results = self._results(futures[0], heartbeat)
            del futures[: len(results)]
            yield from results

    @contextmanager
    def _as_tool_error(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (InputError, ToolError):
            raise
        except KilledWorker as error:
            raise ToolError(
                f"{self._address}: a task ended several workers, perhaps for lack of memory"
            ) from error
        except (Exception, CancelledError) as error:
            raise ToolError(f"{self._address}: the cluster failed ({_cause(error)})") from error

    def _compare_new_workers(self) -> None:
        if not (new := sorted(self._client.nthreads().keys() - self._compared)):
            return
        for worker, answer in self._client.run(installed, workers=new, on_error="return").items():
            if isinstance(answer, OSError):  # It has just died, which does no harm.
                continue
            is_answer = isinstance(answer, Mapping)
            if found := differences(installed(), answer) if is_answer else _cannot_answer(answer):
                raise ToolError(f"{self._address}: on the worker {worker}, {found}; {_ADVICE}")
            self._compared.add(worker)

    def _wait_for_a_worker(self, heartbeat: Callable[[], None]) -> None:
        for poll in range(_MOST_IDLE_POLLS):
            if self._client.nthreads():
                return
            if poll == 0:
                self._warn(f"The scheduler at {self._address} has no worker; waiting for one.")
            heartbeat()
            time.sleep(_POLL_SECONDS)
        seconds = _MOST_IDLE_POLLS * _POLL_SECONDS
        raise ToolError(f"{self._address}: the scheduler had no worker for {seconds:g} s")

    def _results(self, future: Any, heartbeat: Callable[[], None]) -> list[Any]:
        """Its result, if that comes soon."""
        from distributed import wait

        try:
            with self._client.as_current():
                wait([future], timeout=_POLL_SECONDS)
        except TimeoutError:
            self._wait_for_a_worker(heartbeat)
            return []
        return [future.result()]


class _Sealed:
    """dask looks into dictionaries and dataclasses for keys of its own, but not into this."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unchanged(sealed: _Sealed) -> _Sealed:
    return sealed


def _call(caller: _Sealed, call: _Sealed, shared: _Sealed) -> Any:
    if found := differences(caller.content, installed()):
        raise ToolError(f"on a worker that joined during the run, {found}; {_ADVICE}")
    function, argument = call.content
    return function(argument, *shared.content)


def _cannot_answer(error: BaseException) -> str:
    return f"formal-cas is missing or of another version ({_cause(error)})"


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".splitlines()[0]
