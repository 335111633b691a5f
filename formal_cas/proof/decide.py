"""Decides a problem: reach, then alternate the search for an encounter with refinement."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from formal_cas.proof.log import ProofLog
from formal_cas.proof.problem import Problem, Services
from formal_cas.proof.solvers import Solvers
from formal_cas.proof.summary import Round
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.backward import Cone, cones, leading_close
from formal_cas.reach.forward import Run, Tick, floor_ft, reach
from formal_cas.reach.open_queries import open_questions
from formal_cas.reach.policies import Question
from formal_cas.reach.refinement import focus_on_reached, refined
from formal_cas.reach.search.finder import Finder
from formal_cas.reach.sets import Sets

# The cells of a round against the last. Small grids are cheap, and go in smaller steps.
_GROWTH, _SMALL_GROWTH, _SMALL_CELLS = 2.0, 1.5, 10_000
# The states that the search tries in a step. It widens with the grid.
_LEAST_WIDTH, _MOST_WIDTH = 9_000, 40_000
_GENERATIONS = 30
# Nested cones lead the search to ever closer approaches.
_GUIDES, _MOST_WORDS_FOR_GUIDES = 4, 200_000
# Tightening ends when the proved separation is this share of the closest encounter's.
_TIGHT_SHARE = 0.92
# It aims each round at this share of the gap that is left.
_GAP_SHARE = 0.5


class _OutOfTimeError(Exception):
    pass


def nmac_threshold_ft(required_ft: Fraction) -> float:
    """A bound is below this exactly when, rounded down as verdicts are, it is not enough."""
    return math.ceil(required_ft * 100) / 100 - 1e-10


def _affords_guides(run: Run) -> bool:
    return run.abstraction.grid.words <= _MOST_WORDS_FOR_GUIDES


@dataclass
class Decision:
    run: Run  # the safe run with the best bound, else the last
    rounds: list[Round] = field(default_factory=list)
    searches: int = 0
    stopped_by: str = ""  # what ended the work, unless it was the answer
    out_of_time: bool = False


class Decider:
    def __init__(self, problem: Problem, services: Services, log: ProofLog) -> None:
        self._problem, self._services, self._log = problem, services, log
        self._deadline = math.inf
        self.solvers = Solvers(problem, services, log)
        self.finder = Finder(problem.system, problem.networks)

    def _check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise _OutOfTimeError

    def _ticker(self, task: str) -> Tick:
        return self._services.ticker(task, None, self._check_time)

    def _reach(self, abstraction: Abstraction) -> Run:
        abstraction.policies.exclude(self.solvers.exclusions)
        return reach(abstraction, self._ticker("Reachability"))

    def _settle(self, run: Run, layers: Iterable[tuple[int, Sets]], budget: float) -> Run:
        """Give the solvers the open queries of these cells, and reach again if they exclude any."""
        questions: Iterator[Question] = (
            question for layer in layers for question in open_questions(run, *layer)
        )
        excluded = self.solvers.settle(questions, budget, self._ticker("Open queries"))
        if not excluded:
            return run
        # A run must match its policies, so from here to the end there is no stopping.
        changed = run.abstraction.policies.exclude(excluded)
        return reach(run.abstraction, self._services.ticker("Reachability"), run, changed)

    def _first_run(self, verdict_only: bool) -> Run:
        solver = self._problem.spec.solver
        run = self._reach(self._problem.abstraction(self._problem.first_resolution, self._services))
        if solver.exact:
            return self._settle(run, ((p, run.sets(p)) for p in range(len(run.reached))), math.inf)
        if verdict_only and run.is_safe:
            return run
        closest = leading_close(
            run.abstraction, run.sets, run.bound_ft + 0.01, self._ticker("Chains")
        )
        return self._settle(run, closest, solver.open_queries if math.isfinite(run.bound_ft) else 0)

    def _note_round(self, decision: Decision, run: Run) -> None:
        grid, phases = run.abstraction.resolution
        closest = self.finder.closest
        figures = Round(
            shape=dict(zip(grid.names, grid.shape, strict=True)),
            tau_phases=phases,
            cells=self._problem.cells(run.abstraction.resolution),
            bound_ft=floor_ft(run.bound_ft),
            closest_ft=closest.rounded_up_ft if closest else None,
        )
        decision.rounds.append(figures)
        self._log.add("round", **figures)
        if not decision.run.is_safe or run.bound_ft >= decision.run.bound_ft:
            decision.run = run

    def _search(
        self, decision: Decision, run: Run, guides: dict[float, Cone], aim_ft: float | None
    ) -> None:
        width = min(max(run.abstraction.grid.size // 2, _LEAST_WIDTH), _MOST_WIDTH)
        # A first search on a small grid only has to place the cones for a second.
        scouts = not decision.searches and _affords_guides(run)
        generations = 0 if scouts else _GENERATIONS
        tick = self._ticker("Search")
        self.finder.search(run.abstraction, list(guides.values()), width, generations, tick)
        if aim_ft is not None and not self.finder.found_nmac:
            self.finder.search_back(
                run.abstraction, guides[aim_ft], aim_ft, width, generations, tick
            )
        decision.searches += 1
        closest = self.finder.closest
        self._log.add("search", width=width, closest_ft=closest.rounded_up_ft if closest else None)

    def _guiding_distances_ft(self, run: Run) -> list[float]:
        """Between the bound and the closest encounter; none where cones are dear."""
        if not self.finder.closest or not _affords_guides(run):
            return []
        gap_ft = float(self.finder.closest.separation_ft) - run.bound_ft
        return [run.bound_ft + gap_ft * (level + 1) / (_GUIDES + 1) for level in range(_GUIDES)]

    def _aim_ft(self, decision: Decision) -> float | None:
        """The separation that the next round should prove; None where no more is wanted."""
        best, closest = decision.run, self.finder.closest
        if not best.is_safe:
            return nmac_threshold_ft(self._problem.system.required_ft)
        if not self._problem.spec.grid.tighten or math.isinf(best.bound_ft):
            return None
        real_ft = float(closest.separation_ft) if closest else 2 * best.bound_ft
        if best.bound_ft >= _TIGHT_SHARE * real_ft:
            return None
        return best.bound_ft + _GAP_SHARE * (real_ft - best.bound_ft)

    def _finer(self, decision: Decision, run: Run, chains: Cone) -> Run | None:
        spec, abstraction = self._problem.spec, run.abstraction
        if spec.grid.refine == "off":
            decision.stopped_by = 'grid.refine is "off"'
            return None
        resolution = refined(
            run, chains, _SMALL_GROWTH if abstraction.grid.size < _SMALL_CELLS else _GROWTH
        )
        if self._problem.cells(resolution) == decision.rounds[-1]["cells"]:
            decision.stopped_by = "no cell on the chains can be split further"
            return None
        if self._problem.memory_gb(resolution) > spec.limits.memory_gb:
            decision.stopped_by = (
                f"a finer grid would pass limits.memory_gb = {spec.limits.memory_gb}"
            )
            return None
        questions = (
            question
            for position, packed in reversed(list(enumerate(chains)))
            for question in open_questions(
                run, position, sets.unpacked(packed, abstraction.grid, abstraction.threads)
            )
        )
        budget = math.inf if spec.solver.exact else spec.solver.open_queries
        self.solvers.settle(questions, budget, self._ticker("Open queries"))
        focus = focus_on_reached(run, resolution.grid)
        return self._reach(
            self._problem.abstraction(
                resolution, self._services, focus=focus, then=self._check_time
            )
        )

    def _refine_and_search(self, decision: Decision, verdict_only: bool) -> None:
        run = decision.run
        while not (verdict_only and run.is_safe):
            if not decision.searches and math.isfinite(run.bound_ft):
                self._search(decision, run, {}, None)
            if self.finder.found_nmac:
                return
            aim_ft = self._aim_ft(decision)
            distances_ft = self._guiding_distances_ft(run) + ([] if aim_ft is None else [aim_ft])
            guides = cones(run, distances_ft, self._ticker("Chains"))
            if guides:
                self._search(decision, run, guides, aim_ft)
            if aim_ft is None or self.finder.found_nmac or self._aim_ft(decision) is None:
                return
            if not (finer := self._finer(decision, run, guides[aim_ft])):
                return
            run = finer
            self._note_round(decision, run)

    def decide(self, verdict_only: bool) -> Decision:
        decision = Decision(self._first_run(verdict_only))
        self._note_round(decision, decision.run)
        seconds = self._problem.spec.limits.seconds
        self._deadline = time.monotonic() + float(seconds)
        try:
            self._check_time()
            self._refine_and_search(decision, verdict_only)
        except _OutOfTimeError:
            decision.stopped_by = f"limits.seconds = {seconds} " + (
                "ran out" if seconds else "allows no more"
            )
            decision.out_of_time = seconds > 0
        return decision
