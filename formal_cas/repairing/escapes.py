"""Which advisories leave a way out of an encounter, found by flying manoeuvres.

A *manoeuvre* is one advisory for a second, and from then on either the same one or the strongest
in one direction. It never asks the ownship's networks, so what it teaches stays true as they
change. An equipped intruder follows its own controller, with no sensor error.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.geometries.flying import Course
from formal_cas.problem.model.pilot import COC
from formal_cas.reach.search.choices import Choices, kinds_of, nominal_choices
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken

# A manoeuvre is flown for at most this long after the property begins to apply.
_MOST_SECONDS = 90
# The first advisory is held this long. Held for one short step, every advisory would look as good
# as any other, and a network could put off its turn for ever. Missed decisions add to it.
_FIRST_SECONDS = 1
_STATES_AT_ONCE = 1500
# Paths that have left the domain are dropped only this often, since it copies all the others.
_LEAVING_STEPS = 4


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
        if kinds_of(system)["intruder"].is_open:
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

    def _pushed(self, swarm: Swarm, modes: Ints, push: _Push) -> Choices:
        """The push's controls, and the delay whose mode goes furthest the push's way."""
        simulator, flying = self._simulator, self._simulator.flying
        choices = nominal_choices(simulator.system, len(modes))
        choices["own"], choices["intruder"] = push
        rows = np.flatnonzero((modes != modes[:, :1]).any(axis=1))
        if not len(rows):
            return choices
        part, zeros = taken(swarm, rows), np.zeros(len(rows))

        def after(modes: Ints, own: Floats) -> Floats:
            return flying.fly(part.states, Course(modes, own, zeros, part.speeds), zeros).states

        low, high = (after(np.full(len(rows), COC), zeros + own) for own in (-1.0, 1.0))
        direction = flying.wrapped(high - low) * flying.axis_lengths**2 * (2 * push.own - 1)
        controls = simulator.ownship.controls[push.own]
        ends = (flying.wrapped(after(one.copy(), controls[one]) - low) for one in modes[rows].T)
        gone = [np.einsum("ij,ij->i", end, direction) for end in ends]
        choices["delay"][rows] = (np.argmax(gone, axis=0) + 0.5) / modes.shape[1]
        return choices

    def _flown(self, swarm: Swarm, first: Ints, held: Ints, pair: tuple[_Push, _Push]) -> Floats:
        simulator, system = self._simulator, self._simulator.system
        least = np.full(len(first), float(self._enough))
        rows, paths, advisory = np.arange(len(first)), [swarm, swarm], first
        between = simulator.flying.separation(swarm.states)
        first_steps = simulator.steps_in(_FIRST_SECONDS) + system.pilot.dropped
        steps = int(swarm.tau_steps.max(initial=0)) + simulator.steps_in(_MOST_SECONDS)
        for step in range(int(min(steps, simulator.most_steps))):
            if not len(rows):
                break
            applies = simulator.judged_from(paths[0]) <= 1
            # Until the delay has passed, the pilot may fly any of several advisories.
            is_mixed = step < first_steps + system.pilot.delay[1]
            modes = simulator.pilot.moves(paths[0].pilot, advisory)[1]
            modes = modes if is_mixed else modes[:, :1]
            pushed = [
                self._pushed(path, modes, push) for path, push in zip(paths, pair, strict=True)
            ]
            advice = simulator.given(paths[0], advisory, pushed[0])
            one, other = (
                simulator.fly(path, advice, its) for path, its in zip(paths, pushed, strict=True)
            )
            paths, in_step = [one.after, other.after], np.minimum(one.least, other.least)
            before = between
            between = _nearest_between(*(path.states[:, self._places] for path in paths))
            if step == 0:
                # Where it stands is left out, so that moving away is better than staying put.
                in_step[in_step >= np.maximum(before * (1 - 1e-9), self._required)] = np.inf
            if system.gust:  # By now it may have moved the intruder this far, in any direction.
                blown = float(system.gust * system.period) * (step + 1)
                in_step, between = (np.maximum(apart - blown, 0) for apart in (in_step, between))
            found = np.where(applies, np.minimum(in_step, between), np.inf)
            least[rows] = np.minimum(least[rows], found)
            advisory = (first if step + 1 < first_steps else held)[rows]
            is_past = applies & (between > np.maximum(before, self._enough)) & (not is_mixed)
            ends = is_past | (found == 0)
            if step % _LEAVING_STEPS == _LEAVING_STEPS - 1:
                ends |= ~(one.goes_on | other.goes_on)
            if ends.any():
                left = np.flatnonzero(~ends)
                paths = [taken(path, left) for path in paths]
                rows, advisory, between = rows[left], advisory[left], between[left]
        return least
