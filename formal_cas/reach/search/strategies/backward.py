"""Goes back in time from concrete close approaches, through every previous advisory.

Where only a narrow set of starts leads to a close approach, a search forward rarely hits it. Here
every state leads to one. Most have no possible past, so neighbours are added to the few that do.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.reach.search import tuning
from formal_cas.reach.search.airspace import PLACES
from formal_cas.reach.search.choices import Choices
from formal_cas.reach.search.strategies import sampling
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.strategies.sampling import ROOT, Thinner, Trail
from formal_cas.reach.search.swarm import Plans, Swarm, joined, taken

# Where few drawn states are close approaches, up to so many times as many are drawn again.
_SEED_DRAWS = 6
# Stepping by this share spreads any number of attempts evenly over the distances sought.
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2


class _Front(NamedTuple):
    swarm: Swarm
    nodes: Ints  # in the trail, of the step that follows
    steps: Ints  # to the end of the close approach
    least: Floats
    guided: Flags  # the guide has covered it all the way


class _Backward:
    """Each *attempt* traces the approaches within one distance.

    A wide distance lets the swarm through narrow places, and variation may then do the rest.
    """

    def __init__(self, context: Context, work_at_zero: float) -> None:
        simulator = self._simulator = context.simulator
        self._context, self._work_at_zero = context, work_at_zero
        self._trail, self._thinner = Trail(context), Thinner(context)
        self._found: list[_Front] = []
        self._work_left, self._within, self._closest = context.work, context.sought.high, math.inf
        self._usual = simulator.pilot.usual_rows(context.guide.pilots if context.guide else ())
        # Each pair of a pilot state and an advisory, in the order of the state that follows it.
        count = len(simulator.system.table)
        pilots, advisories = self._usual.repeat(count), np.tile(range(count), len(self._usual))
        following = simulator.pilot.moves(pilots, advisories)[0]
        order = np.argsort(following, kind="stable")
        self._pilots, self._advisories = pilots[order], advisories[order]
        self._following = following[order]
        # Short steps need more batches to go back as far.
        batches = tuning.BACKWARD_BATCHES / min(simulator.period, 1)
        self._tries = simulator.affordable(context.work / batches)
        self._width = self._tries // (count * min(context.chooser.branches, 2)) + 1
        self._wide_steps = simulator.steps_in(tuning.WIDE_SECONDS)
        self._longest = simulator.steps_in(tuning.LONGEST_SECONDS)
        self._most_steps = min(simulator.most_steps, self._longest)

    def _some_approaches(self, level: int, count: int) -> _Front:
        context, simulator, flying = self._context, self._simulator, self._simulator.flying
        box = simulator.airspace.around(self._within + flying.closing * simulator.period)
        pilots = self._usual
        if context.guide:
            states, pilot, tau = context.guide.sample(level, box, pilots, count, context.random)
        else:
            states, pilot = box.sample(count, context.random), context.random.choice(pilots, count)
            tau = simulator.airspace.taus(level, count, context.random)
        swarm = context.swarm(sampling.some_stopped(context, states), pilot, level)._replace(
            tau_steps=tau
        )
        miss = flying.miss(swarm.states, swarm.speeds, np.zeros(len(pilot)), simulator.period)
        near = miss < 1.02 * self._within
        swarm = taken(swarm, near & simulator.airspace.goes_on(swarm.states))
        self._work_left -= simulator.sorting_work(len(swarm.tau_steps) + len(pilot) // 4)
        choices = context.chooser.extreme(len(swarm.tau_steps))
        advice = simulator.advise(swarm, choices)
        least = simulator.fly(swarm, advice, choices).least
        ones = np.ones(len(least), dtype=np.int64)
        front = _Front(swarm, ROOT * ones, ones, least, ones.astype(bool))
        rows = (least < self._within) & (advice.clearance >= simulator.least_clearance)
        return self._recorded(front, choices, np.flatnonzero(rows))

    def _approaches(self, level: int, count: int) -> _Front:
        """About so many states of this level that come within the distance in the next step."""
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
        """Remembers the closest that are starts. A near miss is worth varying too."""
        are_starts = self._simulator.airspace.are_starts(front.swarm)
        starts = np.flatnonzero(are_starts & (front.least < 3 * self._within))
        if len(starts):
            starts = starts[np.argsort(front.least[starts], kind="stable")[: tuning.KEPT // 2]]
            self._found.append(taken(front, starts))
            self._closest = min(self._closest, front.least[starts[0]])
            self._within = min(self._within, self._closest)

    def _step_back(self, later: _Front, level: int, tries: int) -> _Front:
        """One step back, to the level given."""
        context, simulator, random = self._context, self._simulator, self._context.random
        first = self._following.searchsorted(later.swarm.pilot)
        ways = self._following.searchsorted(later.swarm.pilot, "right") - first
        repeats = np.ones_like(ways)
        if context.chooser.open and len(ways):
            wanted = tries * self._thinner.rarity(later.swarm) / np.maximum(ways, 1)
            repeats = np.ceil(wanted).clip(1, 8 * len(context.chooser.open)).astype(np.int64)
        rows = np.repeat(np.arange(len(ways)), ways * repeats)
        way, front = first[rows] + np.arange(len(rows)) % ways[rows], taken(later, rows)
        self._work_left -= simulator.sorting_work(len(rows))

        swarm, advisory = front.swarm._replace(pilot=self._pilots[way]), self._advisories[way]
        choices = context.chooser.next_to(self._trail.choices.take(front.nodes))
        if "missed" in context.chooser.open:
            choices["missed"] = 0  # Variation may add missed decisions later.
        course, _ = simulator.course(swarm, simulator.given(swarm, advisory, choices), choices)
        states = simulator.flying.fly_back(swarm.states, course, random.random(len(rows)))
        tau = (swarm.tau_steps + 1).round(PLACES)
        if level <= 1:
            tau = simulator.airspace.taus(level, len(rows), random)
        swarm = swarm._replace(states=states, tau_steps=tau)
        possible, guided = simulator.airspace.goes_on(states), front.guided
        if context.guide and guided.any():
            guided = guided & context.guide.covers(states)
            possible &= ~guided | context.guide.holds(swarm, level)
        rows = np.flatnonzero(possible)
        advice = simulator.advise(taken(swarm, rows), choices.take(rows))
        given = (advice.advisory == advisory[rows]) & (
            advice.clearance >= simulator.least_clearance
        )
        least = np.minimum(front.least, simulator.separation(swarm))
        front = _Front(swarm, front.nodes, front.steps + 1, least, guided)
        return self._recorded(front, choices, rows[given])

    def _plans(self, front: _Front) -> Plans:
        length = int(front.steps.max(initial=0)) + self._simulator.spare_steps
        paths = self._trail.paths(front.nodes, length)
        return Plans(front.swarm, self._trail.choices.take(paths), front.steps, front.least)

    def _bred(self, front: _Front, level: int, count: int) -> _Front:
        """The front, and neighbours of its states that come as close with the same choices."""
        context, simulator, random = self._context, self._simulator, self._context.random
        copies = taken(
            front, random.choice(len(front.nodes), count, p=self._thinner.rarity(front.swarm))
        )
        strides = random.random(count) < 0.5
        others = sampling.neighbours(context, copies.swarm, front.swarm)
        swarm = sampling.moved_in_line(context, copies.swarm, others, strides)
        sizes = simulator.flying.closing * 10 ** random.uniform(-1.2, 0.4, count)
        swarm = sampling.nudged(context, swarm, sizes * np.where(strides, 0.02, 1))
        tau = swarm.tau_steps.clip(max(level - 1 + 10.0**-PLACES, 0), level)
        fresh = random.random(count) < (0.5 if simulator.airspace.starts_at(level) else 0.1)
        pilot = np.where(fresh, START, swarm.pilot)
        swarm = Swarm(sampling.some_stopped(context, swarm.states), swarm.speeds, tau, pilot)
        copies = taken(copies._replace(swarm=swarm), simulator.airspace.goes_on(swarm.states))
        plans, work = simulator.flown(self._plans(copies), simulator.least_clearance)
        self._work_left -= work
        copies = copies._replace(steps=plans.steps, least=plans.least)
        self._note_starts(copies)
        return joined([front, taken(copies, plans.least < self._within)])

    def _thinned(self, front: _Front, width: int) -> _Front:
        front = taken(front, (front.least < self._within) & (front.steps < self._most_steps))
        # Far back, a pilot who is still under way on an advisory is further from any start.
        is_busy = (front.swarm.pilot != START) & (front.steps > self._wide_steps)
        cost = front.least / max(self._within, 1e-9) + is_busy
        return taken(front, self._thinner.rows(front.swarm, cost, width))

    def _earlier(self, front: _Front, level: int, depth: int) -> _Front:
        share = min(self._wide_steps / (depth + 1), 1.0)
        width = int(share * self._width) + 1
        most = width * (1 + 4 // (depth + 1))
        front = self._thinned(self._step_back(front, level, int(share * self._tries)), most)
        is_thin = (
            len(front.nodes) < tuning.THIN_SHARE * width
            and self._work_left > -self._context.work / 4
        )
        is_last_chance = level == self._simulator.airspace.top_level > 0
        if len(front.nodes) and (is_thin or is_last_chance):
            front = self._thinned(
                self._bred(front, level, int(tuning.BRED_SHARE * width) + 1), most
            )
        return front

    def _goes_on(self, front: _Front, least_work: float) -> bool:
        return bool(len(front.nodes)) and self._work_left > least_work and not self._has_nmac

    @property
    def _has_nmac(self) -> bool:
        return self._closest < 0.99 * self._simulator.required

    def _at_zero(self, seeds: int) -> _Front:
        """Goes back while τ is 0, and returns some of the states on the way."""
        has_levels, work = bool(self._simulator.airspace.top_level), self._context.work
        front = pool = self._approaches(0, seeds)
        depth = 0
        least_work = self._work_left - self._work_at_zero * work if has_levels else -work / 2
        while self._goes_on(front, least_work):
            front, depth = self._earlier(front, 0, depth), depth + 1
            if has_levels:
                pool = joined([pool, front])
                pool = self._thinned(pool, seeds) if len(pool.nodes) > 2 * seeds else pool
        return pool

    def _attempt(self) -> None:
        simulator, seeds = self._simulator, tuning.SEEDS_A_WIDTH * self._width
        front = self._at_zero(seeds)
        for level in range(1, int(min(simulator.airspace.top_level, self._longest)) + 1):
            is_judged = level == 1 or (simulator.always and level <= simulator.airspace.last_tau)
            if self._has_nmac or not (is_judged or self._goes_on(front, -self._context.work)):
                return
            front = self._earlier(front, level, level - 1)
            if is_judged:
                front = joined([front, self._approaches(level, seeds // min(level, 16))])

    def run(self, share: float) -> Plans:
        """The first attempt aims this share of the way up the distances sought."""
        low, high, _ = self._context.sought
        while self._work_left > self._context.work / 3 and not self._has_nmac:
            high = min(high, self._closest)
            self._within = min(low ** (1 - share) * high**share, high)
            self._attempt()
            share = (share + _GOLDEN_SHARE) % 1
        found = joined([self._some_approaches(0, 0), *self._found])
        plans = self._plans(taken(found, np.argsort(found.least, kind="stable")[: tuning.KEPT]))
        return plans._replace(starts=self._simulator.airspace.snapped(plans.starts))


def can_go_back(system: System) -> bool:
    """Under lag, or with two controllers, too few guesses at the step before would be right."""
    return system.turn_response == 1 and not system.is_equipped


def backward(context: Context, known: Plans, style: int = 0) -> Plans:
    """`style` is a place in `tuning.BACKWARD_STYLES`."""
    work_at_zero, if_open, if_safe = tuning.BACKWARD_STYLES[style]
    share = context.random.uniform(*(if_safe if context.sought.is_safe else if_open))
    return _Backward(context, work_at_zero).run(share)
