"""Decides a problem: rounds of passes, in turn with the search for a real encounter."""

import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from formal_cas.problem.model.axes import ROW
from formal_cas.proof.attempt import Attempt, Outcome
from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round, Task
from formal_cas.proof.services import Services
from formal_cas.reach.closeness import ENDLESS, LATTICE, in_units, lattice_above
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import has_paper_figures, plan_layers
from formal_cas.reach.search.finder import Finder, Guide
from formal_cas.reach.search.tracking import Lead, lead_of

# A first pass is dropped after this much work, about four minutes on one core. Each drop
# multiplies it.
_FIRST_WORK, _MORE_WORK = 5e8, 3
# Before so long a pass it is tried for ten seconds or so, and then an NMAC is sought.
BRIEF_WORK = 2.5e7
# A search of no effort is worth this much work, and each step up three times as much.
_SEARCH_WORK, _MOST_EFFORT = 2.5e6, 4
# The share of the rounds' work that searches get: while the sets shrink, and once they do not.
_LIGHT_SEARCH, _HEAVY_SEARCH = 0.06, 0.5
# Sets that outlast this many stages, however small, suggest an NMAC. Each more raises the effort,
# up to so many times the rounds' work: from a very coarse grid, many stages mean nothing.
_USUAL_DEPTH, _DEEP_SEARCH = 3, 20
# A search that first comes within this many times what is required is run again.
_NEAR = 1.5
# Tightening aims at no more than this many times what is proved, and after a drop at no less.
_BOLDEST, _LEAST_GAIN = 10, 1.1
# Its first aim is this share of the closest encounter: a search with no sets finds it too far.
_FIRST_SHARE = 0.8
# A preset that had to be refined is tightened a little, to this many times what is required.
_COMFORTABLE, _COMFORT_WORK = 4, 1e8


class _OutOfTimeError(Exception):
    pass


def _effort_for(work: float) -> int:
    return min(int(math.log(max(work / _SEARCH_WORK, 1), 3)), _MOST_EFFORT)


class Note(NamedTuple):
    """A round, and how things stood after it."""

    round: Round
    closest_ft: float | None


@dataclass
class Decision:
    proof: Piece  # with the best bound; with no safe one, the latest
    notes: list[Note] = field(default_factory=list)
    searches: int = 0
    dropped: int = 0
    stopped_by: Outcome | None = None  # unless it was the answer, or the time
    out_of_time: bool = False


