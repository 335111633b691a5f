"""Looks for the closest real encounter, and remembers its best plans from one call to the next.

Budgets count work, and each search has a random stream of its own. So the results depend on
`solver.seed` and on the calls made, but not on the clock or the number of threads.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from formal_cas._threads import Threads
from formal_cas.cells.grid import TICKS
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search.descent import descend, descend_chain
from formal_cas.reach.search.guide import Atlas, Guide
from formal_cas.reach.search.polish import polish
from formal_cas.reach.search.replay import Encounter, replay, script_of
from formal_cas.reach.search.retrace import Aims, Retrace
from formal_cas.reach.search.sampling import Means
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, merged, taken
from formal_cas.reach.search.sweep import Sweep
from formal_cas.reach.search.tracking import Lead, tracking

__all__ = ["Finder", "Guide"]

# Of one search back at effort 0, as the simulator counts it, and the share that other steps get.
_WORK, _SHARE = 500_000, 0.55
# Beyond this effort searches are repeated, since wider ones would take too much memory.
_WIDEST_EFFORT = 4
# A guide with more runs than this, for a unit of work, takes longer to read than to search.
_RUNS_A_WORK = 30
# A search back traces approaches of up to this many times the distance sought.
_WIDEST_AIM = 6
# For each search back: where among its aims it begins, and its share of work while τ is 0.
_NEAR_SHARES = ((0.05, 0.3), (0.3, 0.6), (0.25, 0.45))
_FAR_SHARES = ((0.8, 1.0), (0.5, 0.9), (0.0, 0.6))
_WORK_AT_ZERO = (0.2, 0.6, 0.02)
_REPLAYS = 3
# What a lead gives is polished if it is within this many times the closest encounter.
_PROMISING = 2
# The clearance of a plan's advisories, and of a second try where it does not replay.
_CLEAR, _VERY_CLEAR = 1.0, 8.0


def _leaders(new: Sequence[Plans], kept: Sequence[Plans]) -> Plans:
    """The first plan of each, closest first."""
    return merged([taken(one, np.arange(min(len(one.steps), 1))) for one in (*new, *kept)])


class Finder:
    def __init__(self, system: System, networks: NetworkSet, threads: Threads) -> None:
        self._system, self._networks, self._threads = system, networks, threads
        self._simulator = Simulator(system, networks)
        self._random = np.random.default_rng(system.spec.solver.seed)
        self._kept: list[Plans] = []
        self.closest: Encounter | None = None

    @property
    def found_nmac(self) -> bool:
        return (
            self.closest is not None
            and self.closest.separation_ft < self._system.required_separation
        )

    @property
    def _closest_ft(self) -> float:
        return float(self.closest.separation_ft) if self.closest else math.inf

    def search(
        self, guide: Guide | None, effort: int, heartbeat: Heartbeat, leads: Sequence[Lead] = ()
    ) -> None:
        """Effort 0 takes about a second, and each step up three times as long."""
        work = _WORK * 3 ** min(effort, _WIDEST_EFFORT)
        speeds = self._simulator.arena.speeds(guide.stage.speeds if guide else None)
        is_worth_reading = guide and 0 < guide.sets.runs <= _RUNS_A_WORK * work
        atlas = Atlas(guide, self._system) if guide and is_worth_reading else None
        means = Means(self._simulator, atlas, speeds, work, self._random, heartbeat)
        for lead in leads:
            if not self.found_nmac:
                self._follow(replace(means, work=_WORK), lead)
        for _ in range(3 ** max(effort - _WIDEST_EFFORT, 0)):
            if not self.found_nmac:
                self._round(means, guide)

    def _follow(self, means: Means, lead: Lead) -> None:
        if tracked := tracking(means, lead):
            found = descend_chain(means, *tracked, _CLEAR)
            if found.least_ft.min(initial=np.inf) < _PROMISING * self._closest_ft:
                self._kept.append(found := polish(means, found, _CLEAR))
                self._replay(found, self._closest_ft)

    def _aims(self, guide: Guide | None, count: int) -> list[Aims]:
        """Of the searches back: from what may be sought up to the closest encounter so far."""
        low_ft, high_ft, shares = (
            float(self._system.required_separation),
            self._closest_ft,
            _NEAR_SHARES,
        )
        if guide and guide.distance / TICKS < high_ft < math.inf:
            low_ft = guide.distance / TICKS
        elif guide and low_ft < guide.sets.bound / TICKS < high_ft:
            low_ft, shares = guide.sets.bound / TICKS, _FAR_SHARES
            high_ft = min(high_ft, guide.distance / TICKS)
        high_ft = min(high_ft, _WIDEST_AIM * low_ft)
        return [
            Aims(low_ft, high_ft, self._random.uniform(*shares[one]), _WORK_AT_ZERO[one])
            for one in range(count)
        ]

    def _round(self, means: Means, guide: Guide | None) -> None:
        def part(share: float) -> Means:
            return replace(means, work=share * means.work, random=self._random.spawn(1)[0])

        def polished(job: tuple[Callable[[], Plans], Means]) -> tuple[Plans, Plans]:
            found = job[0]()
            return found, polish(job[1], found, _CLEAR)

        is_thorough = means.work > _WORK
        searches = [Retrace(part(1.0), aims).run for aims in self._aims(guide, 2 + is_thorough)]
        jobs = [(search, part(_SHARE)) for search in (Sweep(part(_SHARE)).run, *searches)]
        found, clear = zip(*self._threads.map(polished, jobs), strict=True)
        best = merged([*clear, *self._kept])
        if is_thorough:
            best = merged([best, descend(part(_SHARE), _leaders(clear, self._kept), _CLEAR)])
        self._kept = [best := polish(part(_SHARE), best, _CLEAR)]
        if not self._replay(best, self._closest_ft):
            self._replay(polish(part(_SHARE), best, _VERY_CLEAR), self._closest_ft)
        # An NMAC that hangs on a tie is an NMAC still.
        wanted_ft = float(self._system.required_separation) if self.closest else math.inf
        if not self.found_nmac and (tied := merged(found)).least_ft.min(initial=np.inf) < wanted_ft:
            self._replay(merged([self._simulator.flown(tied, 0.0)[0]]), wanted_ft)

    def _replay(self, plans: Plans, within_ft: float) -> bool:
        """Keep the first real one of those that may come closer. False if none of them is real."""
        rows = np.flatnonzero(plans.least_ft < within_ft - 1e-4)[:_REPLAYS].tolist()
        for row in rows:
            script = script_of(self._simulator, plans, row)
            if encounter := replay(self._system, self._networks, script):
                if not self.closest or encounter.separation_ft < self.closest.separation_ft:
                    self.closest = encounter
                return True
        return not rows
