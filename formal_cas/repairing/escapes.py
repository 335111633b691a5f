"""Which advisories leave a way out of an encounter, found by flying manoeuvres.

A *manoeuvre* is one advisory now, and from the next second on either the same one or the
strongest in one direction. It asks no network, so what it teaches stays true as they change.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.geometries.flying import Course
from formal_cas.problem.model.pilot import COC
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken

# A manoeuvre is flown for at most this long after the property begins to apply.
_MOST_SECONDS = 90
_STATES_AT_ONCE = 1500


class _Push(NamedTuple):
    """An end of the ownship's range of control and of the intruder's: 0 is low, 1 is high."""

    own: int
    intruder: int


def _nearest_between(first: Floats, second: Floats) -> Floats:
    """From the origin to the segment between two places."""
    along = second - first
    share = -np.einsum("ij,ij->i", first, along) / (np.einsum("ij,ij->i", along, along) + 1e-12)
    nearest = first + along * share.clip(0, 1)[:, None]
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", nearest, nearest)))


class Escapes:
    """Separations above `enough_ft` are not told apart."""

    def __init__(self, simulator: Simulator, enough_ft: float) -> None:
        self._simulator, self._enough_ft = simulator, enough_ft
        system = simulator.system
        self._required_ft = float(system.required_separation)
        self._places = list(system.space.entry.axes)
        strength = [(sum(one.control), one.target or 0) for one in system.table]
        self._strongest = strength.index(min(strength)), strength.index(max(strength))
        self._senses = np.array(system.pilot.senses)
        # Whatever is left to chance lies between the two paths of a pair.
        self._pairs = [(_Push(0, 1), _Push(1, 0))]
        if system.intruder_control[0] < system.intruder_control[1]:
            self._pairs.append((_Push(0, 0), _Push(1, 1)))

    def kept_ft(self, swarm: Swarm, advisory: Ints, in_one_sense: bool = False) -> Floats:
        """The separation that the best manoeuvre which begins with the advisory keeps."""
        best_ft = np.zeros(len(advisory))
        for held in (advisory, *(np.full_like(advisory, one) for one in self._strongest)):
            is_tried = (best_ft < self._enough_ft) & ((held != advisory) | (held is advisory))
            if in_one_sense:
                is_tried &= self._senses[held] == self._senses[advisory]
            rows = np.flatnonzero(is_tried)
            part = taken(swarm, rows)
            flown = [self._flown(part, advisory[rows], held[rows], pair) for pair in self._pairs]
            best_ft[rows] = np.maximum(best_ft[rows], np.min(flown, axis=0))
        return best_ft

    def by_advisory_ft(self, swarm: Swarm) -> Floats:
        """[state, advisory]"""
        count, found = len(self._simulator.system.table), []
        for rows in np.array_split(
            np.arange(len(swarm.tau)), len(swarm.tau) // _STATES_AT_ONCE + 1
        ):
            each = joined([taken(swarm, rows)] * count)
            kept_ft = self.kept_ft(each, np.arange(count).repeat(len(rows)))
            found.append(kept_ft.reshape(count, len(rows)).T)
        return np.concatenate(found)

    def _fly(self, swarm: Swarm, modes: Ints, push: _Push, since: Floats) -> tuple[Floats, Floats]:
        simulator = self._simulator
        intruder = np.full(len(modes), simulator.intruder_control[push.intruder][0])
        course = Course(modes, simulator.own_controls[push.own][modes], intruder, swarm.speeds)
        return simulator.flying.fly(swarm.states, course, since)

    def _furthest(self, swarm: Swarm, modes: Ints, push: _Push) -> Ints:
        """Of the modes that the delay allows, the one that goes furthest the push's way."""
        chosen = modes[:, 0].copy()
        rows = np.flatnonzero((modes != modes[:, :1]).any(axis=1))
        if not len(rows):
            return chosen
        part, modes, flying = taken(swarm, rows), modes[rows], self._simulator.flying
        zeros = np.zeros(len(rows))
        low, high = (
            flying.fly(
                part.states, Course(np.full(len(rows), COC), zeros + own, zeros, part.speeds), zeros
            ).states
            for own in (-1.0, 1.0)
        )
        direction = flying.wrapped(high - low) * flying.worth_ft**2 * (2 * push.own - 1)
        gone = [
            np.einsum(
                "ij,ij->i",
                flying.wrapped(self._fly(part, one.copy(), push, zeros)[0] - low),
                direction,
            )
            for one in modes.T
        ]
        chosen[rows] = modes[np.arange(len(rows)), np.argmax(gone, axis=0)]
        return chosen

    def _flown(self, swarm: Swarm, first: Ints, held: Ints, pair: tuple[_Push, _Push]) -> Floats:
        simulator = self._simulator
        least_ft = np.full(len(first), float(self._enough_ft))
        rows, paths, advisory = np.arange(len(first)), [swarm.states, swarm.states], first
        between_ft = simulator.flying.separation_ft(swarm.states)
        horizon = simulator.system.spec.property.horizon
        seconds = int(swarm.tau.max(initial=0)) + _MOST_SECONDS
        for second in range(seconds if horizon is None else min(seconds, horizon)):
            if not len(rows):
                break
            since = np.zeros_like(swarm.tau) if simulator.always else swarm.tau
            is_mixed = second <= simulator.system.pilot.delay[1]
            modes = simulator.pilot.mode[swarm.pilot, advisory, : None if is_mixed else 1]
            before_ft, in_step_ft = between_ft, np.full(len(rows), np.inf)
            for side, push in enumerate(pair):
                path = swarm._replace(states=paths[side])
                paths[side], found_ft = self._fly(
                    path, self._furthest(path, modes, push), push, since
                )
                in_step_ft = np.minimum(in_step_ft, found_ft)
            between_ft = _nearest_between(*(path[:, self._places] for path in paths))
            if second == 0:
                # Where it stands is left out, so that moving away is better than staying put.
                in_step_ft[in_step_ft >= np.maximum(before_ft - 1e-6, self._required_ft)] = np.inf
            applies = since <= 1
            found_ft = np.where(applies, np.minimum(in_step_ft, between_ft), np.inf)
            least_ft[rows] = np.minimum(least_ft[rows], found_ft)
            pilot = simulator.pilot.next_state[swarm.pilot, advisory]
            swarm, advisory = (
                Swarm(paths[0], swarm.speeds, np.maximum(swarm.tau - 1, 0), pilot),
                held[rows],
            )
            is_past = (
                applies & (between_ft > np.maximum(before_ft, self._enough_ft)) & (not is_mixed)
            )
            ends = is_past | (found_ft == 0)
            if second % 4 == 3:
                ends |= ~(simulator.arena.goes_on(paths[0]) | simulator.arena.goes_on(paths[1]))
            if ends.any():
                left = np.flatnonzero(~ends)
                swarm, paths = taken(swarm, left), [path.take(left, 0) for path in paths]
                rows, advisory, between_ft = rows[left], advisory[left], between_ft[left]
        return least_ft
