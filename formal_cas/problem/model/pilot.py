"""The pilot as a finite automaton: advisory history, delay, reversals and missed decisions.

A state is a number. Its digits, from the lowest, are the reversals counted, the decisions just
missed in a row, and the advisories issued, newest first. An encounter starts in state 0.

Of the advisories that are old enough to be flown, only the latest issue of each is remembered. So
the count of states grows slowly with a long range of delays.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

COC = 0
START = 0


class Move(NamedTuple):
    """What can follow when the controller gives `advisory`."""

    advisory: int  # the previous one, if the decision is missed
    issued: int
    flown: int
    repeats: bool  # the issued advisory is the previous one
    next_state: int


@dataclass(frozen=True)
class Pilot:
    senses: tuple[int, ...]
    delay: tuple[int, int]  # the least and the most, in steps
    single_reversal: bool
    preventive: tuple[int, ...] = ()  # leaving one of these advisories is no reversal
    merges_histories: bool = True  # False for certificates of formats 1 and 2, which list them all
    dropped: int = 0  # the most decisions in a row that may be missed

    @property
    def memory(self) -> int:
        return max(1, self.delay[1])

    @property
    def _waiting(self) -> int:
        """How many of the newest advisories in a history are too new to be flown."""
        return max(self.delay[0] - 1, 0) if self.merges_histories else self.memory - 1

    @property
    def state_count(self) -> int:
        """At most this many states can be reached."""
        base, older = len(self.senses), self.memory - self._waiting
        # In the older part of a merged history, each advisory has at most one unbroken run.
        runs = sum(math.perm(base, n) * math.comb(older - 1, n - 1) for n in range(1, base + 1))
        return int(base**self._waiting) * runs * (1 + self.single_reversal) * (1 + self.dropped)

    @property
    def _counts(self) -> int:
        """How many values the digits below the history can take."""
        return 2 * (1 + self.dropped)

    @property
    def state_limit(self) -> int:
        """Every state is a number below this."""
        return self._counts * int(len(self.senses) ** self.memory)

    def previous(self, state: int) -> int:
        return state // self._counts % len(self.senses)

    def history(self, state: int) -> list[int]:
        """The advisories issued, newest first."""
        base = len(self.senses)
        return [state // self._counts // base**age % base for age in range(self.memory)]

    def reversals(self, state: int) -> int:
        return state % 2

    def missed(self, state: int) -> int:
        return state % self._counts // 2

    def state_of(self, history: list[int], reversals: int, missed: int = 0) -> int:
        """The state of a history of `memory` advisories.

        Once an advisory is old enough to be flown, an earlier issue of it allows nothing more, and
        expires sooner. So the earlier one is overwritten by its newer neighbour.
        """
        merged, flyable = history[: self._waiting], set()
        for advisory in history[self._waiting :]:
            merged.append(merged[-1] if advisory in flyable else advisory)
            flyable.add(advisory)
        state = 0
        for advisory in reversed(merged):
            state = state * len(self.senses) + advisory
        return self._counts * state + 2 * missed + reversals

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
        longer = [issued, *history]
        following = self.state_of(longer[:-1], reversals)
        return Move(advisory, issued, longer[delay], issued == history[0], following)

    def moves(self, state: int, advisory: int) -> tuple[Move, ...]:
        """One for each advisory that the delay lets the pilot fly."""
        return _moves(self, state, advisory)

    def missed_moves(self, state: int) -> tuple[Move, ...]:
        """What can follow when a decision is missed, and the previous advisory is issued again."""
        if self.missed(state) == self.dropped:
            return ()
        count, moves = self.missed(state) + 1, self.moves(state, self.previous(state))
        return tuple(move._replace(next_state=move.next_state + 2 * count) for move in moves)


@cache
def _moves(pilot: Pilot, state: int, advisory: int) -> tuple[Move, ...]:
    (least, most), prompt = pilot.delay, pilot.move(state, advisory, 0)
    flyable = [prompt.issued, *pilot.history(state)][least : most + 1]
    return tuple(prompt._replace(flown=flown) for flown in dict.fromkeys(flyable))
