"""The pilot's automaton as arrays, filled in as encounters reach each state and advisory.

The pilot's own numbers for its states can exceed 64 bits, so a swarm holds *rows* of this table.
Row 0 is the first state. The other rows depend on which thread came first, so nothing may be
sorted or hashed by row.

An equipped intruder's row is held in the upper bits of the ownship's. Methods that give advisories
or modes are about the ownship, and `exchanged` puts the intruder in its place.
"""

import threading
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Ints
from formal_cas.geometries.automaton import automaton_of
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search import tuning
from formal_cas.reach.search.swarm import joined

_UNKNOWN = -1
_ROW_BITS = 31
_OWN_ROW = (1 << _ROW_BITS) - 1
_HASH_FACTOR = 1_000_003  # a prime, so that exchanging the two pilots changes the hash


class _Arrays(NamedTuple):
    previous: Ints
    hashes: Ints
    missed: Ints  # decisions in a row
    next_row: Ints  # [row, advisory]
    modes: Ints  # [row, advisory, option]


class PilotTable:
    """Most methods take a row, and an advisory, for each encounter. Threads may share it."""

    def __init__(self, system: System, heartbeat: Heartbeat) -> None:
        self._system, self._heartbeat, self._lock = system, heartbeat, threading.RLock()
        (least, most), count = system.pilot.delay, len(system.table)
        # However long the delay, there are only so many advisories for the pilot to fly.
        self._options = min(most - least + 1, count)
        self.missed = count  # stands in place of an advisory, for a decision that is missed
        self._columns = count + bool(system.pilot.dropped)
        self._is_equipped = system.is_equipped
        shapes = (1, 1, 1, (1, self._columns), (1, self._columns, self._options))
        self._arrays = _Arrays(*(np.full(shape, _UNKNOWN) for shape in shapes))
        self.states: list[int] = []  # the pilot's own number for each row
        self._rows: dict[int, int] = {}
        self.row(START)
        # [previous advisory, advisory]
        self.reverses = np.array(
            [[system.pilot.is_reversal(a, b) for b in range(count)] for a in range(count)]
        )

    def without_lag(self, state: int) -> int:
        """The pilots' part of a state of a proof's `Automaton`, which `row` takes."""
        limit, aircraft = self._system.pilot.state_limit, automaton_of(self._system).aircraft(state)
        return int(sum(one.pilot * limit**place for place, one in enumerate(aircraft)))

    def state(self, row: int) -> int:
        limit = self._system.pilot.state_limit
        return self.states[row & _OWN_ROW] + limit * self.states[row >> _ROW_BITS]

    def row(self, state: int) -> int:
        """An equipped intruder's state is the digit of `state` above the ownship's."""
        intruder, own = divmod(state, self._system.pilot.state_limit)
        return self._row(own) | self._row(intruder) << _ROW_BITS

    def exchanged(self, rows: Ints) -> Ints:
        return (rows & _OWN_ROW) << _ROW_BITS | rows >> _ROW_BITS

    def paired(self, own: Ints, intruder: Ints) -> Ints:
        """Each pilot from the rows in which it has the ownship's place."""
        return own & _OWN_ROW | (intruder & _OWN_ROW) << _ROW_BITS

    def _own(self, rows: Ints) -> Ints:
        return rows & _OWN_ROW if self._is_equipped else rows

    def _row(self, state: int) -> int:
        with self._lock:
            if state not in self._rows:
                row = self._rows[state] = len(self.states)
                self.states.append(state)
                if row == len(self._arrays.previous):
                    more = _Arrays(*(np.full_like(one, _UNKNOWN) for one in self._arrays))
                    self._arrays = joined([self._arrays, more])
                self._arrays.previous[row] = self._system.pilot.previous(state)
                self._arrays.hashes[row] = hash(state)
                self._arrays.missed[row] = self._system.pilot.missed(state)
            return self._rows[state]

    def _fill(self, row: int, advisory: int) -> None:
        self._heartbeat()
        pilot, state, options = self._system.pilot, self.states[row], self._options
        is_missed = advisory == self.missed
        moves = pilot.missed_moves(state) if is_missed else pilot.moves(state, advisory)
        modes = [self._system.mode(moves[one * len(moves) // options]) for one in range(options)]
        with self._lock:
            following = self.row(moves[0].next_state)
            self._arrays.modes[row, advisory] = modes
            self._arrays.next_row[row, advisory] = following

    def previous(self, rows: Ints) -> Ints:
        return self._arrays.previous.take(self._own(rows))

    def hashes(self, rows: Ints) -> Ints:
        hashes = self._arrays.hashes
        if not self._is_equipped:
            return hashes.take(rows)
        return hashes.take(rows & _OWN_ROW) + _HASH_FACTOR * hashes.take(rows >> _ROW_BITS)

    def may_miss(self, rows: Ints) -> Flags:
        return self._arrays.missed.take(self._own(rows)) < self._system.pilot.dropped

    def moves(self, rows: Ints, advisory: Ints) -> tuple[Ints, Ints]:
        """The rows that follow, and [encounter, option]: the modes that the delay allows."""
        places = self._own(rows) * self._columns + advisory
        while (following := self._arrays.next_row.take(places)).min(initial=0) == _UNKNOWN:
            for place in np.unique(places[following == _UNKNOWN]).tolist():
                self._fill(*divmod(place, self._columns))
        if self._is_equipped:
            following |= rows & ~_OWN_ROW
        return following, self._arrays.modes.reshape(-1, self._options).take(places, axis=0)

    def usual_rows(self, others: Iterable[int] = ()) -> Ints:
        """Of all states; or, of very many, those reached with fewest changes, and some `others`."""
        pilot, found, waiting = self._system.pilot, set[int](), deque([START])
        advisories = range(len(self._system.table))
        while waiting and len(found) < tuning.MOST_PILOT_STATES:
            state = waiting.popleft()
            # Holding an advisory is no change, so each state is followed to its steady one.
            while state not in found:
                self._heartbeat()
                found.add(state)
                following = [pilot.moves(state, one)[0].next_state for one in advisories]
                waiting += following
                state = following[pilot.previous(state)]
        extra = sorted(set(others) - found)
        found.update(extra[:: len(extra) // tuning.MOST_PILOT_STATES + 1])
        return np.array([self.row(state) for state in sorted(found)])
