"""Runs kernels on several cores. Results never depend on how many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Below this many keys in the sets at work, handing work to a thread costs more than it saves.
_LEAST_SHARED_KEYS = 4_000
# With several tasks for each thread, the last ones end together. Tasks whose cost is hard to
# foresee need more.
_TASKS_A_THREAD, _UNEVEN_TASKS_A_THREAD = 3, 12


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_worth_sharing(keys: int | None) -> bool:
    return keys is None or keys >= _LEAST_SHARED_KEYS


class Threads:
    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or usable_cores()
        self._pool = ThreadPoolExecutor(self.jobs)

    def __enter__(self) -> "Threads":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._pool.shutdown(wait=error is None, cancel_futures=True)

    def task_size(self, keys: int, sets: int, *, is_uneven: bool = False) -> int:
        """How many of these keys, in so many sets, one task should take. 0 if none is shared."""
        if self.jobs == 1 or not is_worth_sharing(keys // max(sets, 2)):
            return 0
        tasks = self.jobs * (_UNEVEN_TASKS_A_THREAD if is_uneven else _TASKS_A_THREAD)
        return max(keys // tasks, 2 * _LEAST_SHARED_KEYS)

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item], keys: int | None = None
    ) -> Iterator[_Result]:
        """Results in order. `keys` is the size of the sets at work, where they may be small."""
        if self.jobs == 1 or not is_worth_sharing(keys):
            return map(function, items)
        return self._pool.map(function, items)
