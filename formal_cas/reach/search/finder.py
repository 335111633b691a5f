"""Looks for the closest real encounter, and remembers its best plans from one call to the next.

Budgets count work, and each search has a random stream of its own. So the results depend on
`solver.seed` and on the calls made, but not on the clock or the number of threads.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from formal_cas._threads import Threads
from formal_cas.cells.grid import TICKS
from formal_cas.problem.heartbeat import check_in, watched_by
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search import tuning
from formal_cas.reach.search.guide import CellPath, Guide, GuideSets
from formal_cas.reach.search.replay import Encounter, replay, script_of
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.strategies.backward import backward, can_go_back
from formal_cas.reach.search.strategies.context import Context, Sought, Strategy
from formal_cas.reach.search.strategies.descent import descent
from formal_cas.reach.search.strategies.forward import forward
from formal_cas.reach.search.strategies.greedy import greedy
from formal_cas.reach.search.strategies.tracking import tracking
from formal_cas.reach.search.strategies.variation import variation
from formal_cas.reach.search.swarm import Plans, Swarm, closest, merged, plans_from


class Entry(NamedTuple):
    strategy: Strategy
    share: float  # of the work
    least_effort: int = 0
    suits: Callable[[System], bool] = lambda system: True

    def is_used(self, system: System, effort: int) -> bool:
        return effort >= self.least_effort and self.suits(system)


class _Job(NamedTuple):
    strategy: Strategy
    finding: Context
    varying: Context


# These begin from nothing, side by side, and what each finds is varied.
EXPLORING = {
    "forward": Entry(forward, 1.0),
    "backward": Entry(partial(backward, style=0), 1.0, suits=can_go_back),
    "backward at τ = 0": Entry(partial(backward, style=1), 1.0, suits=can_go_back),
    "greedy": Entry(greedy, 2.0, suits=lambda system: not can_go_back(system)),
}
# These begin from the closest plan of each of the others.
IMPROVING = {"descent": Entry(descent, tuning.LESSER_SHARE, least_effort=1)}


def no_plans(system: System) -> Plans:
    states, speeds = (np.zeros((0, len(one))) for one in (system.space.domain, system.speeds))
    return plans_from(system, Swarm(states, speeds, np.zeros(0), np.zeros(0, dtype=np.int64)))


class Finder:
    def __init__(self, system: System, networks: NetworkSet, threads: Threads) -> None:
        self._system, self._networks, self._threads = system, networks, threads
        self._simulator = Simulator(system, networks, check_in)
        self._random = np.random.default_rng(system.spec.solver.seed)
        self._none, self._kept = no_plans(system), list[Plans]()
        self.closest: Encounter | None = None

    @property
    def found_nmac(self) -> bool:
        return (
            self.closest is not None and self.closest.separation < self._system.required_separation
        )

    @property
    def _closest(self) -> float:
        return float(self.closest.separation) if self.closest else math.inf

    def search(
        self, guide: Guide | None, effort: int, heartbeat: Heartbeat, paths: Sequence[CellPath] = ()
    ) -> None:
        """Effort 0 takes about a second, and each step up three times as long."""
        with watched_by(heartbeat):
            fitting = float(self._system.spec.limits.memory_gb) * 1e9 / tuning.BYTES_A_WORK
            widest = min(
                effort, tuning.WIDEST_EFFORT, int(math.log(max(fitting / tuning.WORK, 1), 3))
            )
            context = self.context(guide, tuning.WORK * 3**widest)
            for path in paths:
                if not self.found_nmac:
                    self._follow(replace(context, work=tuning.WORK, path=path))
            for _ in range(3 ** (effort - widest)):
                if not self.found_nmac:
                    self._round(replace(context, sought=self._sought(guide)), effort, heartbeat)

    def look_closer(self, heartbeat: Heartbeat) -> None:
        """Once an NMAC is ruled out. It goes forward only, as going back needs a narrow aim."""
        with watched_by(heartbeat):
            context = self.context(None, tuning.WORK)
            jobs = [
                _Job(forward, self._part(context, 1), self._part(context, 1))
                for _ in range(tuning.LAST_LOOKS)
            ]
            _, found = self._explore(jobs, heartbeat)
            self._kept = [best := variation(context, merged([*found, *self._kept]))]
            self._replay(best, self._closest)

    def context(self, guide: Guide | None, work: float) -> Context:
        speeds = self._simulator.airspace.speeds(guide.stage.speeds if guide else None)
        is_worth_reading = guide and 0 < guide.sets.runs <= tuning.RUNS_A_WORK * work
        sets = GuideSets(guide, self._simulator) if guide and is_worth_reading else None
        return Context(self._simulator, speeds, work, self._random, self._sought(guide), sets)

    def _sought(self, guide: Guide | None) -> Sought:
        """From the distance that a proof is after, up to the closest encounter so far."""
        low, high, is_safe = self._simulator.required, self._closest, False
        if guide and guide.distance / TICKS < high < math.inf:
            low = guide.distance / TICKS
        elif guide and low < guide.sets.bound / TICKS < high:
            low, high, is_safe = guide.sets.bound / TICKS, min(high, guide.distance / TICKS), True
        return Sought(low, min(high, tuning.WIDEST_AIM * low), is_safe)

    def _follow(self, context: Context) -> None:
        found = tracking(context, self._none)
        if found.least.min(initial=np.inf) < tuning.PROMISING * self._closest:
            self._kept.append(found := variation(context, found))
            self._replay(found, self._closest)

    def _part(self, context: Context, share: float = tuning.LESSER_SHARE) -> Context:
        return replace(context, work=share * context.work, random=self._random.spawn(1)[0])

    def _explore(self, jobs: list[_Job], heartbeat: Heartbeat) -> tuple[list[Plans], list[Plans]]:
        """What each strategy finds, and those plans varied."""

        def find(job: _Job) -> tuple[Context, Plans]:
            with watched_by(heartbeat):  # Another thread has no heartbeat until it is given one.
                return job.varying, closest(job.strategy(job.finding, self._none), tuning.KEPT)

        def vary(task: tuple[Context, Plans]) -> tuple[Plans, Plans]:
            with watched_by(heartbeat):
                return task[1], variation(*task)

        # Each variation is a task of its own, so that the threads end together.
        pairs = list(self._threads.map(vary, self._threads.map(find, jobs)))
        return [found for found, _ in pairs], [varied for _, varied in pairs]

    def _round(self, context: Context, effort: int, heartbeat: Heartbeat) -> None:
        part = partial(self._part, context)
        entries = [one for one in EXPLORING.values() if one.is_used(self._system, effort)]
        jobs = [_Job(one.strategy, part(one.share), part()) for one in entries]
        found, varied = self._explore(jobs, heartbeat)
        firsts = merged([closest(plans, 1) for plans in (*varied, *self._kept)])
        entries = [one for one in IMPROVING.values() if one.is_used(self._system, effort)]
        improved = [one.strategy(part(one.share), firsts) for one in entries]
        self._kept = [best := variation(part(), merged([*varied, *self._kept, *improved]))]
        if not self._replay(best, self._closest):
            clearer = variation(replace(part(), clearance=tuning.VERY_CLEAR), best)
            self._replay(clearer, self._closest)
        # Variation avoids ties, but an NMAC that needs a tie to go its way is still an NMAC.
        wanted = self._simulator.required if self.closest else math.inf
        if not self.found_nmac and (tied := merged(found)).least.min(initial=np.inf) < wanted:
            self._replay(closest(self._simulator.flown(tied, 0.0)[0]), wanted)

    def _replay(self, plans: Plans, within: float) -> bool:
        """Keeps the first real one of the plans that come closer. False if all of those fail."""
        rows = np.flatnonzero(plans.least < within * (1 - 1e-6))[: tuning.REPLAYS].tolist()
        for row in rows:
            script = script_of(self._simulator, plans, row)
            if encounter := replay(self._system, self._networks, script, check_in):
                if not self.closest or encounter.separation < self.closest.separation:
                    self.closest = encounter
                return True
        return not rows
