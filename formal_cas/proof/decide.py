"""Decides a goal: rounds of passes, in turn with searches for a real encounter."""

import math
from contextlib import nullcontext

from formal_cas.problem.model.axes import ROW
from formal_cas.proof.attempt import Attempt, Outcome
from formal_cas.proof.budget import Budget, LimitReached
from formal_cas.proof.decision import Decision
from formal_cas.proof.goal import Goal
from formal_cas.proof.log import ProofLog
from formal_cas.proof.pace import GridRecord, reason_to_stop
from formal_cas.proof.pieces import Piece
from formal_cas.proof.rounds import Round
from formal_cas.proof.searching import Searcher, effort_for
from formal_cas.proof.services import Services
from formal_cas.reach import tuning
from formal_cas.reach.closeness import ENDLESS
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import has_paper_figures


class _NmacFoundError(Exception):
    """Ends a round that a search has made needless."""


class Decider:
    def __init__(
        self,
        goal: Goal,
        services: Services,
        budget: Budget | None = None,
        log: ProofLog | None = None,
    ) -> None:
        self._goal, self._services, self._spec = goal, services, goal.spec
        self._budget = budget or Budget(self._spec.limits, services.gauges)
        self._check_budget = self._budget.share(1 - tuning.CLOSING_SHARE)
        self._closing_seconds = tuning.CLOSING_SHARE * float(self._spec.limits.seconds)
        self._grids: list[GridRecord] = []  # of the attempt at hand
        self._next_effort = 1  # of a search during a first round
        self._searched_at = 0.0  # the rounds' work at the last search
        self._log, self._work = log or ProofLog(services.threads.jobs), 0.0
        self._searcher = Searcher(goal, services.threads, self._log)
        self.finder = self._searcher.finder
        self.decision = Decision(Piece(goal.first_stage(goal.required, 0)))

    @property
    def _is_safe(self) -> bool:
        return self.decision.proof.bound >= self._goal.required

    @property
    def _is_tightening(self) -> bool:
        return self._is_safe and self._spec.grid.tighten

    @property
    def _papers_round(self) -> list[Round]:
        """The forward pass over all that is reachable, if the proof began with one."""
        return [done for done in self.decision.proof.rounds[:1] if done.follows_all]

    def _check_limits(self) -> None:
        if not self._spec.limits.seconds and (self.decision.notes or self.decision.dropped):
            raise LimitReached("seconds")  # A limit of 0 allows the first round alone.
        self._check_budget()

    def _heartbeat_for(self, task: str) -> Heartbeat:
        bound, closest = self._goal.in_units(self.decision.proof.bound), self._searcher.closest
        units = self._goal.system.units
        known = [f"bound {math.floor(bound)} {units}"] if bound and bound >= 1 else []
        known += [] if closest is None else [f"closest {math.ceil(closest)} {units}"]
        return self._services.heartbeat_for(", ".join([task, *known]), self._check_limits)

    def _search(self, done: Round | None, share: float, least_effort: int = 0) -> None:
        """With the effort that brings the searches up to their share of the rounds' work."""
        effort = max(effort_for(share * self._work - self._searcher.work), least_effort)
        self._searched_at = self._work
        self._searcher.search(done, effort, not self._is_safe, self._heartbeat_for("Search"))

    def _search_meanwhile(self, work: float) -> None:
        """During a first round that has done this much work, search ever harder as it goes on."""
        while self._next_effort <= tuning.MOST_EFFORT:
            if effort_for(tuning.FIRST_SEARCH * (self._work + work)) < self._next_effort:
                return
            self._searcher.search(None, self._next_effort, True, self._heartbeat_for("Search"))
            self._next_effort += 1
            if self.finder.found_nmac:
                raise _NmacFoundError

    def _attempt(self, distance: int, reach: int, drops: int) -> Attempt:
        """With each step of `reach` its grid covers more of the domain, and each drop is finer."""
        goal, begun = self._goal, self._papers_round
        stage, may_refine = goal.first_stage(distance, reach), self._spec.grid.refine == "auto"
        if self._is_safe and may_refine and has_paper_figures(goal.system):
            # A preset's wide outer cells can lead anywhere, so tightening leaves its grid.
            stage = goal.gridding.first(distance, reach)._replace(tau_phases=stage.tau_phases)
        for _ in range(drops):
            stage = goal.gridding.finer(stage)
        first_work = tuning.FIRST_WORK * tuning.MORE_WORK ** (drops + goal.system.is_equipped)
        return Attempt(goal, Piece(stage, rounds=begun), distance, first_work, not goal.is_auto)

    def _run_rounds(self, attempt: Attempt) -> tuple[Round | None, Outcome]:
        """A round for each open piece. Gives the one with the most cells left."""
        decision, outcome, rounds = self.decision, Outcome.GOING, []
        attempt.held_bytes = self._is_safe * sum(r.byte_count for r in decision.proof.all_rounds())
        heartbeat = self._heartbeat_for(f"Round {len(decision.notes) + 1}")
        is_first = not (attempt.depth or attempt.is_papers_turn or self._is_safe)
        on_work = self._search_meanwhile if is_first and self._spec.limits.seconds else None
        with self._budget.exempt() if attempt.is_papers_turn else nullcontext():
            heartbeat()
            for done, outcome in attempt.rounds(self._services.run_rounds, heartbeat, on_work):  # noqa: B007
                if done:
                    rounds.append(done)
                    self._work += done.work
                    decision.note(self._goal, done, self._searcher.closest, self._log)
                    # If neither attempt proves enough, keep the later one: its finer sets
                    # explain the failure better.
                    if attempt.root.bound >= decision.proof.bound + self._is_safe:
                        decision.proof = attempt.root.snapshot()
        return max(rounds, key=lambda done: done.last.cells, default=None), outcome

    def _step(self, attempt: Attempt) -> Outcome:
        """Run the attempt's next rounds, and then search the sets that they leave."""
        grids, work = self._grids if attempt.depth else [], self._work
        began = self._services.gauges.seconds()
        fullest, outcome = self._run_rounds(attempt)
        is_stalled = self.decision.is_stalled = outcome == Outcome.STALLED
        seconds = self._services.gauges.seconds() - began
        self._grids = [
            *grids,
            GridRecord(seconds, self._work - work, attempt.root.bound, is_stalled),
        ]
        if outcome in (Outcome.DROPPED, Outcome.NO_MEMORY):
            self.decision.dropped += 1
            self._log.add("dropped_round", for_memory=outcome == Outcome.NO_MEMORY)
        if outcome == Outcome.DROPPED:
            self._work += attempt.first_work
        # While sets shrink toward a safe bound, a search waits until rounds have cost as much.
        is_early = outcome == Outcome.GOING and self._work - self._searched_at < tuning.SEARCH_WORK
        if outcome != Outcome.PROVED and not (self._is_tightening and is_early):
            share = tuning.LIGHT_SEARCH if outcome == Outcome.GOING else tuning.HEAVY_SEARCH
            deepest = effort_for(tuning.DEEP_SEARCH * (self._work - work))
            by_depth = min(attempt.depth - tuning.USUAL_DEPTH, deepest)
            self._search(fullest, share, 0 if self._is_safe else by_depth)
        return outcome

    def _aim(self, most: int) -> int:
        """The distance to prove next. Once it is safe, that stays below the closest encounter."""
        goal, closest = self._goal, self.finder.closest
        if self._is_safe and closest:
            most = min(most, goal.distance(goal.gridding.tight_share * closest.separation))
        return min(most, goal.farthest)

    def _can_widen(self, distance: int, reach: int) -> bool:
        narrow, wide = (self._attempt(distance, r, 0).root.stage.grid for r in (reach, reach + 1))
        is_endless = self._goal.system.clock.greatest is None
        return bool(narrow.edges[ROW][-1] < wide.edges[ROW][-1]) or (is_endless and not reach)

    def _first_reach(self, distance: int) -> int:
        """After a close call, real paths to an NMAC may go back beyond any window. Only the real
        starts can then rule them out. Where τ counts down, so wide a window would cost too much."""
        closest, reach = self.finder.closest, 0
        if closest and not self._goal.system.clock.horizon:
            is_close = self._goal.distance(closest.separation) < tuning.CLOSE_CALL * distance
            while is_close and self._can_widen(distance, reach):
                reach += 1
        return reach

    def _prove(self, distance: int, most_work: float = math.inf) -> Outcome:
        """Work until the distance is proved or an NMAC is found. Closer encounters lower it."""
        reach = drops = 0
        attempt, most_work = self._attempt(self._aim(distance), 0, 0), self._work + most_work
        if self._spec.limits.seconds and not (self._is_safe or attempt.is_papers_turn):
            self._search(None, tuning.LIGHT_SEARCH)  # It is quick, and an NMAC ends the run.
            if reach := self._first_reach(distance):
                attempt = self._attempt(attempt.distance, reach, 0)
        while not self.finder.found_nmac and self._work < most_work:
            distance = attempt.distance = self._aim(attempt.distance)
            if distance <= self.decision.proof.bound:
                return Outcome.PROVED
            if self._is_tightening and attempt.depth:
                left = self._budget.seconds_left() - self._closing_seconds
                if stop := reason_to_stop(self._grids, left):
                    return stop
            try:
                outcome = self._step(attempt)
            except _NmacFoundError:
                break
            may_retry = self._spec.grid.refine == "auto" and not self._is_safe
            if outcome == Outcome.DROPPED and may_retry:
                drops += 1
                attempt = self._attempt(distance, reach, drops)
            elif outcome == Outcome.STALLED and self._can_widen(distance, reach):
                reach += 1
                attempt = self._attempt(distance, reach, drops)
            elif outcome not in (Outcome.GOING, Outcome.STALLED):
                return outcome
        return Outcome.GOING

    def _tighten(self, most: int, most_work: float) -> Outcome | None:
        """Raise a safe bound toward `most`. Gives what stopped it short, if anything did."""
        goal, stopped_by, is_first = self._goal, None, True
        while (bound := self.decision.proof.bound) < self._aim(most):
            distance = self._aim(min(most, tuning.BOLDEST_AIM * bound))
            worthwhile = tuning.LEAST_GAIN * bound
            if is_first and (closest := self.finder.closest):
                cautious = goal.distance(tuning.FIRST_AIM_SHARE * closest.separation)
                distance = min(distance, cautious) if cautious > worthwhile else distance
            is_first = False
            outcome = self._prove(distance, most_work)
            if outcome in (Outcome.DROPPED, Outcome.NO_MEMORY) and distance > worthwhile:
                # A smaller distance has smaller sets.
                halfway = (self.decision.proof.bound + distance) // 2
                most, stopped_by = halfway // goal.lattice * goal.lattice, outcome
            elif outcome != Outcome.PROVED:
                return outcome
        return stopped_by

    def _decide(self, verdict_only: bool) -> Outcome | None:
        outcome = self._prove(self._goal.required)
        if not self._is_safe:
            return outcome
        if verdict_only or self.decision.proof.bound >= ENDLESS:
            return None
        if not self._searcher.count:
            self._search(next(iter(self._papers_round), None), tuning.LIGHT_SEARCH)
        self._searcher.look_closer(self._work, self._heartbeat_for("Search"))
        if self._spec.grid.tighten:
            return self._tighten(ENDLESS, math.inf)
        if self._papers_round and len(self.decision.notes) > 1:
            self._tighten(tuning.PRESET_MARGIN * self._goal.required, tuning.PRESET_MARGIN_WORK)
        return None

    def decide(self, verdict_only: bool) -> Decision:
        """`verdict_only` stops at the verdict, with no tightening."""
        decision = self.decision
        try:
            decision.stopped_by = self._decide(verdict_only)
        except LimitReached as limit:
            is_time = limit.key == "seconds"
            decision.stopped_by = Outcome.NO_TIME if is_time else Outcome.NO_MEMORY
            decision.cut_short = not is_time or self._spec.limits.seconds > 0
            self._log.add("limit", key=f"limits.{limit.key}")
        decision.cut_short |= self._searcher.most_effort is not None
        decision.cut_short |= decision.stopped_by == Outcome.NO_TIME_AHEAD
        decision.searches, decision.closest = self._searcher.count, self.finder.closest
        return decision
