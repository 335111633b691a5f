"""Decides how hard to search for a real encounter between rounds, and where to point the search."""

import math

import numpy as np

from formal_cas._threads import Threads
from formal_cas.proof.budget import LimitReached
from formal_cas.proof.goal import Goal
from formal_cas.proof.lengths import rounded
from formal_cas.proof.log import ProofLog
from formal_cas.proof.rounds import Round
from formal_cas.reach import tuning
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.schedule import plan_layers
from formal_cas.reach.search.finder import Finder
from formal_cas.reach.search.guide import CellPath, Guide, cell_path
from formal_cas.reach.search.replay import Encounter


def rounded_up(encounter: Encounter | None, units: str) -> float | None:
    return rounded(encounter.separation, units, math.ceil) if encounter else None


def effort_for(work: float) -> int:
    return min(int(math.log(max(work / tuning.SEARCH_WORK, 1), 3)), tuning.MOST_EFFORT)


class Searcher:
    def __init__(self, goal: Goal, threads: Threads, log: ProofLog) -> None:
        self._goal, self._threads, self._log = goal, threads, log
        self._random = np.random.default_rng(goal.spec.solver.seed)
        self.finder = Finder(goal.system, goal.networks, threads)
        self.count, self.work = 0, 0.0
        self.most_effort: int | None = None  # set once a search has run out of memory

    @property
    def closest(self) -> float | None:
        """The separation of the closest encounter so far, rounded up."""
        return rounded_up(self.finder.closest, self._goal.system.units)

    @property
    def _is_near_miss(self) -> bool:
        found, required = self.finder.closest, self._goal.system.required_separation
        return found is not None and required <= found.separation < tuning.NEAR_MISS * required

    def _chains(self, done: Round, count: int, heartbeat: Heartbeat) -> list[CellPath]:
        """Chains of cells that end in the closest cells of a round, and in less close ones."""
        bound, most = done.last.bound + self._goal.lattice, min(done.distance, self._goal.required)
        if not count or bound > most:
            return []
        abstraction = done.abstraction(self._goal, self._threads, heartbeat)
        distances = (bound + (most - bound) * one // count for one in range(count))
        chains = (cell_path(abstraction, done.last, one, self._random) for one in distances)
        return [chain for chain in chains if chain]

    def search(self, done: Round | None, effort: int, is_open: bool, heartbeat: Heartbeat) -> None:
        """Search in the sets of `done`. While the verdict `is_open`, repeat after a near miss."""
        was_near = self._is_near_miss
        effort = effort if self.most_effort is None else min(effort, self.most_effort)
        try:
            self._search_once(done, effort, heartbeat)
            if effort and is_open and self._is_near_miss and not was_near:
                self._search_once(done, effort, heartbeat)
        except LimitReached as limit:
            if limit.key != "memory_gb" or not effort:
                raise
            self.most_effort = effort - 1

    def look_closer(self, rounds_work: float, heartbeat: Heartbeat) -> None:
        """After a safe verdict, if that costs little beside the rounds or nothing was flown yet."""
        found = self.finder.closest
        is_idle = found is not None and len(found.document["steps"]) == 1
        if is_idle or rounds_work >= tuning.CLOSER_LOOK_WORK:
            self.finder.look_closer(heartbeat)
            self._log.add("search", effort=1, closest=self.closest)

    def _search_once(self, done: Round | None, effort: int, heartbeat: Heartbeat) -> None:
        guide, chains = None, []
        heartbeat()
        if done:
            layers = plan_layers(self._goal.system, done.stage.tau_phases)
            guide = Guide(layers, done.stage, done.last, done.distance)
            chains = self._chains(done, effort, heartbeat)
        self.finder.search(guide, effort, heartbeat, chains)
        self.work += tuning.SEARCH_WORK * 3**effort
        self.count += 1
        self._log.add("search", effort=effort, closest=self.closest)
