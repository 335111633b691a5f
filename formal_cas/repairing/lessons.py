"""What the networks are taught: inputs, each with the advisories that are acceptable there."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.reach.search.choices import Chooser, sensed_axes
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm, joined, taken
from formal_cas.repairing.escapes import Escapes
from formal_cas.repairing.flights import fly_against
from formal_cas.repairing.members import NO_MEMBER, Case
from formal_cas.repairing.probing import Probe
from formal_cas.repairing.samples import Sampler

# Distances are in required separations. An advisory that keeps the aim is acceptable. So is one
# that gives up no more than a share of what the best advisory keeps above the floor.
FIRST_AIM, _FLOOR, _GIVEN_UP, _ALIKE = 2.5, 1.9, 0.15, 0.02
_FROM_SETS, _FROM_ENCOUNTER, _MOST_MISTAKES, _NEIGHBOURS = 20_000, 1500, 2500, 2
# The sensor's error is allowed for at the range of an encounter this long before its closest.
_DECIDING_SECONDS = 15


class Lessons(NamedTuple):
    member: Ints
    inputs: Floats  # [lesson, input]
    acceptable: Flags  # [lesson, advisory]


class Teacher:
    def __init__(
        self, simulator: Simulator, case: Case, aim: float, random: np.random.Generator
    ) -> None:
        self._simulator, self._case, self._random = simulator, case, random
        self._required = float(simulator.system.required_separation)
        self._error = float(simulator.system.position_error)
        deciding = _DECIDING_SECONDS * simulator.flying.closing
        errors = np.array(simulator.system.sensor_errors, dtype=np.float64)
        self._fixed_error = float(np.linalg.norm(errors * simulator.flying.axis_lengths))
        self._aim = aim * self._required + 2 * float(self._error_at(deciding))
        pilot, places = simulator.system.pilot, simulator.advisor.places
        self._reverses = simulator.pilot.reverses
        self._keeps_sense = np.outer(pilot.senses, pilot.senses) > 0
        has_own_networks = bool((places != places[:, :1]).any())
        self._knows_previous = has_own_networks or simulator.system.observations.uses_previous
        self._escapes = Escapes(simulator, self._aim / (1 - _GIVEN_UP))
        self._sampler, self._chooser = Sampler(simulator, random), Chooser(simulator.system, random)

    def _error_at(self, distance: Floats | float) -> Floats | float:
        """About how far the sensors may misplace an intruder's path, at this range."""
        return self._fixed_error + self._error * distance

    def is_hopeless(self, probe: Probe) -> bool:
        """Whether no manoeuvre avoids the probe's NMAC, from any state of its encounter."""
        if not (probe.is_unsafe and probe.closest):
            return False
        intruder = self._simulator.intruder
        if intruder and intruder.advisor is self._simulator.advisor:
            return False  # Training changes the intruder's flight too.
        swarm = self._sampler.of_encounter(probe.closest.document)
        return bool(self._escapes.by_advisory(swarm).max() < self._required)

    def lessons(self, probe: Probe, flown: Swarm) -> Lessons | None:
        """At and around the states where a network gives up an escape, on the way to an NMAC."""
        sampler = self._sampler
        found = [self._mistaken(flown)]
        if probe.sets:
            found.append(self._mistaken(sampler.of_sets(probe.sets, _FROM_SETS)))
        elif probe.is_unsafe and probe.was_dropped:
            found.append(self._mistaken(sampler.close_calls(_FROM_SETS, 2 * _DECIDING_SECONDS)))
        if probe.closest:
            closest = sampler.of_encounter(probe.closest.document)
            near = sampler.around(closest, _FROM_ENCOUNTER, self._required)
            onward = fly_against(self._simulator, near, self._random).near_misses
            found.append(self._mistaken(joined([closest, onward, near])))
        if not any(len(swarm.tau_steps) for swarm in found):
            return None
        mistaken = joined(found)
        swarm = sampler.around(
            mistaken, _NEIGHBOURS * len(mistaken.tau_steps) + 200, self._required / 2
        )
        acceptable = self._acceptable(swarm)
        simulator, previous = self._simulator, self._simulator.pilot.previous(swarm.pilot)
        # Each lesson is for the true state, under one of the errors that the sensor may make.
        views = range(4 if sensed_axes(simulator.system) else 1)
        errors = (self._chooser.extreme(len(previous)) for _ in views)
        sensed = (
            swarm._replace(states=simulator.ownship.sensed(swarm.states, one)) for one in errors
        )
        member = self._case.member_at(swarm, previous)
        lessons = joined(
            [Lessons(member, simulator.advisor.inputs(one, previous), acceptable) for one in sensed]
        )
        return taken(lessons, ~lessons.acceptable.all(axis=1) & (lessons.member != NO_MEMBER))

    def _mistaken(self, swarm: Swarm) -> Swarm:
        inside = np.flatnonzero(self._simulator.airspace.holds(swarm.states))
        swarm = taken(swarm, self._random.permutation(inside)[:_FROM_SETS])
        given = self._simulator.ownship.advise(
            swarm, self._chooser.extreme(len(swarm.tau_steps))
        ).advisory
        doubtful = np.flatnonzero(self._escapes.kept(swarm, given) < self._aim)
        doubtful = doubtful[: 3 * _MOST_MISTAKES]
        acceptable = self._acceptable(taken(swarm, doubtful))
        wrong = doubtful[~acceptable[np.arange(len(doubtful)), given[doubtful]]]
        return taken(swarm, wrong[:_MOST_MISTAKES])

    def _acceptable(self, swarm: Swarm) -> Flags:
        """A network sees only the previous advisory, but a late pilot remembers more. So that
        lessons do not contradict each other, they must also suit a pilot who has had that advisory
        all along."""
        pilot, steady = self._simulator.pilot, swarm.pilot
        for _ in range(self._simulator.system.pilot.memory - 1):
            steady = pilot.moves(steady, pilot.previous(steady))[0]
        acceptable, rows = self._escaping(swarm), np.flatnonzero(steady != swarm.pilot)
        as_steady = self._escaping(taken(swarm._replace(pilot=steady), rows))
        both = acceptable[rows] & as_steady
        acceptable[rows] = np.where(both.any(axis=1, keepdims=True), both, as_steady)
        return acceptable

    def _escaping(self, swarm: Swarm) -> Flags:
        """The advisories that leave an escape, or all if none does. Unusual ones come last."""
        kept, required = self._escapes.by_advisory(swarm), self._required
        usual = self._case.usual[self._simulator.pilot.previous(swarm.pilot)]
        usual = np.where(usual, kept, 0.0)
        only_one = usual.sum(axis=1) == 1
        will_do = usual.max(axis=1) >= np.where(only_one, self._aim, required)
        kept = np.where(will_do[:, None], usual, kept)
        best = kept.max(axis=1, keepdims=True)
        spare = _GIVEN_UP * (best - _FLOOR * required)
        wanted = np.minimum(best - np.maximum(spare, _ALIKE * required), self._aim)
        acceptable = kept >= wanted
        if self._knows_previous:
            acceptable = self._steadied(swarm, acceptable, wanted[:, 0])
        return np.asarray(acceptable | (best < required))

    def _steadied(self, swarm: Swarm, acceptable: Flags, wanted: Floats) -> Flags:
        """Where either way out will do, a sensor or a delay can flip between them until neither
        will. So no reversal is acceptable while the way already taken is. And that way stays
        acceptable until it is worse by more than the sensor's errors could make it seem."""
        previous = self._simulator.pilot.previous(swarm.pilot)
        rows, advisories = np.nonzero((self._keeps_sense & self._case.usual)[previous])
        onward = np.zeros(acceptable.shape)
        onward[rows, advisories] = self._escapes.kept(
            taken(swarm, rows), advisories, in_one_sense=True
        )
        best = onward.max(axis=1)
        doubt = 4 * self._error_at(self._simulator.flying.separation(swarm.states))
        will_do = best >= np.maximum(wanted - doubt, (wanted + self._required) / 2)
        is_best = onward >= best[:, None] - _ALIKE * self._required
        is_needless = self._reverses[previous] & (will_do & (best >= wanted))[:, None]
        return np.asarray((acceptable & ~is_needless) | (is_best & will_do[:, None]))
