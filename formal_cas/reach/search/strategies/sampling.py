"""What the strategies share: random moves of states, a tree of choices, and thinning a swarm."""

import math

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import hot
from formal_cas.reach.search import tuning
from formal_cas.reach.search.choices import Choices, nominal_choices
from formal_cas.reach.search.strategies.context import Context
from formal_cas.reach.search.swarm import Swarm, taken

# The node in which every path of a trail ends.
ROOT = 0
# Odd numbers with well-mixed bits, which hash a cell's three indices.
_MIXING = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], dtype=np.uint64)


def some_stopped(context: Context, states: Floats) -> Floats:
    """With some rates put on a target or a limit. Many real ones lie there, but no random one."""
    stopped = context.simulator.flying.stopped(states)
    return np.where(context.random.random(states.shape) < tuning.STOPPED_SHARE, stopped, states)


def neighbours(context: Context, swarm: Swarm, among: Swarm) -> Swarm:
    """For each encounter, the nearest of a few others."""
    flying, count = context.simulator.flying, len(swarm.pilot)
    best, least = np.zeros(count, dtype=np.int64), np.full(count, np.inf)
    for rows in context.random.integers(len(among.pilot), size=(tuning.NEIGHBOURS, count)):
        apart = flying.wrapped(swarm.states - among.states.take(rows, 0))
        distance = np.abs(apart) @ flying.axis_lengths
        nearer = (distance > 0) & (distance < least)
        best[nearer], least[nearer] = rows[nearer], distance[nearer]
    return taken(among, best)


def moved_in_line(context: Context, swarm: Swarm, others: Swarm, moves: Flags) -> Swarm:
    """Each that `moves` goes along the line through another, and so stays in a thin set of both."""
    stride = context.random.uniform(-1, 2, len(moves)) * moves
    apart = context.simulator.flying.wrapped(swarm.states - others.states)
    return Swarm(
        swarm.states + stride[:, None] * apart,
        swarm.speeds + stride[:, None] * (swarm.speeds - others.speeds),
        swarm.tau_steps + stride * (swarm.tau_steps - others.tau_steps),
        swarm.pilot,
    )


def nudged(context: Context, swarm: Swarm, sizes: Floats) -> Swarm:
    """Each encounter moved at random, by about its size along each axis or by less."""
    simulator, flying, random = context.simulator, context.simulator.flying, context.random

    def moves(columns: int) -> Floats:
        shape = len(sizes), columns
        return sizes[:, None] * random.normal(size=shape) * random.random(shape) ** 2

    states = swarm.states + moves(swarm.states.shape[1]) / flying.axis_lengths
    speeds = swarm.speeds + moves(swarm.speeds.shape[1]) / tuning.SPEED_SECONDS
    tau = swarm.tau_steps
    if simulator.system.clock.continuous:
        tau = np.where(tau > 0, tau + moves(1)[:, 0] / (flying.closing * simulator.period), tau)
    return Swarm(flying.wrapped(states), speeds.clip(*context.speeds), tau, swarm.pilot)


class Trail:
    """A tree of choices. A search adds a node for each step of each encounter that it keeps."""

    def __init__(self, context: Context) -> None:
        self._parents = np.full(1, ROOT)
        self.choices, self._count = nominal_choices(context.simulator.system, 1), 1

    def add(self, parents: Ints, choices: Choices) -> Ints:
        first, self._count = self._count, self._count + len(parents)
        if self._count > len(self._parents):
            self._parents.resize(2 * self._count, refcheck=False)
            self.choices.resize(2 * self._count, refcheck=False)
        self._parents[first : self._count], self.choices[first : self._count] = parents, choices
        return np.arange(first, self._count)

    def paths(self, nodes: Ints, length: int) -> Ints:
        """[node, step]: from each node towards the root, and then the root again."""
        paths = np.empty((length, len(nodes)), dtype=np.int64)
        for step in range(length):
            paths[step], nodes = nodes, self._parents[nodes]
        return paths.T


@hot
def _mix_in_cells(keys: Ints, states: Floats, scales: Floats, shifts: Floats) -> None:
    """Makes each key a hash, never negative, of itself and of the cell that its state is in."""
    for n in range(len(keys)):
        key = np.uint64(keys[n])
        for axis in range(len(_MIXING)):
            cell = math.floor(states[n, axis] * scales[axis] + shifts[axis])
            key = (key + np.uint64(cell)) * _MIXING[axis]
        keys[n] = key >> np.uint64(1)


class Thinner:
    """Keeps a swarm spread evenly over all that it has reached.

    States are counted in *niches*: boxes whose size is adjusted so that a few states share each.
    """

    def __init__(self, context: Context) -> None:
        self._flying, self._random = context.simulator.flying, context.random
        self._pilot = context.simulator.pilot
        self._niche = self._flying.closing / 2
        self._twin = self._flying.closing * tuning.TWIN

    def _keys(self, swarm: Swarm, size: float) -> Ints:
        scales, keys = self._flying.axis_lengths / size, self._pilot.hashes(swarm.pilot)
        _mix_in_cells(keys, swarm.states, scales, self._random.random(len(scales)))
        return keys

    def _crowds(self, swarm: Swarm, size: float) -> Ints:
        niches = self._keys(swarm, size) >> (61 - len(swarm.tau_steps).bit_length())
        return np.bincount(niches).take(niches)

    def rarity(self, swarm: Swarm) -> Floats:
        """Shares that add up to 1, and are greater for encounters with few others near."""
        fine, coarse = (self._crowds(swarm, self._niche * one) for one in (1, 4))
        too_fine = np.sum(1 / fine) > len(fine) / tuning.CROWD
        self._niche = max(self._niche * tuning.NICHE_GROWTH ** (1 if too_fine else -1), self._twin)
        rarity = (fine * coarse) ** -0.75
        return np.asarray(rarity / rarity.sum())

    def rows(self, swarm: Swarm, cost: Floats, width: int) -> Ints:
        """At most `width` different rows. A unit of cost makes a row e times less likely."""
        shift = 61 - len(cost).bit_length()
        keys, rows = self._keys(swarm, self._twin), np.arange(len(cost))
        first = np.empty(1 << (63 - shift), dtype=np.int64)
        first[keys[::-1] >> shift] = rows[::-1]
        twin = first[keys >> shift]
        rows = rows[
            (twin == rows) | (keys[twin] != keys) | (swarm.tau_steps[twin] != swarm.tau_steps)
        ]
        if len(rows) <= width:
            return np.asarray(rows)
        luck = self._random.standard_exponential(len(rows)) + 1e-300
        priority = np.log(luck / self.rarity(taken(swarm, rows))) + cost[rows]
        return np.asarray(rows[priority <= np.partition(priority, width - 1)[width - 1]])
