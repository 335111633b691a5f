"""A search forward in time: a swarm of encounters, thinned each second to those of promise."""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.pilot import START
from formal_cas.reach.search.arena import Box, range_ft
from formal_cas.reach.search.sampling import KEPT, ROOT, Means, Thinner, Trail
from formal_cas.reach.search.simulator import SPARE_SECONDS
from formal_cas.reach.search.swarm import Plans, Swarm, joined, taken

_KEPT_A_STEP = 4
# At τ = 0, the search ends after this many seconds without a closer approach.
_PATIENCE = 40
_MOST_STEPS_AT_ZERO = 400
_SECONDS_AHEAD = 10.0
_COST_OUTSIDE = 8.0


class _Front(NamedTuple):
    swarm: Swarm
    origins: Ints  # among the starts tried
    nodes: Ints  # in the trail, of the second before
    steps: Ints


class _Approach(NamedTuple):
    front: _Front
    least_ft: Floats


class Sweep:
    def __init__(self, means: Means) -> None:
        self._means, self._simulator, self._arena = means, means.simulator, means.simulator.arena
        self._trail, self._thinner = Trail(), Thinner(means)
        self._starts: list[Swarm] = []
        self._approaches: list[_Approach] = []
        arena, system = self._arena, self._simulator.system
        crossing = math.ceil(arena.radius / self._simulator.flying.closure_ft)
        crossing = min(crossing, _MOST_STEPS_AT_ZERO) * arena.is_endless
        self._top = int(min(system.clock.horizon + crossing, arena.top_level))
        batches = self._top + crossing + 2 * _PATIENCE
        self._width = self._simulator.affordable(means.work / batches) // means.chooser.branches + 1

    def _fresh(self, states: Floats, level: int) -> Swarm:
        return self._means.swarm(states, np.full(len(states), START), level)

    def _in_box(self, box: Box, level: int, count: int) -> Swarm:
        means = self._means
        if means.atlas:
            inside, _, tau = means.atlas.sample(level, box, np.array([START]), count, means.random)
            anywhere = self._fresh(box.sample(count // 8 + 1, means.random), level)
            return joined([self._fresh(inside, level)._replace(tau=tau), anywhere])
        # Those that start near are few, and have the least room to get away.
        states, near = box.sample(count, means.random), slice(count // 2)
        for axis in self._simulator.system.space.entry.axes:
            states[near, axis] *= means.random.random(count // 2) ** 2
        return self._fresh(states.clip(*box), level)

    def _at_rim(self, count: int) -> Floats:
        arena, random = self._arena, self._means.random
        states = random.uniform(*arena.domain, (count, len(arena.domain.low)))
        wanted_ft = arena.radius + random.random(count) * self._simulator.flying.closure_ft
        states[:, ROW:] *= (wanted_ft / range_ft(states))[:, None]
        return states

    def _seeds(self, level: int) -> _Front:
        arena, width = self._arena, self._width
        count = 8 * width if level == self._top else width // 8 + 1
        found = [self._in_box(box, level, count // 4 + 1) for box in arena.entry_boxes]
        if arena.is_endless:
            found.append(self._fresh(self._at_rim(count), level))
        if arena.start_box and arena.starts_at(level):
            found.append(self._in_box(arena.start_box, level, max(count, width)))
        none = self._fresh(np.zeros((0, len(arena.domain.low))), level)
        swarm = arena.snapped(joined([none, *found]))
        swarm = taken(swarm, arena.are_starts(swarm))
        first, count = sum(len(one.tau) for one in self._starts), len(swarm.tau)
        self._starts.append(swarm)
        front = _Front(swarm, first + np.arange(count), np.full(count, ROOT), np.zeros(count, int))
        least_ft = self._simulator.separation_ft(swarm)
        self._approaches.append(taken(_Approach(front, least_ft), _closest_rows(least_ft)))
        return front

    def _promising(self, swarm: Swarm, level: int, width: int) -> Ints:
        """Rows that the guide holds, that head for a close approach, and that are unlike."""
        flying, atlas = self._simulator.flying, self._means.atlas
        since = swarm.tau * (not self._simulator.always)
        seconds = _SECONDS_AHEAD + self._arena.is_endless * _MOST_STEPS_AT_ZERO
        miss_ft = flying.miss_ft(swarm.states, swarm.speeds, since, seconds)
        near_ft = 4 * float(self._simulator.system.required_separation)
        cost = 2 * np.log(miss_ft + near_ft) + np.log(flying.separation_ft(swarm.states) + near_ft)
        if atlas:
            cost += _COST_OUTSIDE * ~(atlas.holds(swarm, level) & atlas.covers(swarm.states))
        return self._thinner.rows(swarm, cost, width)

    def _step(self, front: _Front, level: int) -> _Front:
        """To the level given."""
        means, simulator = self._means, self._simulator
        rows = np.repeat(np.arange(len(front.nodes)), means.chooser.branches)
        parents = taken(front, rows)
        choices = means.chooser.next_to(self._trail.choices.take(parents.nodes))
        if simulator.system.position_error:
            advice = simulator.advise(parents.swarm, choices)
        else:
            first = choices[:: means.chooser.branches]
            choices["tie"] = first["tie"][rows]
            advice = taken(simulator.advise(front.swarm, first), rows)
        second = simulator.fly(parents.swarm, advice.advisory, choices)
        clear = advice.clearance >= means.least_clearance

        def children(rows: Ints) -> _Front:
            nodes = self._trail.add(parents.nodes[rows], choices.take(rows))
            swarm = taken(second.after, rows)
            return _Front(swarm, parents.origins[rows], nodes, parents.steps[rows] + 1)

        rows = _closest_rows(np.where(clear, second.least_ft, np.inf))
        self._approaches.append(_Approach(children(rows), second.least_ft[rows]))
        in_time = parents.steps + 1 < (simulator.system.spec.property.horizon or math.inf)
        rows = np.flatnonzero(clear & second.goes_on & in_time)
        means.heartbeat()
        return children(rows[self._promising(taken(second.after, rows), level, self._width)])

    def run(self) -> Plans:
        """The closest encounters found."""
        front = None
        for level in range(self._top, -1, -1):
            seeds = self._seeds(level)
            wanted = self._width // (8 if front and not self._arena.starts_at(level) else 1) + 1
            seeds = taken(seeds, self._promising(seeds.swarm, level, wanted))
            front = self._step(joined([front, seeds]) if front else seeds, max(level - 1, 0))
        best_ft, waited = np.inf, 0
        for _ in range(_MOST_STEPS_AT_ZERO):
            if not front or not len(front.nodes) or waited > _PATIENCE:
                break
            front = self._step(front, 0)
            least_ft = self._approaches[-1].least_ft.min(initial=np.inf)
            best_ft, waited = (least_ft, 0) if least_ft < 0.999 * best_ft else (best_ft, waited + 1)
        return self._plans()

    def _plans(self) -> Plans:
        found = joined(self._approaches)
        found = taken(found, np.argsort(found.least_ft, kind="stable"))
        front, least_ft = taken(
            found, np.sort(np.unique(found.front.origins, return_index=True)[1])[:KEPT]
        )
        seconds = int(front.steps.max(initial=0)) + SPARE_SECONDS
        backward = self._trail.paths(front.nodes, seconds)
        places = np.maximum(front.steps[:, None] - 1 - np.arange(seconds), 0)
        choices = self._trail.choices[np.take_along_axis(backward, places, axis=1)]
        return Plans(taken(joined(self._starts), front.origins), choices, front.steps, least_ft)


def _closest_rows(least_ft: Floats) -> Ints:
    rows = np.flatnonzero(np.isfinite(least_ft))
    if len(rows) > _KEPT_A_STEP:
        rows = rows[least_ft[rows] <= np.partition(least_ft[rows], _KEPT_A_STEP)[_KEPT_A_STEP]]
    return rows[np.argsort(least_ft[rows], kind="stable")[:_KEPT_A_STEP]]
