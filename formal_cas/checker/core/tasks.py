"""Runs checks on all threads, and reports the flaw that one thread alone would find first.

A task may return further tasks, which are part of it, and come before the task after it. Its own
thread runs them, and other threads join in once they have nothing else to do.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, wait
from functools import partial
from itertools import count
from threading import Lock

from formal_cas.checker.rejection import reading

Progress = Callable[[str, int, int | None], None]
Task = Callable[[], "Iterable[Task] | None"]
Tasks = Iterator[Task]
# A task's number, after those of the tasks that it is part of: (2, 0) is the first part of task 2.
Position = tuple[int, ...]
REPORT_SECONDS = 0.1


def run_in_order(
    pool: Executor, progress: Progress, stage: str | None, tasks: Iterable[Task]
) -> None:
    failures: list[tuple[Position, BaseException]] = []
    jobs: deque[Future[None]] = deque()
    total, finished = len(tasks) if isinstance(tasks, list) else None, list[Position]()

    def work(above: Position, source: Tasks, numbers: Iterator[int], lock: Lock) -> None:
        for turn in count():
            try:
                with lock:
                    position = (*above, next(numbers))
                    is_moot = any(earlier < position for earlier, _ in failures)
                    if is_moot or (task := next(source, None)) is None:
                        return
                if not turn:  # Let one more thread take tasks from this source.
                    jobs.append(pool.submit(work, above, source, numbers, lock))
                if (parts := task()) is not None:
                    work(position, iter(parts), count(), Lock())
                finished.extend([position] * (not above))
            except BaseException as error:
                failures.append((position, error))

    try:
        # A job lists any job that it starts before it ends, so an empty list means that all ended.
        jobs.append(pool.submit(work, (), iter(tasks), count(), Lock()))
        while jobs:
            wait([jobs[0]], REPORT_SECONDS)
            while jobs and jobs[0].done():
                jobs.popleft().result()
            if stage:
                progress(stage, len(finished), total)
        if failures:
            raise min(failures, key=lambda failure: failure[0])[1]
    finally:
        failures.append(((), CancelledError()))  # After Ctrl-C, no further task begins.


def named(place: str, task: Task) -> Tasks:
    """The task and all its parts, with `place` named in any flaw."""
    with reading(place):
        for part in task() or ():
            yield partial(named, place, part)
