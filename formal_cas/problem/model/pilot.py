"""The pilot as a finite automaton: advisory history, delay and the single-reversal rule.

A state is a number: twice the history, written in base `advisories` with the newest as its
lowest digit, plus the reversals counted. An encounter starts in state 0.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

COC = 0
START = 0


class Move(NamedTuple):
    """What can follow when the network gives `advisory`."""

    advisory: int
    issued: int
    flown: int
    repeats: bool  # the issued advisory is the previous one
    next_state: int


@dataclass(frozen=True)
class Pilot:
    senses: tuple[int, ...]
    delay: tuple[int, int]
    single_reversal: bool
    preventive: tuple[
        int, ...
    ] = ()  # advisories that can be left for either sense, with no reversal

    @property
    def memory(self) -> int:
        return max(1, self.delay[1])

    @property
    def state_count(self) -> int:
        """At most this many states can be reached."""
        return int(len(self.senses) ** self.memory) * (2 if self.single_reversal else 1)

    def previous(self, state: int) -> int:
        return state // 2 % len(self.senses)

    def history(self, state: int) -> list[int]:
        base = len(self.senses)
        return [state // 2 // base**age % base for age in range(self.memory)]

    def reversals(self, state: int) -> int:
        return state % 2

    def is_reversal(self, previous: int, advisory: int) -> bool:
        return previous not in self.preventive and self.senses[previous] * self.senses[advisory] < 0

    def move(self, state: int, advisory: int, delay: int) -> Move:
        history, reversals = self.history(state), self.reversals(state)
        issued = advisory
        if self.single_reversal and self.is_reversal(history[0], advisory):
            issued = history[0] if reversals else advisory
            reversals = 1
        elif advisory == COC:
            reversals = 0
        base = len(self.senses)
        newer = (state // 2 * base + issued) % base**self.memory
        flown = [issued, *history][delay]
        return Move(advisory, issued, flown, issued == history[0], 2 * newer + reversals)

    def moves(self, state: int, advisory: int) -> tuple[Move, ...]:
        """One for each advisory that the delay lets the pilot fly."""
        return _moves(self, state, advisory)

    def states(self) -> list[int]:
        """All that some sequence of advisories leads to."""
        found, unexplored = {START}, [START]
        while unexplored:
            state = unexplored.pop()
            following = {self.move(state, a, 0).next_state for a in range(len(self.senses))}
            unexplored += following - found
            found |= following
        return sorted(found)


@cache
def _moves(pilot: Pilot, state: int, advisory: int) -> tuple[Move, ...]:
    least, most = pilot.delay
    return tuple(dict.fromkeys(pilot.move(state, advisory, d) for d in range(least, most + 1)))
