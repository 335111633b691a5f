"""What a run gets from its caller: threads, a way to run rounds, and a callback for progress."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from formal_cas._progress import Progress
from formal_cas._threads import Threads
from formal_cas.proof.budget import Gauges, process_gauges
from formal_cas.proof.rounds import Runner
from formal_cas.queries.query import CrossChecks
from formal_cas.reach.meter import Heartbeat


@dataclass(frozen=True)
class Services:
    threads: Threads
    run_rounds: Runner
    progress: Progress
    warn: Callable[[str], None]
    cross_checks: CrossChecks = field(default_factory=dict)
    gauges: Gauges = field(default_factory=process_gauges)

    def heartbeat_for(self, task: str, check: Heartbeat = lambda: None) -> Heartbeat:
        """One that shows progress under this name, and then checks the limits."""
        beats = count(1)

        def heartbeat() -> None:
            self.progress(task, next(beats), None)
            check()

        return heartbeat
