"""Counts the work and the memory of a round. Both are the same on any number of threads."""

import math
import threading
from collections.abc import Callable
from typing import TypeAlias

# Called now and then, from any thread. It may raise to end the work.
Heartbeat: TypeAlias = Callable[[], None]
# Told the work so far between two steps, while no other thread is at work. It may raise too.
OnWork: TypeAlias = Callable[[float], None]
# A unit of work is the time to move one run of cells. Each set costs this, however small it is.
_WORK_A_SET = 150
# The memory that stepping a set takes for each of its keys, with all temporary arrays.
_BYTES_A_KEY = 64
# A step's table is kept for both directions, and takes more while it is made.
_BYTES_A_LINK, _LINKS_A_WORK = 96, 4


class OverBudgetError(Exception):
    """The work, or the memory, is more than was allowed."""

    def __init__(self, of_memory: bool) -> None:
        self.of_memory = of_memory


class Meter:
    def __init__(
        self,
        heartbeat: Heartbeat,
        most_work: float = math.inf,
        most_bytes: float = math.inf,
        on_work: OnWork | None = None,
    ) -> None:
        self._on_work = on_work
        self._heartbeat, self._most_work, self._most_bytes = heartbeat, most_work, most_bytes
        self._lock = threading.Lock()
        self.work = self._bytes = self.peak_bytes = 0
        self.stepped_work = 0  # the work when the latest step began, which no timing changes

    def beat(self) -> None:
        self._heartbeat()

    def count(self, work: int, kept_bytes: int, passing_bytes: int = 0) -> None:
        """For use on several threads. Which limit came first would depend on their timing, so only
        memory stops them, and the next `spend` finds out about the work."""
        with self._lock:
            self.work += work
            self._bytes += kept_bytes
            self.peak_bytes = max(self.peak_bytes, self._bytes + passing_bytes)
            if self.peak_bytes > self._most_bytes:
                raise OverBudgetError(of_memory=True)
        self._heartbeat()

    def spend(self, work: int, kept_bytes: int, passing_bytes: int = 0) -> None:
        self.count(work, kept_bytes, passing_bytes)
        if self.work > self._most_work:
            raise OverBudgetError(of_memory=False)

    def tables(self, links: int) -> None:
        self.spend(links // _LINKS_A_WORK, _BYTES_A_LINK * links)

    def stepping(self, keys: int, sets: int) -> None:
        self.stepped_work = self.work
        if self._on_work:
            self._on_work(self.work)
        self.spend(keys // 2 + _WORK_A_SET * sets, 0, _BYTES_A_KEY * keys)
