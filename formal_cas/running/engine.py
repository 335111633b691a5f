"""Where a command's work runs: its threads, its cache and its cluster."""

import logging
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from formal_cas._progress import Progress, silent
from formal_cas._sources import source_digest
from formal_cas._threads import Threads
from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.spec.schema import Spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.prove import Proof, prove
from formal_cas.proof.rounds import Dropped, Round, Task, run_round
from formal_cas.proof.services import Services
from formal_cas.proof.stored_inputs import input_files
from formal_cas.reach.meter import Heartbeat
from formal_cas.running import stored_rounds
from formal_cas.running.cluster import Cluster, connect
from formal_cas.storage import cache as caching

MOST_JOBS = 1024


class Engine:
    """A round comes from the cache, or else it is run. So a killed run goes on where it stopped."""

    def __init__(
        self,
        threads: Threads,
        disk: caching.DiskCache | None = None,
        cluster: Cluster | None = None,
        progress: Progress = silent,
    ) -> None:
        self.cluster, self.progress = cluster, progress
        self.services = Services(threads, self.run_rounds, progress, self.warn)
        self._disk, self._code = disk, source_digest(stored_rounds.__name__)
        self._warned: set[str] = set()

    def prove(self, spec: Spec | Goal, *, verdict_only: bool = False) -> Proof:
        return prove(spec, self.services, verdict_only=verdict_only)

    def prove_each(self, specs: Sequence[Spec]) -> Iterator[Proof]:
        """On a cluster, each is proved on one worker."""
        if self.cluster:
            return self.cluster.map(_prove_on_worker, [input_files(Goal(one)) for one in specs])
        return map(self.prove, specs)

    def warn(self, message: str) -> None:
        if message not in self._warned:  # Each value of a sweep would repeat it.
            self._warned.add(message)
            logging.getLogger("formal_cas").warning("%s", message)

    def run_rounds(
        self, goal: Goal, tasks: Sequence[Task], heartbeat: Heartbeat
    ) -> Iterator[Round | Dropped]:
        found = [self._look_up(goal, task) for task in tasks]
        missing = [task for task, done in zip(tasks, found, strict=True) if done is None]
        computed = iter(self._compute(goal, missing, heartbeat))
        for task, done in zip(tasks, found, strict=True):
            if done is None:
                done = next(computed)
                self._store(goal, task, done)
            yield done

    def _compute(
        self, goal: Goal, tasks: Sequence[Task], heartbeat: Heartbeat
    ) -> Iterable[Round | Dropped]:
        if self.cluster and tasks:
            sent = [replace(task, on_work=None) for task in tasks]
            return self.cluster.map(_round_on_worker, sent, input_files(goal), heartbeat=heartbeat)
        jobs = self.services.threads.jobs
        batches = (tasks[first : first + jobs] for first in range(0, len(tasks), jobs))
        return (done for batch in batches for done in self._side_by_side(goal, batch, heartbeat))

    def _side_by_side(
        self, goal: Goal, tasks: Sequence[Task], heartbeat: Heartbeat
    ) -> Iterator[Round | Dropped]:
        """With a task for each thread, none waits for another. Fewer tasks share the threads."""
        threads = self.services.threads

        def alone(task: Task) -> Round | Dropped:
            share = replace(task, most_bytes=task.most_bytes / len(tasks), on_work=None)
            with Threads(1) as one:
                return run_round(goal, share, one, heartbeat)

        if len(tasks) < max(threads.jobs, 2):
            return (run_round(goal, task, threads, heartbeat) for task in tasks)
        # One that needed more than its share of the memory is run again with all of it.
        return (
            run_round(goal, task, threads, heartbeat) if done == Dropped(of_memory=True) else done
            for task, done in zip(tasks, list(threads.map(alone, tasks)), strict=True)
        )

    def _read(self, key: str) -> Round | Dropped | None:
        stored = self._disk.get(self._code, key) if self._disk else None
        return None if stored is None else stored_rounds.from_bytes(stored)

    def _look_up(self, goal: Goal, task: Task) -> Round | Dropped | None:
        """A finished round serves under any limits that it fits, so raising one loses nothing."""
        done = self._read(_unlimited(task).key(goal))
        if isinstance(done, Round) and (
            done.work <= task.most_work and done.peak_bytes <= task.most_bytes
        ):
            return done
        is_limited = min(task.most_work, task.most_bytes) < math.inf
        return self._read(task.key(goal)) if is_limited else None

    def _store(self, goal: Goal, task: Task, done: Round | Dropped) -> None:
        calls = done.solver_calls if isinstance(done, Round) else []
        # Another run's solvers may do better.
        if self._disk and not any(call["result"] in ("timeout", "error") for call in calls):
            key = (_unlimited(task) if isinstance(done, Round) else task).key(goal)
            self._disk.put(self._code, key, stored_rounds.to_bytes(done))


def _unlimited(task: Task) -> Task:
    return replace(task, most_work=math.inf, most_bytes=math.inf)


@contextmanager
def _spec_from(files: Mapping[str, bytes]) -> Iterator[Spec]:
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as name:
        for file, content in files.items():
            (Path(name) / file).parent.mkdir(parents=True, exist_ok=True)
            (Path(name) / file).write_bytes(content)
        yield load_spec(Path(name) / "spec.toml")


def _prove_on_worker(files: Mapping[str, bytes]) -> Proof:
    with _spec_from(files) as spec, Threads(1) as threads:
        return Engine(threads).prove(spec)


def _round_on_worker(task: Task, files: Mapping[str, bytes]) -> Round | Dropped:
    with _spec_from(files) as spec, Threads(1) as threads:
        return run_round(Goal(spec), task, threads, lambda: None)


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
            cluster = stack.enter_context(connect(scheduler, warn))
        yield Engine(stack.enter_context(Threads(jobs)), disk, cluster, progress or silent)
