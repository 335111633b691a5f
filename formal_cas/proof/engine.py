"""Where a command's work runs: its threads, its cache and its cluster."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from formal_cas._progress import Progress, silent
from formal_cas._threads import Threads
from formal_cas.errors import InputError
from formal_cas.proof import cache as caching
from formal_cas.proof.prove import Proof, prove
from formal_cas.queries.advisory_sets import AdvisorySets, Task, run_task
from formal_cas.queries.query import CrossChecks
from formal_cas.spec.schema import Spec

if TYPE_CHECKING:
    from formal_cas.proof.cluster import Cluster

MOST_JOBS = 1024
_REMEMBERED_BYTES = 500 * 10**6


class Engine:
    """Advisory sets come from memory, else from the disk, else they are computed."""

    def __init__(
        self,
        threads: Threads,
        disk: caching.DiskCache | None = None,
        cluster: "Cluster | None" = None,
        progress: Progress = silent,
    ) -> None:
        self.threads, self.cluster, self.progress = threads, cluster, progress
        self.remembered: dict[str, AdvisorySets] = {}
        self._room_bytes = _REMEMBERED_BYTES
        self._disk = disk
        self._warned: set[str] = set()
        self._cross_checks: CrossChecks = {}

    def prove(self, spec: Spec, *, verdict_only: bool = False) -> Proof:
        return prove(
            spec,
            threads=self.threads,
            classifier=self.classify,
            progress=self.progress,
            warn=self.warn,
            cross_checks=self._cross_checks,
            verdict_only=verdict_only,
        )

    def warn(self, message: str) -> None:
        if message not in self._warned:  # Each value of a sweep would repeat it.
            self._warned.add(message)
            logging.getLogger("formal_cas").warning("%s", message)

    def classify(self, tasks: Sequence[Task]) -> Iterator[AdvisorySets]:
        distinct = {task.key: task for task in tasks}
        found = {key: sets for key in distinct if (sets := self._look_up(key))}
        computed = iter(self._compute([task for key, task in distinct.items() if key not in found]))
        for task in tasks:
            if task.key not in found:
                found[task.key] = next(computed)
                if self._disk:
                    self._disk.put(task.key, found[task.key])
            if task.focus is None:  # A focus is peculiar to one run.
                self._remember(task.key, found[task.key])
            yield found[task.key]

    def _compute(self, tasks: Sequence[Task]) -> Iterable[AdvisorySets]:
        return self.cluster.classify(tasks) if self.cluster else self.threads.map(run_task, tasks)

    def _look_up(self, key: str) -> AdvisorySets | None:
        return self.remembered.get(key) or (self._disk.get(key) if self._disk else None)

    def _remember(self, key: str, sets: AdvisorySets) -> None:
        size = len(sets.possible) + len(sets.unwitnessed) + len(sets.splits)
        if key not in self.remembered and size <= self._room_bytes:
            self.remembered[key] = sets
            self._room_bytes -= size


@contextmanager
def open_engine(
    jobs: int | None, cache: Path | bool, scheduler: str | None, progress: Progress | None
) -> Iterator[Engine]:
    """`cache` is a folder, or whether to use the default one."""
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"jobs is {jobs}; it must be from 1 to {MOST_JOBS}")
    warn = logging.getLogger("formal_cas").warning
    with ExitStack() as stack:
        disk = cluster = None
        if cache is not False:
            folder = caching.default_folder() if cache is True else cache
            disk = caching.DiskCache(folder, caching.default_limit_bytes(), warn)
            stack.callback(disk.trim)
        if scheduler is not None:
            from formal_cas.proof.cluster import connect  # It needs the `cluster` extra.

            cluster = stack.enter_context(connect(scheduler, warn))
        yield Engine(stack.enter_context(Threads(jobs)), disk, cluster, progress or silent)