class Decider:
    def __init__(self, goal: Goal, services: Services) -> None:
        self._goal, self._services, self._spec = goal, services, goal.spec
        self._deadline, self._base = math.inf, list[Round]()
        self._work = self._searched = 0.0
        self._random = np.random.default_rng(self._spec.solver.seed)
        self.finder = Finder(goal.system, goal.networks, services.threads)
        self.decision = Decision(self._root(goal.required, 0))

    @property
    def _is_safe(self) -> bool:
        return self.decision.proof.bound >= self._goal.required

    def _check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise _OutOfTimeError

    def _start_clock(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + float(self._spec.limits.seconds))

    def _heartbeat_for(self, task: str) -> Heartbeat:
        bound, closest = in_units(self.decision.proof.bound), self.finder.closest
        known = [f"bound {math.floor(bound)} ft"] if bound and bound >= 1 else []
        known += [f"closest {math.ceil(closest.rounded_up_ft)} ft"] if closest else []
        return self._services.heartbeat_for(", ".join([task, *known]), None, self._check_time)

    def _note(self, done: Round) -> None:
        closest = self.finder.closest
        self.decision.notes.append(Note(done, closest.rounded_up_ft if closest else None))
        self._work += done.work

    @property
    def _leaves_preset(self) -> bool:
        """To tighten. A preset's wide outer cells can lead anywhere, so its sets stay large."""
        may_leave = self._spec.grid.refine == "auto" and has_paper_figures(self._goal.system)
        return may_leave and bool(self._base) and self._is_safe

    def _root(self, distance: int, reach: int, drops: int = 0) -> Piece:
        gridding = self._goal.gridding
        stage = gridding.first(distance, reach) if self._goal.is_auto else gridding.preset()
        if self._leaves_preset:
            stage = gridding.first(distance, reach)._replace(tau_phases=stage.tau_phases)
        for _ in range(drops):
            stage = gridding.finer(stage)
        return Piece(stage, rounds=list(self._base))

    @property
    def _is_near(self) -> bool:
        """Whether an NMAC has only just been missed."""
        closest, required_ft = self.finder.closest, self._goal.system.required_separation
        is_open = not (self._is_safe or self.finder.found_nmac)
        return is_open and closest is not None and closest.separation_ft < _NEAR * required_ft

    def _leads(self, done: Round, count: int, heartbeat: Heartbeat) -> list[Lead]:
        """Chains to the closest cells of a round, and to less close ones."""
        bound, most = done.last.bound + LATTICE, min(done.distance, self._goal.required)
        if not count or bound > most:
            return []
        abstraction = done.abstraction(self._goal, self._services.threads, heartbeat)
        distances = (bound + (most - bound) * one // count for one in range(count))
        leads = (lead_of(abstraction, done.last, one, self._random) for one in distances)
        return [lead for lead in leads if lead]

    def _search(self, done: Round | None, share: float, least_effort: int = 0) -> None:
        """With the effort that brings the searches up to their share of the work."""
        effort = max(_effort_for(share * self._work - self._searched), least_effort)
        guide, leads, heartbeat = None, [], self._heartbeat_for("Search")
        if done:
            layers = plan_layers(self._goal.system, done.stage.tau_phases)
            guide = Guide(layers, done.stage, done.last, done.distance)
            leads = self._leads(done, effort, heartbeat)
        self._check_time()
        was_near = self._is_near
        self.finder.search(guide, effort, heartbeat, leads)
        self._searched += _SEARCH_WORK * 3**effort
        self.decision.searches += 1
        if effort and self._is_near and not was_near:
            self._search(done, 0, effort)

    def _keep(self, attempt: Attempt) -> None:
        # Of two that prove the same too little, the later says more of why.
        if attempt.root.bound >= self.decision.proof.bound + self._is_safe:
            self.decision.proof = attempt.root.snapshot()

    def _step(self, attempt: Attempt) -> Outcome:
        """A round for each open piece, and then a search where the most is left."""
        outcome, fullest = Outcome.GOING, None
        attempt.held_bytes = self._is_safe * sum(
            one.byte_count for one in self.decision.proof.all_rounds()
        )
        heartbeat = self._heartbeat_for(f"Round {len(self.decision.notes) + 1}")
        for done, outcome in attempt.rounds(self._services.run_rounds, heartbeat):  # noqa: B007
            self._start_clock()
            if done:
                self._note(done)
                self._keep(attempt)
                fullest = done if not fullest or done.last.cells > fullest.last.cells else fullest
        if outcome == Outcome.DROPPED:
            # Large sets suggest an NMAC, so the search that follows is a long one.
            self._work += 6 * attempt.first_work
            self.decision.dropped += 1
        if outcome != Outcome.PROVED:
            share = _LIGHT_SEARCH if outcome == Outcome.GOING else _HEAVY_SEARCH
            by_depth = min(attempt.depth - _USUAL_DEPTH, _effort_for(_DEEP_SEARCH * self._work))
            self._search(fullest, share, 0 if self._is_safe else by_depth)
        return outcome

    def _aim(self, most: int) -> int:
        """Once the verdict is safe, no further than a tight share of the closest encounter."""
        most, closest = min(most, self._goal.farthest), self.finder.closest
        if not (self._is_safe and closest):
            return most
        return min(most, lattice_above(self._goal.gridding.tight_share * closest.separation_ft))

    def _attempt(self, distance: int, reach: int, drops: int) -> Attempt:
        root = self._root(distance, reach, drops)
        return Attempt(self._goal, root, distance, _FIRST_WORK * _MORE_WORK**drops)

    def _can_widen(self, distance: int, reach: int) -> bool:
        narrow, wide = (self._root(distance, one).stage.grid for one in (reach, reach + 1))
        is_endless = self._goal.system.clock.greatest is None
        return bool(narrow.edges[ROW][-1] < wide.edges[ROW][-1]) or (is_endless and not reach)

    def _prove(self, distance: int, most_work: float = math.inf) -> Outcome:
        """Until an NMAC is found or the distance is proved. Closer encounters lower it."""
        reach = drops = 0
        attempt, most_work = self._attempt(self._aim(distance), 0, 0), self._work + most_work
        if self._spec.limits.seconds and not self._is_safe:
            attempt.first_work = BRIEF_WORK
        while not self.finder.found_nmac and self._work < most_work:
            distance = attempt.distance = self._aim(attempt.distance)
            if distance <= self.decision.proof.bound:
                return Outcome.PROVED
            outcome = self._step(attempt)
            may_retry = self._spec.grid.refine == "auto" and not self._is_safe
            if outcome == Outcome.DROPPED and attempt.first_work == BRIEF_WORK:
                attempt.first_work = _FIRST_WORK
            elif outcome == Outcome.DROPPED and may_retry:
                drops += 1
                attempt = self._attempt(distance, reach, drops)
            elif outcome == Outcome.STALLED and self._can_widen(distance, reach):
                reach += 1
                attempt = self._attempt(distance, reach, drops)
            elif outcome not in (Outcome.GOING, Outcome.STALLED):
                return outcome
        return Outcome.GOING

    def _tighten(self, most: int, most_work: float) -> Outcome | None:
        """Gives what stopped it short, if anything did."""
        stopped_by, is_first = None, True
        while (bound := self.decision.proof.bound) < self._aim(most):
            distance = self._aim(min(most, _BOLDEST * bound))
            if is_first and (closest := self.finder.closest):
                cautious = lattice_above(_FIRST_SHARE * closest.separation_ft)
                distance = min(distance, cautious) if cautious > _LEAST_GAIN * bound else distance
            is_first = False
            outcome = self._prove(distance, most_work)
            if outcome in (Outcome.DROPPED, Outcome.NO_MEMORY) and distance > _LEAST_GAIN * bound:
                # A smaller distance has smaller sets.
                bound = self.decision.proof.bound
                most, stopped_by = (bound + distance) // (2 * LATTICE) * LATTICE, outcome
            elif outcome != Outcome.PROVED:
                return outcome
        return stopped_by

    def _first_forward_pass(self) -> Round:
        """The paper's algorithm, on the grid that the spec names. No limit cuts it short."""
        task = Task(self.decision.proof.stage, None, self._goal.farthest, ("forward",))
        (done,) = self._services.run_rounds(self._goal, [task], self._heartbeat_for("Reachability"))
        assert isinstance(done, Round)
        self._base.append(done)
        self.decision.proof.rounds.append(done)
        self._note(done)
        self._start_clock()
        return done

    def _decide(self, verdict_only: bool) -> None:
        first = None if self._goal.is_auto else self._first_forward_pass()
        is_refined = not self._is_safe
        if self.decision.proof.bound >= ENDLESS or (verdict_only and self._is_safe):
            return
        if first or self._spec.limits.seconds:
            self._search(first, _LIGHT_SEARCH)
        outcome = self._prove(self._goal.required)
        if not self._is_safe:
            self.decision.stopped_by = outcome
        elif self._spec.grid.tighten and not verdict_only:
            self.decision.stopped_by = self._tighten(ENDLESS, math.inf)
        elif first and is_refined and not verdict_only:
            self._tighten(_COMFORTABLE * self._goal.required, _COMFORT_WORK)

    def decide(self, verdict_only: bool) -> Decision:
        try:
            self._decide(verdict_only)
        except _OutOfTimeError:
            self.decision.out_of_time = True
        return self.decision
