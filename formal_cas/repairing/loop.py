"""Proving and training in turn, until the networks are proved or there is no more to try."""

import logging
import math
import time
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.decide import BRIEF_WORK
from formal_cas.proof.goal import Goal
from formal_cas.proof.services import Services
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import joined, taken
from formal_cas.repairing.checkpoint import CHECKPOINT, read_checkpoint
from formal_cas.repairing.destination import SPEC, Destination
from formal_cas.repairing.flights import Flights, fly_against
from formal_cas.repairing.lessons import Lessons, Teacher
from formal_cas.repairing.members import Members
from formal_cas.repairing.probing import Patience, Probe, at_tau_zero, first_sets, probe
from formal_cas.repairing.samples import Sampler
from formal_cas.repairing.training import Course, is_learnt, trained

Ending: TypeAlias = Literal["proved", "out_of_time", "no_escape", "no_lesson"]
# The lessons' weight grows with each training, and faster by the share that was not learnt.
_MORE_WEIGHT, _MORE_IF_UNLEARNT, _MOST_WEIGHT = 1.1, 2.0, 3.0
_MORE_WORK, _SETS_WORK, _MORE_ROUNDS = 1.3, 3e7, 0.25
_MORE_AIM, _MOST_AIM = 1.3, 8.0
_FLIGHTS, _MOST_LESSONS = 1500, 200_000
_LOG = logging.getLogger("formal_cas")


class _OutOfTimeError(Exception):
    pass


class Loop:
    def __init__(self, members: Members, destination: Destination, services: Services) -> None:
        self._members, self._destination, self._spec = members, destination, members.goal.spec
        self._progress, self._deadline = services.progress, math.inf
        self._services = replace(services, progress=self._tell)
        self.state = read_checkpoint(destination.folder / CHECKPOINT, members)
        self.last_probe = Probe()

    def _tell(self, task: str, done: int, total: int | None) -> None:
        if time.monotonic() >= self._deadline:
            raise _OutOfTimeError
        self._progress(f"Repair {self.state.tally.trainings + 1}: {task}", done, total)

    def _saved(self) -> Goal:
        """The latest networks, as their files give them. No one probe may take all the time."""
        self._destination.write(self.state.latest, {CHECKPOINT: self.state.to_bytes()})
        spec = load_spec(self._destination.folder / SPEC)
        limits = spec.limits.model_copy(update={"seconds": spec.limits.seconds / 2})
        return Goal(spec.model_copy(update={"limits": limits}))

    def _probe(self, goal: Goal, flights: Flights) -> Probe:
        """The originals get every round that there is time for, lest safe ones be changed."""
        state, tally, found = self.state, self.state.tally, Probe()
        if not state.latest:
            found = probe(goal, self._services, Patience())
        elif not flights.nmacs:
            found = self._probe_retrained(goal)
        merit = math.inf if found.is_safe else -flights.nmacs - found.is_unsafe
        if merit >= tally.best_merit:
            state.best, tally.best_merit = dict(state.latest), merit
        return found

    def _probe_retrained(self, goal: Goal) -> Probe:
        """The cheapest ways to find a fault go first: a brief try with its searches, and then
        τ = 0 alone, where a gap makes the sets of every other τ vast."""
        tally, part = self.state.tally, at_tau_zero(goal)
        if part:
            found = self._with_sets(goal, Patience(BRIEF_WORK))
            if found.is_safe or found.is_unsafe:
                return found
            found = self._with_sets(part, Patience(tally.most_work, tally.rounds_at_zero, False))
            if not found.is_safe:
                tally.rounds_at_zero += _MORE_ROUNDS * (not found.is_unsafe)
                return found
        found = self._with_sets(goal, Patience(tally.most_work, tally.rounds, not part))
        tally.rounds += _MORE_ROUNDS * (not (found.is_safe or found.is_unsafe))
        return found

    def _with_sets(self, goal: Goal, patience: Patience) -> Probe:
        found, tally = probe(goal, self._services, patience), self.state.tally
        if found.is_unsafe and not found.sets and tally.trainings >= tally.sets_from:
            if not found.was_dropped:
                found = replace(found, sets=first_sets(goal, self._services, _SETS_WORK))
            tally.sets_from = 0 if found.sets else 2 * tally.trainings + 3
        return found

    def _train(self, new: Lessons, random: np.random.Generator) -> None:
        """A lesson that cannot be learnt is forgotten. If it matters, a probe finds it again."""
        state, members = self.state, self._members
        lessons = joined([new, state.lessons]) if state.lessons else new
        lessons = taken(lessons, np.arange(min(len(lessons.member), _MOST_LESSONS)))
        pupils, learnt = (
            np.unique(new.member).tolist(),
            np.ones(len(lessons.member), dtype=np.bool_),
        )
        latest = dict(state.latest)
        for done, member in enumerate(pupils):
            self._tell("Training", done, len(pupils))
            original, rows = members.networks[member], np.flatnonzero(lessons.member == member)
            network, own = latest.get(member, original), taken(lessons, rows)
            if not is_learnt(network, own).all():
                course = Course(original, members.anchors(member), own, state.tally.weight)
                latest[member] = trained(network, course, random)
                learnt[rows] = is_learnt(latest[member], own)
        _LOG.info(
            "%d new lessons; %d of %d not learnt", len(new.member), (~learnt).sum(), len(learnt)
        )
        more = _MORE_WEIGHT + _MORE_IF_UNLEARNT * float((~learnt[: len(new.member)]).mean())
        state.tally.weight = min(state.tally.weight * more, _MOST_WEIGHT)
        state.latest, state.lessons = latest, taken(lessons, learnt)

    def _step(self) -> Ending | None:
        goal, tally = self._saved(), self.state.tally
        random = np.random.default_rng([self._spec.solver.seed, tally.trainings])
        simulator = Simulator(goal.system, goal.networks)
        self._tell("Flights", 0, None)
        flights = fly_against(simulator, Sampler(simulator, random).starts(_FLIGHTS), random)
        found = self.last_probe = self._probe(goal, flights)
        if found.is_safe:
            return "proved"
        teacher = Teacher(simulator, self._members, tally.aim, random)
        if teacher.is_hopeless(found):
            return "no_escape"
        _LOG.info(
            "After %d trainings: %d flights with an NMAC, closest encounter %s ft, %s cells left",
            tally.trainings,
            flights.nmacs,
            found.closest and found.closest.rounded_up_ft,
            found.sets and found.sets.sets.cells,
        )
        if not (found.is_unsafe or flights.nmacs):
            tally.most_work *= _MORE_WORK if found.sets else _MORE_WORK**4
        self._tell("Escapes", 0, None)
        if lessons := teacher.lessons(found, flights.near_misses):
            self._train(lessons, random)
            tally.trainings += 1
        elif tally.aim < _MOST_AIM:
            tally.aim *= _MORE_AIM
        else:
            return "no_lesson"
        return None

    def run(self) -> Ending:
        self._destination.remove_proof()
        self._deadline = time.monotonic() + float(self._spec.limits.seconds)
        try:
            while not (ending := self._step()):
                pass
        except _OutOfTimeError:
            return "out_of_time"
        return ending
