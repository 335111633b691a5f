"""Decides many rules, each on a thread of its own. No result depends on how many there are."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Event

from formal_cas._progress import Progress
from formal_cas._threads import Threads
from formal_cas.errors import InputError
from formal_cas.problem.rules.case import Rule
from formal_cas.queries.cutting.deciding import Decision, decide
from formal_cas.queries.cutting.handover import Engine
from formal_cas.queries.query import SolverSettings


@contextmanager
def deciding(
    tasks: Sequence[tuple[Rule, SolverSettings]],
    engine: Engine,
    jobs: int | None,
    progress: Progress | None,
) -> Iterator[Iterator[Decision]]:
    """The decisions, in order. Leaving the block stops those that are not made yet."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs is {jobs}; it must be at least 1")
    cancelled = Event()

    def one(task: tuple[Rule, SolverSettings]) -> Decision:
        return decide(task[0].cases, engine, task[1], keep_trees=True, cancelled=cancelled)

    def reported(decisions: Iterator[Decision]) -> Iterator[Decision]:
        for done, decision in enumerate(decisions, 1):
            if progress:
                progress("Rules", done, len(tasks))
            yield decision

    if progress:
        progress("Rules", 0, len(tasks))
    with Threads(jobs if len(tasks) > 1 else 1) as threads:
        try:
            yield reported(threads.map(one, tasks))
        finally:
            cancelled.set()
