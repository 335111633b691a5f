"""What a caller lends to a run. None of it changes the result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from formal_cas._progress import Progress
from formal_cas._threads import Threads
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

    def heartbeat_for(
        self, task: str, total: int | None = None, then: Heartbeat = lambda: None
    ) -> Heartbeat:
        steps = count(1)

        def heartbeat() -> None:
            self.progress(task, next(steps), total)
            then()

        return heartbeat
