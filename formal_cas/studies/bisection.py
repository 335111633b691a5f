"""Chooses which of some ascending values to probe next, to find the edge between safe and unsafe.

A proof at one value must hold for every smaller one, and a counterexample for every larger one.
Between the two there may be values that are not decided. Then the search narrows the gap on each
side of them, and spends the time that is left on trying them again.
"""

import math
from typing import NamedTuple

# A probe may take this share of the time that is left, and most take far less.
_SHARE = 1 / 3
# A probe is tried again only with this many times the time that it had.
_RETRY_FACTOR = 1.5
# A limit of 0 would mean one round, however long it takes.
_LEAST_SECONDS = 0.001


class Choice(NamedTuple):
    position: float
    seconds: float  # that the probe may take

    def limit(self, whole_seconds: float) -> str:
        """The override that holds the probe to its time. A limit of 0 on the whole search stays."""
        return f"limits.seconds={whole_seconds and max(self.seconds, _LEAST_SECONDS):.3f}"


class Bisection:
    """A value is known by its position, from 0 to `last`. `halves` allows those halfway between."""

    def __init__(self, last: int, *, halves: bool) -> None:
        self._last, self._halves = last, halves
        self._safe: float = -1
        self._unsafe: float = last + 1
        # The seconds that each undecided position had. Infinity where more would not help.
        self._undecided: dict[float, float] = {}

    def choose(self, seconds_left: float) -> Choice | None:
        undecided = sorted(p for p in self._undecided if self._safe < p < self._unsafe)
        gaps = [(self._safe, self._unsafe)]
        if undecided:
            gaps = [(self._safe, undecided[0]), (undecided[-1], self._unsafe)]
        low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
        if high - low > 1:
            return Choice((low + high) // 2, seconds_left * _SHARE)
        # Half a step to each side of one undecided value still brackets the edge within a step.
        for low, high in gaps if undecided and self._halves else ():
            if high - low == 1 and low >= 0 and high <= self._last:
                return Choice(low + 0.5, seconds_left * _SHARE)
        # The outermost are the furthest from the true edge, and so the easiest.
        outermost = undecided[:1] + undecided[1:][-1:]
        return _retry({position: self._undecided[position] for position in outermost}, seconds_left)

    def record(self, choice: Choice, verdict: str, seconds: float) -> None:
        if verdict == "safe":
            self._safe = choice.position
        elif verdict == "unsafe":
            self.stay_below(choice.position)
        else:
            self._undecided[choice.position] = _seconds_had(choice, seconds)

    def stay_below(self, position: float) -> None:
        self._unsafe = position


class Ascent:
    """For a key along which no verdict says anything of another value. It tries each in turn, up
    to the first that is unsafe."""

    def __init__(self, last: int) -> None:
        self._next, self._last = 0, last
        self._undecided: dict[float, float] = {}

    def choose(self, seconds_left: float) -> Choice | None:
        if self._next <= self._last:
            return Choice(self._next, seconds_left * _SHARE)
        return _retry(dict(list(self._undecided.items())[:1]), seconds_left)

    def record(self, choice: Choice, verdict: str, seconds: float) -> None:
        self._next = max(self._next, int(choice.position) + 1)
        if verdict == "unknown":
            self._undecided[choice.position] = _seconds_had(choice, seconds)
        else:
            self._undecided.pop(choice.position, None)
        if verdict == "unsafe":
            self.stay_below(choice.position)

    def stay_below(self, position: float) -> None:
        self._last = int(position) - 1


def _seconds_had(choice: Choice, spent: float) -> float:
    """A probe that gave up with much of its time left would do no better with more."""
    return choice.seconds if spent > choice.seconds / 2 else math.inf


def _retry(had: dict[float, float], seconds_left: float) -> Choice | None:
    """An undecided position that can now have much more time than it had."""
    again = [position for position, seconds in had.items() if seconds < math.inf]
    for sharing in range(len(again), 0, -1):
        for position in again:
            if seconds_left / sharing > max(1.0, _RETRY_FACTOR * had[position]):
                return Choice(position, seconds_left / sharing)
    return None
