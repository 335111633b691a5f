"""The moves of the problem's pilots, grouped so that each image is computed once.

A *pilot state* has a part for each equipped aircraft, the ownship's first.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.geometries.interface import Manoeuvre
from formal_cas.checker.rejection import FlawError, require
from formal_cas.problem.model.pilot import COC, START, Pilot
from formal_cas.problem.model.system import System

MAX_PILOTS = 2**20


class Part(NamedTuple):
    state: int  # of the problem's automaton
    turn_rate: int = 0  # under a lag, the place of a range that holds the last step's turn rate


class Question(NamedTuple):
    """Which controller decides."""

    previous: int
    allowed: tuple[int, ...] | None = None  # what the intruder chooses among; None for the ownship


State = tuple[Part, ...]
Given = tuple[tuple[Question, int], ...]  # the output that wins each decision that is not missed
Origins = list[tuple[State, Given]]
Routes = dict[State, dict[Manoeuvre, Origins]]  # what leads to each next pilot state, and how


class Pilots:
    """`turn_rates` is the certificate's list of ranges, which only a lag needs."""

    def __init__(self, system: System, automaton: Pilot, turn_rates: list[Interval]) -> None:
        self.automaton, self._system, self._turn_rates = automaton, system, turn_rates
        self._rough_rates = np.array([(one.low, one.high) for one in turn_rates], float).reshape(
            -1, 2
        )
        self._moves = cache(lambda part, allowed: list(self._find_moves(part, allowed)))
        rate = (
            self._holding(Interval(*system.table[COC].control)) if system.spec.model.turn_lag else 0
        )
        self.start: State = (Part(START, rate),) * (1 + system.is_equipped)

    def routes_from(self, states: Iterable[State]) -> Routes:
        routes: Routes = {}
        for state in states:
            for after, manoeuvre, given in self._steps(*state):
                routes.setdefault(after, {}).setdefault(manoeuvre, []).append((state, given))
        return routes

    def reachable(self) -> tuple[State, ...]:
        """Every pilot state that some advisories and missed decisions lead to."""
        found, known = [self.start], {self.start}
        for state in found:
            new = self.routes_from([state]).keys() - known
            found += sorted(new)
            known |= new
            require(len(found) <= MAX_PILOTS, "the pilot has too many states")
        return tuple(found)

    def _steps(
        self, own: Part, other: Part | None = None
    ) -> Iterator[tuple[State, Manoeuvre, Given]]:
        for after, manoeuvre, given in self._moves(own, None):
            if other is None:
                yield (after,), manoeuvre, given
                continue
            allowed = self._system.open_to_intruder(self.automaton.previous(after.state))
            for its_after, its, also in self._moves(other, allowed):
                yield (after, its_after), manoeuvre._replace(intruder=its), given + also

    def _find_moves(
        self, part: Part, allowed: tuple[int, ...] | None
    ) -> Iterator[tuple[Part, Manoeuvre, Given]]:
        system, automaton = self._system, self.automaton
        question = Question(automaton.previous(part.state), allowed)
        moves = {
            ((question, output),): automaton.moves(part.state, advisory)
            for output, advisory in enumerate(allowed or range(len(system.table)))
        }
        for given, some in [*moves.items(), ((), automaton.missed_moves(part.state))]:
            for move in some:
                rate, manoeuvre = 0, Manoeuvre(move.flown, move.repeats or not system.full_step)
                if system.spec.model.turn_lag:
                    share, control = system.turn_response, system.table[move.flown].control
                    lagging = self._turn_rates[part.turn_rate] * (1 - share)
                    rate = self._holding(lagging + Interval(*control) * share)
                    manoeuvre = Manoeuvre(COC, True, self._turn_rates[rate])
                yield Part(move.next_state, rate), manoeuvre, given

    def _holding(self, rates: Interval) -> int:
        """The first listed range that holds these rates.

        Rounding keeps order, so the quick test in floats drops no range that holds them.
        """
        lows, highs = self._rough_rates.T
        for place in np.flatnonzero(
            (lows <= float(rates.low)) & (float(rates.high) <= highs)
        ).tolist():
            if rates in self._turn_rates[place]:
                return int(place)
        raise FlawError(f"no range of turn_rates holds {rates}")

    def describe(self, state: State) -> str:
        automaton, words = self.automaton, []
        for part, rate in state:
            missed = automaton.missed(part)
            words.append(", ".join(self._system.advisories[a] for a in automaton.history(part)))
            words[-1] += " and a reversal" * automaton.reversals(part)
            words[-1] += f" and {missed} missed" if missed else ""
            words[-1] += f" at {self._turn_rates[rate]}°/s" if self._turn_rates else ""
        return "after " + ", with the intruder after ".join(words)
