"""Runs kernels on several cores. Results never depend on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from types import TracebackType
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Between kernels a thread needs Python's lock, and waiting for that costs about as much as merging
# this many keys. So smaller tasks are not shared.
_LEAST_SHARED_KEYS = 50_000
# With several tasks for each thread, the last ones end together. Tasks whose cost is hard to
# foresee need more.
_TASKS_A_THREAD, _UNEVEN_TASKS_A_THREAD = 2, 6


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        if self.jobs == 1 or keys // max(sets, 4) < _LEAST_SHARED_KEYS:
            return 0
        tasks = self.jobs * (_UNEVEN_TASKS_A_THREAD if is_uneven else _TASKS_A_THREAD)
        return max(keys // tasks, 2 * _LEAST_SHARED_KEYS)

    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        """For long tasks. Results come in order, each as soon as it is there."""
        return map(function, items) if self.jobs == 1 else self._pool.map(function, items)

    def share(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item], keys: int
    ) -> list[_Result]:
        """For short tasks, on so many keys in all. The caller works too, and is not woken."""
        items = list(items)
        if len(items) < 2 or not self.task_size(keys, len(items)):
            return list(map(function, items))
        count, results = min(self.jobs, len(items)), dict[int, _Result]()
        # Neighbouring tasks use the same memory, so each thread has a stretch of its own.
        starts = [len(items) * thread // count for thread in range(count + 1)]
        queues = [deque(range(*ends)) for ends in pairwise(starts)]

        def work(own: deque[int]) -> None:
            try:
                while (place := _next_task(own, queues)) is not None:
                    results[place] = function(items[place])
            finally:
                for queue in queues:  # After an error, no other task is begun.
                    queue.clear()

        helpers = [self._pool.submit(work, queue) for queue in queues[1:]]
        work(queues[0])
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [results[place] for place in range(len(items))]


def _next_task(own: deque[int], queues: list[deque[int]]) -> int | None:
    """A thread's own next task, or else the last of the longest queue."""
    while any(queues):
        with suppress(IndexError):  # Another thread has just taken it.
            return own.popleft() if own else max(queues, key=len).pop()
    return None
