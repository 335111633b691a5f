"""A search back in time, from concrete close approaches, through every previous advisory.

Where only a narrow set of starts leads to a close approach, a search forward rarely hits it. Every
state here leads to one. Most have no past, so the few that do are bred as they go.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.problem.model.pilot import START
from formal_cas.reach.search.arena import PLACES
from formal_cas.reach.search.sampling import KEPT, ROOT, Means, Thinner, Trail
from formal_cas.reach.search.simulator import SPARE_SECONDS
from formal_cas.reach.search.swarm import Choices, Plans, Swarm, joined, taken

_MOST_STEPS = 900
# The work of a search, in steps of a swarm at its whole width.
_STEPS_A_SEARCH = 220
# A swarm keeps its whole width for so many seconds back, and then narrows.
_WIDE_SECONDS = 40
_SEEDS_A_WIDTH, _SEED_DRAWS = 8, 6
# A swarm under the first share of its width is bred, with the second.
_THIN_SHARE, _BRED_SHARE = 0.15, 0.7
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


class Aims(NamedTuple):
    """Each attempt traces approaches within some distance between the two.

    A wider one lets the swarm through narrow places, and polishing may then do the rest.
    """

    low_ft: float
    high_ft: float
    first_share: float  # of the way from one to the other
    work_at_zero: float = 0.5  # the share of the work that an attempt may spend while τ is 0


class _Front(NamedTuple):
    swarm: Swarm
    nodes: Ints  # in the trail, of the second that follows
    steps: Ints  # to the end of the close approach
    least_ft: Floats
    guided: Flags  # the guide has covered it all the way


class Retrace:
    def __init__(self, means: Means, aims: Aims) -> None:
        self._means, self._simulator, self._aims = means, means.simulator, aims
        self._trail, self._thinner = Trail(), Thinner(means)
        self._found: list[_Front] = []
        self._work_left, self._within_ft, self._closest_ft = means.work, aims.high_ft, math.inf
        # Each pair of a pilot state and an advisory, in the order of the state that follows.
        following = self._simulator.pilot.next_state
        order = np.argsort(following, axis=None, kind="stable")
        self._pilots, self._advisories = np.unravel_index(order, following.shape)
        self._first_way = following.ravel()[order].searchsorted(np.arange(len(following) + 1))
        self._tries = self._simulator.affordable(means.work / _STEPS_A_SEARCH)
        self._width = self._tries // (following.shape[1] * min(means.chooser.branches, 2)) + 1
        horizon = self._simulator.system.spec.property.horizon
        self._most_steps = min(horizon or _MOST_STEPS, _MOST_STEPS)

    def _some_approaches(self, level: int, count: int) -> _Front:
        means, simulator, flying = self._means, self._simulator, self._simulator.flying
        box = simulator.arena.around(self._within_ft + flying.closure_ft)
        pilots = np.flatnonzero(simulator.pilot.next_state[:, 0] >= 0)
        if means.atlas:
            states, pilot, tau = means.atlas.sample(level, box, pilots, count, means.random)
        else:
            states, pilot = box.sample(count, means.random), means.random.choice(pilots, count)
            tau = simulator.arena.taus(level, count, means.random)
        swarm = means.swarm(means.some_stopped(states), pilot, level)._replace(tau=tau)
        miss_ft = flying.miss_ft(swarm.states, swarm.speeds, np.zeros(len(pilot)), 1.0)
        near = miss_ft < 1.02 * self._within_ft
        swarm = taken(swarm, near & simulator.arena.goes_on(swarm.states))
        self._work_left -= simulator.sorting_work(len(swarm.tau) + len(pilot) // 4)
        choices = means.chooser.fresh(len(swarm.tau))
        advice = simulator.advise(swarm, choices)
        least_ft = simulator.fly(swarm, advice.advisory, choices).least_ft
        ones = np.ones(len(least_ft), dtype=np.int64)
        front = _Front(swarm, ROOT * ones, ones, least_ft, ones.astype(bool))
        rows = (least_ft < self._within_ft) & (advice.clearance >= means.least_clearance)
        return self._recorded(front, choices, np.flatnonzero(rows))

    def _approaches(self, level: int, count: int) -> _Front:
        """About so many states of this level that come within the distance in the next second."""
        found = self._some_approaches(level, count)
        draws = min(count // (len(found.nodes) + 1), _SEED_DRAWS)
        return joined([found, self._some_approaches(level, draws * count)]) if draws > 1 else found

    def _recorded(self, front: _Front, choices: Choices, rows: Ints) -> _Front:
        """Those rows, with their choices added to the trail."""
        front = taken(front, rows)
        front = front._replace(nodes=self._trail.add(front.nodes, choices.take(rows)))
        self._note_starts(front)
        return front

    def _note_starts(self, front: _Front) -> None:
        """A near miss is worth polishing too."""
        are_starts = self._simulator.arena.are_starts(front.swarm)
        starts = np.flatnonzero(are_starts & (front.least_ft < 3 * self._within_ft))
        if len(starts):
            starts = starts[np.argsort(front.least_ft[starts], kind="stable")[: KEPT // 2]]
            self._found.append(taken(front, starts))
            self._closest_ft = min(self._closest_ft, front.least_ft[starts[0]])
            self._within_ft = min(self._within_ft, self._closest_ft)

    def _step_back(self, later: _Front, level: int, tries: int) -> _Front:
        """To the level given."""
        means, simulator, random = self._means, self._simulator, self._means.random
        first, past = (self._first_way[later.swarm.pilot + side] for side in (0, 1))
        ways = past - first
        repeats = np.ones_like(ways)
        if means.chooser.open and len(ways):
            wanted = tries * self._thinner.rarity(later.swarm) / np.maximum(ways, 1)
            repeats = np.ceil(wanted).clip(1, 8 * len(means.chooser.open)).astype(np.int64)
        rows = np.repeat(np.arange(len(ways)), ways * repeats)
        way, front = first[rows] + np.arange(len(rows)) % ways[rows], taken(later, rows)
        self._work_left -= simulator.sorting_work(len(rows))

        swarm, advisory = front.swarm._replace(pilot=self._pilots[way]), self._advisories[way]
        choices = means.chooser.next_to(self._trail.choices.take(front.nodes))
        course = simulator.course(swarm, advisory, choices)
        states = simulator.flying.fly_back(swarm.states, course, random.random(len(rows)))
        tau = (swarm.tau + 1).round(PLACES)
        if level <= 1:
            tau = simulator.arena.taus(level, len(rows), random)
        swarm = swarm._replace(states=states, tau=tau)
        possible, guided = simulator.arena.goes_on(states), front.guided
        if means.atlas and guided.any():
            guided = guided & means.atlas.covers(states)
            possible &= ~guided | means.atlas.holds(swarm, level)
        rows = np.flatnonzero(possible)
        advice = simulator.advise(taken(swarm, rows), choices.take(rows))
        given = (advice.advisory == advisory[rows]) & (advice.clearance >= means.least_clearance)
        least_ft = np.minimum(front.least_ft, simulator.separation_ft(swarm))
        means.heartbeat()
        front = _Front(swarm, front.nodes, front.steps + 1, least_ft, guided)
        return self._recorded(front, choices, rows[given])

    def _plans(self, front: _Front) -> Plans:
        paths = self._trail.paths(front.nodes, int(front.steps.max(initial=0)) + SPARE_SECONDS)
        return Plans(front.swarm, self._trail.choices[paths], front.steps, front.least_ft)

    def _bred(self, front: _Front, level: int, count: int) -> _Front:
        """With neighbours of its states, where the same choices bring those as close."""
        means, simulator, random = self._means, self._simulator, self._means.random
        copies = taken(
            front, random.choice(len(front.nodes), count, p=self._thinner.rarity(front.swarm))
        )
        strides = random.random(count) < 0.5
        swarm = means.strode(copies.swarm, means.neighbours(copies.swarm, front.swarm), strides)
        sizes_ft = simulator.flying.closure_ft * 10 ** random.uniform(-1.2, 0.4, count)
        swarm = means.nudged(swarm, sizes_ft * np.where(strides, 0.02, 1))
        tau = swarm.tau.clip(max(level - 1 + 10.0**-PLACES, 0), level)
        fresh = random.random(count) < (0.5 if simulator.arena.starts_at(level) else 0.1)
        pilot = np.where(fresh, START, swarm.pilot)
        swarm = Swarm(means.some_stopped(swarm.states), swarm.speeds, tau, pilot)
        copies = taken(copies._replace(swarm=swarm), simulator.arena.goes_on(swarm.states))
        plans, work = simulator.flown(self._plans(copies), means.least_clearance)
        self._work_left -= work
        copies = copies._replace(steps=plans.steps, least_ft=plans.least_ft)
        self._note_starts(copies)
        return joined([front, taken(copies, plans.least_ft < self._within_ft)])

    def _thinned(self, front: _Front, width: int) -> _Front:
        front = taken(front, (front.least_ft < self._within_ft) & (front.steps < self._most_steps))
        # Far back, a pilot who is still under way on an advisory is further from any start.
        is_busy = (front.swarm.pilot != START) & (front.steps > _WIDE_SECONDS)
        cost = front.least_ft / max(self._within_ft, 1e-9) + is_busy
        return taken(front, self._thinner.rows(front.swarm, cost, width))

    def _earlier(self, front: _Front, level: int, depth: int) -> _Front:
        share = min(_WIDE_SECONDS / (depth + 1), 1.0)
        width = int(share * self._width) + 1
        most = width * (1 + 4 // (depth + 1))
        front = self._thinned(self._step_back(front, level, int(share * self._tries)), most)
        is_thin = len(front.nodes) < _THIN_SHARE * width and self._work_left > -self._means.work / 4
        is_last_chance = level == self._simulator.arena.top_level > 0
        if len(front.nodes) and (is_thin or is_last_chance):
            front = self._thinned(self._bred(front, level, int(_BRED_SHARE * width) + 1), most)
        return front

    def _goes_on(self, front: _Front, least_work: float) -> bool:
        return bool(len(front.nodes)) and self._work_left > least_work and not self._has_nmac

    @property
    def _has_nmac(self) -> bool:
        return self._closest_ft < 0.99 * self._simulator.system.required_separation

    def _at_zero(self, seeds: int) -> _Front:
        """Goes back while τ is 0, and returns some of the states on the way."""
        has_levels, work = bool(self._simulator.arena.top_level), self._means.work
        front = pool = self._approaches(0, seeds)
        depth = 0
        least_work = self._work_left - self._aims.work_at_zero * work if has_levels else -work / 2
        while self._goes_on(front, least_work):
            front, depth = self._earlier(front, 0, depth), depth + 1
            if has_levels:
                pool = joined([pool, front])
                pool = self._thinned(pool, seeds) if len(pool.nodes) > 2 * seeds else pool
        return pool

    def _attempt(self) -> None:
        simulator, seeds = self._simulator, _SEEDS_A_WIDTH * self._width
        front = self._at_zero(seeds)
        for level in range(1, int(min(simulator.arena.top_level, _MOST_STEPS)) + 1):
            is_judged = level == 1 or (simulator.always and level <= simulator.system.clock.horizon)
            if self._has_nmac or not (is_judged or self._goes_on(front, -self._means.work)):
                return
            front = self._earlier(front, level, level - 1)
            if is_judged:
                front = joined([front, self._approaches(level, seeds // min(level, 16))])

    def run(self) -> Plans:
        """The closest encounters that lead back to a start."""
        low_ft, high_ft, share, _ = self._aims
        while self._work_left > self._means.work / 3 and not self._has_nmac:
            high_ft = min(high_ft, self._closest_ft)
            self._within_ft = min(low_ft ** (1 - share) * high_ft**share, high_ft)
            self._attempt()
            share = (share + _GOLDEN_SHARE) % 1
        found = joined([self._some_approaches(0, 0), *self._found])
        plans = self._plans(taken(found, np.argsort(found.least_ft, kind="stable")[:KEPT]))
        return plans._replace(starts=self._simulator.arena.snapped(plans.starts))
