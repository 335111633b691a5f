"""Flies a swarm forward from the starts, and in each step keeps the most promising encounters."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.pilot import START
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import Box, range_of
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.strategies.sampling import ROOT, Thinner, Trail
from formal_cas.reach.search.swarm import Plans, Swarm, joined, one_idle, taken

# The closest approaches of each step that are remembered.
_KEPT_A_STEP = 4


class _Front(NamedTuple):
    swarm: Swarm
    origins: Ints  # among the starts tried
    nodes: Ints  # in the trail, of the step before
    steps: Ints


class _Approach(NamedTuple):
    front: _Front
    least: Floats


class _Forward:
    def __init__(self, context: Context) -> None:
        self._context, self._simulator, self._airspace = (
            context,
            context.simulator,
            context.simulator.airspace,
        )
        self._trail, self._thinner = Trail(context), Thinner(context)
        self._starts: list[Swarm] = []
        self._approaches: list[_Approach] = []
        airspace, simulator = self._airspace, self._simulator
        self._patience = simulator.steps_in(tuning.PATIENCE_SECONDS)
        self._longest = simulator.steps_in(tuning.LONGEST_SECONDS / 2)
        # From a disc's rim, the steps that the fastest intruder takes to arrive.
        crossing = simulator.steps_in(airspace.radius / simulator.flying.closing)
        crossing = min(crossing, self._longest) * airspace.is_endless
        self._top = int(min(airspace.last_tau + crossing, airspace.top_level))
        batches = self._top + crossing + 2 * self._patience
        self._width = simulator.affordable(context.work / batches) // context.chooser.branches + 1

    def _fresh(self, states: Floats, level: int) -> Swarm:
        return self._context.swarm(states, np.full(len(states), START), level)

    def _in_box(self, box: Box, level: int, count: int) -> Swarm:
        context = self._context
        if context.guide:
            inside, _, tau = context.guide.sample(
                level, box, np.array([START]), count, context.random
            )
            anywhere = self._fresh(box.sample(count // 8 + 1, context.random), level)
            return joined([self._fresh(inside, level)._replace(tau_steps=tau), anywhere])
        # Those that start near are few, and have the least room to get away.
        states, near = box.sample(count, context.random), slice(count // 2)
        for axis in self._simulator.system.space.entry.axes:
            states[near, axis] *= context.random.random(count // 2) ** 2
        return self._fresh(states.clip(*box), level)

    def _at_rim(self, count: int) -> Floats:
        airspace, random = self._airspace, self._context.random
        states = random.uniform(*airspace.domain, (count, len(airspace.domain.low)))
        closing = self._simulator.flying.closing * self._simulator.period
        wanted = airspace.radius + random.random(count) * closing
        states[:, ROW:] *= (wanted / range_of(states))[:, None]
        return states

    def _seeds(self, level: int) -> _Front:
        airspace, width = self._airspace, self._width
        count = 8 * width if level == self._top else width // 8 + 1
        found = [self._in_box(box, level, count // 4 + 1) for box in airspace.entry_boxes]
        if airspace.is_endless:
            found.append(self._fresh(self._at_rim(count), level))
        if airspace.start_box and airspace.starts_at(level):
            found.append(self._in_box(airspace.start_box, level, max(count, width)))
        none = self._fresh(np.zeros((0, len(airspace.domain.low))), level)
        swarm = airspace.snapped(joined([none, *found]))
        swarm = taken(swarm, airspace.are_starts(swarm))
        first, count = sum(len(one.tau_steps) for one in self._starts), len(swarm.tau_steps)
        self._starts.append(swarm)
        front = _Front(swarm, first + np.arange(count), np.full(count, ROOT), np.zeros(count, int))
        least = self._simulator.separation(swarm)
        self._approaches.append(taken(_Approach(front, least), _closest_rows(least)))
        return front

    def _promising(self, swarm: Swarm, level: int, width: int) -> Ints:
        """Rows that the guide holds, that head for a close approach, and that are unlike."""
        flying, guide = self._simulator.flying, self._context.guide
        is_far = self._airspace.is_endless
        seconds = tuning.LONGEST_SECONDS / 2 if is_far else tuning.LOOK_AHEAD_SECONDS
        miss, near = self._simulator.miss(swarm, seconds), tuning.NEAR * self._simulator.required
        cost = 2 * np.log(miss + near) + np.log(flying.separation(swarm.states) + near)
        if guide:
            is_held = guide.covers(swarm.states)
            is_held[is_held] = guide.holds(taken(swarm, is_held), level)
            cost += tuning.COST_OUTSIDE * ~is_held
        return self._thinner.rows(swarm, cost, width)

    def _step(self, front: _Front, level: int) -> _Front:
        """One step on, to the level given."""
        context, simulator = self._context, self._simulator
        rows = np.repeat(np.arange(len(front.nodes)), context.chooser.branches)
        parents = taken(front, rows)
        choices = context.chooser.next_to(self._trail.choices.take(parents.nodes))
        if any(kind.sways_advice for kind in context.chooser.open.values()):
            advice = simulator.advise(parents.swarm, choices)
        else:  # All the branches of a state get the same advisory, so it is asked for once.
            first = choices[:: context.chooser.branches]
            choices["tie"] = first["tie"][rows]
            advice = taken(simulator.advise(front.swarm, first), rows)
        flown = simulator.fly(parents.swarm, advice, choices)
        clear = advice.clearance >= simulator.least_clearance

        def children(rows: Ints) -> _Front:
            nodes = self._trail.add(parents.nodes[rows], choices.take(rows))
            swarm = taken(flown.after, rows)
            return _Front(swarm, parents.origins[rows], nodes, parents.steps[rows] + 1)

        rows = _closest_rows(np.where(clear, flown.least, np.inf))
        self._approaches.append(_Approach(children(rows), flown.least[rows]))
        in_time = parents.steps + 1 < simulator.most_steps
        rows = np.flatnonzero(clear & flown.goes_on & in_time)
        return children(rows[self._promising(taken(flown.after, rows), level, self._width)])

    def run(self) -> Plans:
        """The closest encounters found."""
        front = None
        for level in range(self._top, -1, -1):
            seeds = self._seeds(level)
            wanted = self._width // (8 if front and not self._airspace.starts_at(level) else 1) + 1
            seeds = taken(seeds, self._promising(seeds.swarm, level, wanted))
            front = self._step(joined([front, seeds]) if front else seeds, max(level - 1, 0))
        best, waited = np.inf, 0
        for _ in range(self._longest):
            if not front or not len(front.nodes) or waited > self._patience:
                break
            front = self._step(front, 0)
            least = self._approaches[-1].least.min(initial=np.inf)
            best, waited = (least, 0) if least < 0.999 * best else (best, waited + 1)
        return self._plans()

    def _plans(self) -> Plans:
        found = joined(self._approaches)
        found = taken(found, np.argsort(found.least, kind="stable"))
        found = taken(found, one_idle(found.front.steps))
        front, least = taken(
            found, np.sort(np.unique(found.front.origins, return_index=True)[1])[: tuning.KEPT]
        )
        length = int(front.steps.max(initial=0)) + self._simulator.spare_steps
        backward = self._trail.paths(front.nodes, length)
        places = np.maximum(front.steps[:, None] - 1 - np.arange(length), 0)
        choices = self._trail.choices[np.take_along_axis(backward, places, axis=1)]
        return Plans(taken(joined(self._starts), front.origins), choices, front.steps, least)


def _closest_rows(least: Floats) -> Ints:
    rows = np.flatnonzero(np.isfinite(least))
    if len(rows) > _KEPT_A_STEP:
        rows = rows[least[rows] <= np.partition(least[rows], _KEPT_A_STEP)[_KEPT_A_STEP]]
    return rows[np.argsort(least[rows], kind="stable")[:_KEPT_A_STEP]]


def forward(context: Context, known: Plans) -> Plans:
    return _Forward(context).run()
