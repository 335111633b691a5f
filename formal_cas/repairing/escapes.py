"""Which advisories leave a way out of an encounter, found by flying manoeuvres.

A *manoeuvre* is one advisory for a second, and from then on either the same one or the strongest
in one direction. It asks no network, so what it teaches stays true as the networks change.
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
# The first advisory is held this long. Held for one short step, every advisory would look as good
# as any other, and a network could put off its turn for ever.
_FIRST_SECONDS = 1
_STATES_AT_ONCE = 1500


class _Push(NamedTuple):
    """An end of the ownship's range of control and of the intruder's: 0 is low, 1 is high."""

    own: int
    intruder: int


def _nearest_between(first: Floats, last: Floats) -> Floats:
    """The distance from the origin to the segment between two places."""
    along = last - first
    share = -np.einsum("ij,ij->i", first, along) / (np.einsum("ij,ij->i", along, along) + 1e-12)
    nearest = first + along * share.clip(0, 1)[:, None]
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", nearest, nearest)))


class Escapes:
    """Separations above `enough` are not told apart."""

    def __init__(self, simulator: Simulator, enough: float) -> None:
        self._simulator, self._enough = simulator, enough
        system = simulator.system
        self._required = float(system.required_separation)
        self._places = list(system.space.entry.axes)
        strength = [(sum(one.control), one.target or 0) for one in system.table]
        self._strongest = strength.index(min(strength)), strength.index(max(strength))
        self._senses = np.array(system.pilot.senses)
        # Whatever is left to chance lies between the two paths of a pair.
        self._pairs = [(_Push(0, 1), _Push(1, 0))]
        if system.intruder_control[0] < system.intruder_control[1]:
            self._pairs.append((_Push(0, 0), _Push(1, 1)))

    def kept(self, swarm: Swarm, advisory: Ints, in_one_sense: bool = False) -> Floats:
        """The separation that the best manoeuvre which begins with the advisory keeps."""
        best = np.zeros(len(advisory))
        for held in (advisory, *(np.full_like(advisory, one) for one in self._strongest)):
            is_tried = (best < self._enough) & ((held != advisory) | (held is advisory))
            if in_one_sense:
                is_tried &= self._senses[held] == self._senses[advisory]
            rows = np.flatnonzero(is_tried)
            part = taken(swarm, rows)
            flown = [self._flown(part, advisory[rows], held[rows], pair) for pair in self._pairs]
            best[rows] = np.maximum(best[rows], np.min(flown, axis=0))
        return best

    def by_advisory(self, swarm: Swarm) -> Floats:
        """[state, advisory]"""
        count, found = len(self._simulator.system.table), []
        for rows in np.array_split(
            np.arange(len(swarm.tau_steps)), len(swarm.tau_steps) // _STATES_AT_ONCE + 1
        ):
            each = joined([taken(swarm, rows)] * count)
            kept = self.kept(each, np.arange(count).repeat(len(rows)))
            found.append(kept.reshape(count, len(rows)).T)
        return np.concatenate(found)

    def _fly(self, swarm: Swarm, modes: Ints, push: _Push, since: Floats) -> tuple[Floats, Floats]:
        simulator = self._simulator
        intruder = np.full(len(modes), simulator.intruder_control[push.intruder][0])
        course = Course(modes, simulator.ownship.controls[push.own][modes], intruder, swarm.speeds)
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
        direction = flying.wrapped(high - low) * flying.axis_lengths**2 * (2 * push.own - 1)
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
        least = np.full(len(first), float(self._enough))
        rows, paths, advisory = np.arange(len(first)), [swarm.states, swarm.states], first
        between = simulator.flying.separation(swarm.states)
        first_steps = simulator.steps_in(_FIRST_SECONDS)
        steps = int(swarm.tau_steps.max(initial=0)) + simulator.steps_in(_MOST_SECONDS)
        for step in range(int(min(steps, simulator.most_steps))):
            if not len(rows):
                break
            since = simulator.judged_from(swarm)
            # Until the delay has passed, the pilot may fly any of several advisories.
            is_mixed = step < first_steps + simulator.system.pilot.delay[1]
            pilot, modes = simulator.pilot.moves(swarm.pilot, advisory)
            modes = modes if is_mixed else modes[:, :1]
            before, in_step = between, np.full(len(rows), np.inf)
            for side, push in enumerate(pair):
                path = swarm._replace(states=paths[side])
                paths[side], found = self._fly(path, self._furthest(path, modes, push), push, since)
                in_step = np.minimum(in_step, found)
            between = _nearest_between(*(path[:, self._places] for path in paths))
            if step == 0:
                # Where it stands is left out, so that moving away is better than staying put.
                in_step[in_step >= np.maximum(before * (1 - 1e-9), self._required)] = np.inf
            applies = since <= 1
            found = np.where(applies, np.minimum(in_step, between), np.inf)
            least[rows] = np.minimum(least[rows], found)
            swarm = Swarm(paths[0], swarm.speeds, np.maximum(swarm.tau_steps - 1, 0), pilot)
            advisory = (first if step + 1 < first_steps else held)[rows]
            is_past = applies & (between > np.maximum(before, self._enough)) & (not is_mixed)
            ends = is_past | (found == 0)
            if step % 4 == 3:
                ends |= ~(
                    simulator.airspace.goes_on(paths[0]) | simulator.airspace.goes_on(paths[1])
                )
            if ends.any():
                left = np.flatnonzero(~ends)
                swarm, paths = taken(swarm, left), [path.take(left, 0) for path in paths]
                rows, advisory, between = rows[left], advisory[left], between[left]
        return least
