"""Proving and training in turn, until the networks are proved or there is no more to try."""

import logging
import math
import time
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Literal, TypeAlias

import numpy as np

from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.proof.services import Services
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import joined, taken
from formal_cas.reach.tuning import BRIEF_WORK
from formal_cas.repairing.checkpoint import CHECKPOINT, read_checkpoint
from formal_cas.repairing.destination import SPEC, Destination
from formal_cas.repairing.flights import Flights, fly_against
from formal_cas.repairing.lessons import Lessons, Teacher
from formal_cas.repairing.members import Members
from formal_cas.repairing.outcome import closest_in_words
from formal_cas.repairing.probing import Patience, Probe, at_tau_zero, first_sets, probe
from formal_cas.repairing.samples import Sampler
from formal_cas.repairing.training import Curriculum, is_learnt, trained

Ending: TypeAlias = Literal["proved", "out_of_time", "no_escape", "no_lesson"]
# The lessons' weight grows with each training, and faster by the share that was not learnt.
_MORE_WEIGHT, _MORE_IF_UNLEARNT, _MOST_WEIGHT = 1.1, 2.0, 3.0
_MORE_WORK, _SETS_WORK, _MORE_ROUNDS = 1.3, 3e7, 0.25
_MORE_AIM, _MOST_AIM = 1.3, 8.0
_FLIGHTS, _MOST_LESSONS, _CLOSEST_SHOWN = 1500, 200_000, 3
_LOG = logging.getLogger("formal_cas")


class _OutOfTimeError(Exception):
    pass


class Loop:
    def __init__(self, members: Members, destination: Destination, services: Services) -> None:
        self._members, self._destination, self._spec = (
            members,
            destination,
            members.cases[0].goal.spec,
        )
        self._progress, self._deadline = services.progress, math.inf
        self._services = replace(services, progress=self._tell)
        self.state = read_checkpoint(destination.folder / CHECKPOINT, members)
        self.last_probes: list[Probe] = []  # of the first few cases

    def _tell(self, task: str, done: int, total: int | None) -> None:
        if time.monotonic() >= self._deadline:
            raise _OutOfTimeError
        tally = self.state.tally
        recent = closest_in_words(tally.closest[-_CLOSEST_SHOWN:], self._spec.units)
        so_far = f" (closest after the last trainings: {recent})" if tally.trainings else ""
        self._progress(f"Repair {tally.trainings + 1}: {task}{so_far}", done, total)

    def _saved(self) -> list[Goal]:
        """Each case with the latest networks, as their files give them."""
        self._destination.write(self.state.latest, {CHECKPOINT: self.state.to_bytes()})
        specs = [load_spec(folder / SPEC) for folder in self._destination.folders]
        # No one probe may take all the time.
        limits = self._spec.limits.model_copy(update={"seconds": self._spec.limits.seconds / 2})
        return [Goal(spec.model_copy(update={"limits": limits})) for spec in specs]

    def _probes(self, goals: list[Goal], nmacs: int) -> list[Probe]:
        """Of each case in turn, until one is not proved.

        The originals get every round that there is time for, so that safe ones are not changed.
        """
        state, found = self.state, list[Probe]()
        for goal in goals:
            if (state.latest and nmacs) or not all(one.is_safe for one in found):
                break
            if state.latest:
                found.append(self._probe_retrained(goal))
            else:
                found.append(probe(goal, self._services, Patience()))
        return found

    def _note(self, probes: list[Probe], flights: list[Flights]) -> None:
        """Keeps the networks if they are the best yet, and records the closest encounter."""
        state, tally, nmacs = self.state, self.state.tally, sum(one.nmacs for one in flights)
        proved = sum(one.is_safe for one in probes)
        faults = nmacs + sum(one.is_unsafe for one in probes)
        merit = math.inf if proved == len(flights) else proved / len(flights) - faults
        if merit >= tally.best_merit:
            state.best, tally.best_merit = dict(state.latest), merit
        seen = [round(flights[0].closest, 2)]
        seen += [one.closest.rounded_up for one in probes[:1] if one.closest]
        tally.closest += [None] * (tally.trainings + 1 - len(tally.closest))
        tally.closest[-1] = min(seen) if math.isfinite(min(seen)) else None
        _LOG.info(
            "After %d trainings: %d flights with an NMAC, closest encounter %s",
            *(tally.trainings, nmacs, closest_in_words(tally.closest[-1:], self._spec.units)),
        )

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
        to_train, learnt = (
            np.unique(new.member).tolist(),
            np.ones(len(lessons.member), dtype=np.bool_),
        )
        latest = dict(state.latest)
        for done, member in enumerate(to_train):
            heartbeat = partial(self._tell, "Training", done, len(to_train))
            original, rows = members.networks[member], np.flatnonzero(lessons.member == member)
            network, own = latest.get(member, original), taken(lessons, rows)
            if not is_learnt(network, own).all():
                curriculum = Curriculum(original, members.anchors(member), own, state.tally.weight)
                latest[member] = trained(network, curriculum, random, heartbeat)
                learnt[rows] = is_learnt(latest[member], own)
        _LOG.info(
            "%d new lessons; %d of %d not learnt", len(new.member), (~learnt).sum(), len(learnt)
        )
        more = _MORE_WEIGHT + _MORE_IF_UNLEARNT * float((~learnt[: len(new.member)]).mean())
        state.tally.weight = min(state.tally.weight * more, _MOST_WEIGHT)
        state.latest, state.lessons = latest, taken(lessons, learnt)

    def _step(self) -> Ending | None:
        goals, tally = self._saved(), self.state.tally
        random = np.random.default_rng([self._spec.solver.seed, tally.trainings])
        heartbeat = self._services.heartbeat_for("Flights")
        simulators = [Simulator(goal.system, goal.networks, heartbeat) for goal in goals]
        flights = [
            fly_against(simulator, Sampler(simulator, random).starts(_FLIGHTS), random)
            for simulator in simulators
        ]
        nmacs = sum(one.nmacs for one in flights)
        probes = self.last_probes = self._probes(goals, nmacs)
        self._note(probes, flights)
        if len(probes) == len(goals) and probes[-1].is_safe:
            return "proved"
        if not (nmacs or probes[-1].is_unsafe):
            tally.most_work *= _MORE_WORK if probes[-1].sets else _MORE_WORK**4
        lessons = []
        for case, simulator, flown, found in zip_longest(
            self._members.cases, simulators, flights, probes
        ):
            if not found.is_safe if found else flown.nmacs:
                teacher = Teacher(simulator, case, tally.aim, random)
                if found and teacher.is_hopeless(found):
                    return "no_escape"
                if taught := teacher.lessons(found or Probe(), flown.near_misses):
                    lessons.append(taught)
        if lessons:
            self._train(joined(lessons), random)
            tally.trainings += 1
        elif tally.aim < _MOST_AIM:
            tally.aim *= _MORE_AIM
        else:
            return "no_lesson"
        return None

    def run(self) -> Ending:
        self._destination.remove_proofs()
        self._deadline = time.monotonic() + float(self._spec.limits.seconds)
        try:
            while not (ending := self._step()):
                pass
        except _OutOfTimeError:
            return "out_of_time"
        return ending
