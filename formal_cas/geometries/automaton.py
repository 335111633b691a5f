"""All that a proof tracks beside the cell: each aircraft's pilot, and its range of lagging turns.

A state is one number. The ownship's pilot is its lowest digits, so `system.pilot` can read it. A
*mode* says how both aircraft fly a step. With no lag and no equipped intruder, states and modes
are just those of `system.pilot` and `system.mode`.
"""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from formal_cas.geometries.lag import LagRanges
from formal_cas.problem.heartbeat import check_in
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.pilot import START, Move
from formal_cas.problem.model.system import System


class Way(NamedTuple):
    """How a step is taken: the state after it, and the mode flown."""

    next_state: int
    mode: int


class IntruderChoice(NamedTuple):
    """After `previous`, the intruder's controller has `advisory` as the best of `allowed`."""

    previous: int
    allowed: tuple[int, ...]
    advisory: int


class Transition(NamedTuple):
    way: Way
    move: Move  # the ownship's
    needs: IntruderChoice | None  # None if it does not depend on what the intruder senses


class Branch:
    """The ways that open when the ownship is given one advisory. States often share one."""

    def __init__(self, transitions: Iterable[tuple[IntruderChoice | None, Way]]) -> None:
        self.by_need: dict[IntruderChoice | None, tuple[Way, ...]] = {}
        for needs, way in transitions:
            self.by_need[needs] = (*self.by_need.get(needs, ()), way)
        self.ways = tuple(dict.fromkeys(way for ways in self.by_need.values() for way in ways))


# A state's branch for each advisory.
Fork: TypeAlias = tuple[Branch, ...]


class Aircraft(NamedTuple):
    """One aircraft's part of a state."""

    pilot: int
    lag_range: int  # a place in `Automaton.lag_ranges`; 0 with no lag


class Automaton:
    def __init__(self, system: System) -> None:
        self._system, self._pilot = system, system.pilot
        self._lag = LagRanges(system) if system.turn_response < 1 else None
        self.lag_ranges = self._lag.ranges if self._lag else []
        self.has_long_lag = bool(self._lag and self._lag.is_long)
        self._lag_after = cache(self._lag.after) if self._lag else None
        self._modes = len(self.lag_ranges) or len(system.table) * (1 + system.full_step)
        self._limit = self._pilot.state_limit * max(len(self.lag_ranges), 1)
        self._aircraft_count = 1 + system.is_equipped
        self.mode_count = int(self._modes**self._aircraft_count)
        self._forks: dict[int, Fork] = {}
        self._branch = cache(Branch)
        first = Aircraft(START, self._lag.start if self._lag else 0)
        self.start = self._state([first] * self._aircraft_count)

    @property
    def state_count(self) -> int:
        """At most this many states can be reached."""
        each = self._pilot.state_count * max(len(self.lag_ranges), 1)
        return int(each**self._aircraft_count)

    def aircraft(self, state: int) -> list[Aircraft]:
        """The ownship's part, and then an equipped intruder's."""
        parts = (state % self._limit, state // self._limit)[: self._aircraft_count]
        return [Aircraft(*divmod(part, self._pilot.state_limit)[::-1]) for part in parts]

    def _state(self, aircraft: list[Aircraft]) -> int:
        parts = (one.pilot + self._pilot.state_limit * one.lag_range for one in aircraft)
        return sum(part * self._limit**place for place, part in enumerate(parts))

    def aircraft_modes(self, mode: int) -> list[int]:
        """The ownship's own mode, and then an equipped intruder's."""
        return [mode % self._modes, mode // self._modes][: self._aircraft_count]

    def controls(self, mode: int) -> tuple[Interval, Interval]:
        """The ranges of the ownship's control and of the intruder's."""
        own, *other = (
            self.lag_ranges[one] if self._lag else self._system.flown(one).control
            for one in self.aircraft_modes(mode)
        )
        return own, other[0] if other else self._system.intruder_control

    def _flying(self, aircraft: Aircraft, move: Move) -> tuple[Aircraft, int]:
        """One aircraft after the move, and the mode in which it flies the step."""
        if not self._lag_after:
            return Aircraft(move.next_state, 0), self._system.mode(move)
        place = self._lag_after(aircraft.lag_range, move.flown)
        return Aircraft(move.next_state, place), place

    def _following(self, state: int, move: Move) -> Iterator[Transition]:
        own, *equipped = self.aircraft(state)
        own, mode = self._flying(own, move)
        if not equipped:
            yield Transition(Way(self._state([own]), mode), move, None)
            return
        pilot, allowed = equipped[0].pilot, self._system.open_to_intruder(move.issued)
        answers = [
            (answer, IntruderChoice(self._pilot.previous(pilot), allowed, advisory))
            for advisory in allowed
            for answer in self._pilot.moves(pilot, advisory)
        ]
        for answer, needs in (*answers, *((one, None) for one in self._pilot.missed_moves(pilot))):
            intruder, its_mode = self._flying(equipped[0], answer)
            way = Way(self._state([own, intruder]), mode + self._modes * its_mode)
            yield Transition(way, move, needs)

    def transitions(self, state: int) -> list[list[Transition]]:
        """The transitions under each advisory of the ownship, those of a missed decision too."""
        pilot = self.aircraft(state)[0].pilot

        def after(moves: Iterable[Move]) -> list[Transition]:
            return [transition for move in moves for transition in self._following(state, move)]

        missed = after(self._pilot.missed_moves(pilot))
        return [
            after(self._pilot.moves(pilot, advisory)) + missed
            for advisory in range(len(self._system.table))
        ]

    def fork(self, state: int) -> Fork:
        if state not in self._forks:
            check_in()
            self._forks[state] = tuple(
                self._branch(tuple(dict.fromkeys((one.needs, one.way) for one in each)))
                for each in self.transitions(state)
            )
        return self._forks[state]

    def ways_from(self, states: Iterable[int]) -> list[Way]:
        branches = {branch for state in states for branch in self.fork(state)}
        return sorted({way for branch in branches for way in branch.ways})

    @cached_property
    def states(self) -> list[int]:
        """Every state that some sequence of advisories leads to."""
        found, new = set[int](), {self.start}
        while new:
            found |= new
            new = {way.next_state for way in self.ways_from(new)} - found
        return sorted(found)


@lru_cache(maxsize=2)
def automaton_of(system: System) -> Automaton:
    """Cached, because every round of a proof needs the same automaton."""
    return Automaton(system)
