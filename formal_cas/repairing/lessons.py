"""What the networks are taught: inputs, each with the advisories that are acceptable there."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Chooser, Swarm, joined, taken
from formal_cas.repairing.escapes import Escapes
from formal_cas.repairing.flights import fly_against
from formal_cas.repairing.members import Members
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
        self, simulator: Simulator, members: Members, aim: float, random: np.random.Generator
    ) -> None:
        self._simulator, self._members, self._random = simulator, members, random
        self._required_ft = float(simulator.system.required_separation)
        self._error = float(simulator.system.position_error)
        deciding_ft = _DECIDING_SECONDS * simulator.flying.closure_ft
        self._aim_ft = aim * self._required_ft + 2 * self._error * deciding_ft
        pilot, advisories = simulator.system.pilot, range(len(simulator.system.table))
        self._reverses = np.array(
            [[pilot.is_reversal(a, b) for b in advisories] for a in advisories]
        )
        self._keeps_sense = np.outer(pilot.senses, pilot.senses) > 0
        self._escapes = Escapes(simulator, self._aim_ft / (1 - _GIVEN_UP))
        self._sampler, self._chooser = Sampler(simulator, random), Chooser(simulator.system, random)

    def is_hopeless(self, probe: Probe) -> bool:
        """Whether no manoeuvre avoids the probe's NMAC, from any state of its encounter."""
        if not (probe.is_unsafe and probe.closest):
            return False
        swarm = self._sampler.of_encounter(probe.closest.document)
        return bool(self._escapes.by_advisory_ft(swarm).max() < self._required_ft)

    def lessons(self, probe: Probe, flown: Swarm) -> Lessons | None:
        """Where the networks let an escape slip on the way to an NMAC, and all around there."""
        sampler = self._sampler
        found = [self._mistaken(flown)]
        if probe.sets:
            found.append(self._mistaken(sampler.of_sets(probe.sets, _FROM_SETS)))
        elif probe.is_unsafe and probe.was_dropped:
            found.append(self._mistaken(sampler.close_calls(_FROM_SETS, 2 * _DECIDING_SECONDS)))
        if probe.closest:
            closest = sampler.of_encounter(probe.closest.document)
            near = sampler.around(closest, _FROM_ENCOUNTER, self._required_ft)
            onward = fly_against(self._simulator, near, self._random).near_misses
            found.append(self._mistaken(joined([closest, onward, near])))
        if not any(len(swarm.tau) for swarm in found):
            return None
        mistaken = joined(found)
        swarm = sampler.around(
            mistaken, _NEIGHBOURS * len(mistaken.tau) + 200, self._required_ft / 2
        )
        acceptable = self._acceptable(swarm)
        simulator, previous = self._simulator, self._simulator.pilot.previous[swarm.pilot]
        # Each lesson is for the true state, under one of the errors that the sensor may make.
        views = range(4 if simulator.system.position_error else 1)
        errors = (self._chooser.shares(2 * len(previous)).astype(np.float64) for _ in views)
        sensed = (simulator.sensed(swarm.states, *np.split(one, 2)) for one in errors)
        member = self._members.at(previous, swarm.tau)
        lessons = joined(
            [
                Lessons(member, simulator.flying.inputs(one, swarm.speeds, swarm.tau), acceptable)
                for one in sensed
            ]
        )
        return taken(lessons, np.flatnonzero(~lessons.acceptable.all(axis=1)))

    def _mistaken(self, swarm: Swarm) -> Swarm:
        inside = np.flatnonzero(self._simulator.arena.holds(swarm.states))
        swarm = taken(swarm, self._random.permutation(inside)[:_FROM_SETS])
        given = self._simulator.advise(swarm, self._chooser.fresh(len(swarm.tau))).advisory
        doubtful = np.flatnonzero(self._escapes.kept_ft(swarm, given) < self._aim_ft)
        doubtful = doubtful[: 3 * _MOST_MISTAKES]
        acceptable = self._acceptable(taken(swarm, doubtful))
        wrong = doubtful[~acceptable[np.arange(len(doubtful)), given[doubtful]]]
        return taken(swarm, wrong[:_MOST_MISTAKES])

    def _acceptable(self, swarm: Swarm) -> Flags:
        """A network sees only the previous advisory, and a late pilot remembers more. Where the
        two disagree, a pilot who has had that advisory all along decides, lest lessons clash."""
        pilot, settled = self._simulator.pilot, swarm.pilot
        for _ in range(self._simulator.system.pilot.memory - 1):
            settled = pilot.next_state[settled, pilot.previous[settled]]
        acceptable, rows = self._escaping(swarm), np.flatnonzero(settled != swarm.pilot)
        as_settled = self._escaping(taken(swarm._replace(pilot=settled), rows))
        both = acceptable[rows] & as_settled
        acceptable[rows] = np.where(both.any(axis=1, keepdims=True), both, as_settled)
        return acceptable

    def _escaping(self, swarm: Swarm) -> Flags:
        """All are, where none escapes. An advisory that is not usual is a last resort."""
        kept_ft, required_ft = self._escapes.by_advisory_ft(swarm), self._required_ft
        usual = self._members.usual[self._simulator.pilot.previous[swarm.pilot]]
        usual_ft = np.where(usual, kept_ft, 0.0)
        only_one = usual.sum(axis=1) == 1
        will_do = usual_ft.max(axis=1) >= np.where(only_one, self._aim_ft, required_ft)
        kept_ft = np.where(will_do[:, None], usual_ft, kept_ft)
        best_ft = kept_ft.max(axis=1, keepdims=True)
        spare_ft = _GIVEN_UP * (best_ft - _FLOOR * required_ft)
        wanted_ft = np.minimum(best_ft - np.maximum(spare_ft, _ALIKE * required_ft), self._aim_ft)
        acceptable = self._steadied(swarm, kept_ft >= wanted_ft, wanted_ft[:, 0])
        return np.asarray(acceptable | (best_ft < required_ft))

    def _steadied(self, swarm: Swarm, acceptable: Flags, wanted_ft: Floats) -> Flags:
        """Where either way out will do, a sensor or a delay can flip between them until neither
        will. So no reversal is acceptable while the way already taken is. And that way stays
        acceptable until it is worse by more than the sensor's errors could make it seem."""
        previous = self._simulator.pilot.previous[swarm.pilot]
        rows, advisories = np.nonzero((self._keeps_sense & self._members.usual)[previous])
        onward_ft = np.zeros(acceptable.shape)
        onward_ft[rows, advisories] = self._escapes.kept_ft(
            taken(swarm, rows), advisories, in_one_sense=True
        )
        best_ft = onward_ft.max(axis=1)
        doubt_ft = 4 * self._error * self._simulator.flying.separation_ft(swarm.states)
        will_do = best_ft >= np.maximum(wanted_ft - doubt_ft, (wanted_ft + self._required_ft) / 2)
        is_best = onward_ft >= best_ft[:, None] - _ALIKE * self._required_ft
        is_needless = self._reverses[previous] & (will_do & (best_ft >= wanted_ft))[:, None]
        return np.asarray((acceptable & ~is_needless) | (is_best & will_do[:, None]))
