"""What the searches share: their means, the trail of the choices tried, and thinning a swarm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search.arena import Box
from formal_cas.reach.search.guide import Atlas
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Choices, Chooser, Swarm, nominal_choices, taken

# The node that every path ends in.
ROOT = 0
# The plans that a search hands on.
KEPT = 48
# About how far a change of 1 ft/s in a speed moves an encounter.
SPEED_WORTH_FT = 20.0
_NEIGHBOURS = 6
_STOPPED_SHARE = 0.25
_MIXING = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], dtype=np.uint64)
_TWIN_FT = 1e-6
_CROWD, _NICHE_GROWTH = 8, 1.2


@dataclass(frozen=True)
class Means:
    """What one search has to itself."""

    simulator: Simulator
    atlas: Atlas | None
    speeds: Box
    work: float  # about how much it may do, as the simulator counts it
    random: np.random.Generator
    heartbeat: Heartbeat

    @cached_property
    def chooser(self) -> Chooser:
        return Chooser(self.simulator.system, self.random)

    @property
    def least_clearance(self) -> float:
        """In exact arithmetic even a tie will do."""
        return float(self.simulator.system.spec.networks.arithmetic == "float32")

    def swarm(self, states: Floats, pilot: Ints, level: int) -> Swarm:
        """At any speeds, and any τ of the level."""
        tau = self.simulator.arena.taus(level, len(pilot), self.random)
        return Swarm(states, self.speeds.sample(len(pilot), self.random), tau, pilot)

    def some_stopped(self, states: Floats) -> Floats:
        """Many encounters share a rate that has stopped, though chance never draws it."""
        stopped = self.simulator.flying.stopped(states)
        return np.where(self.random.random(states.shape) < _STOPPED_SHARE, stopped, states)

    def neighbours(self, swarm: Swarm, among: Swarm) -> Swarm:
        """For each encounter, the nearest of a few others."""
        flying, count = self.simulator.flying, len(swarm.tau)
        best, least_ft = np.zeros(count, dtype=np.int64), np.full(count, np.inf)
        for rows in self.random.integers(len(among.tau), size=(_NEIGHBOURS, count)):
            apart = flying.wrapped(swarm.states - among.states[rows])
            apart_ft = np.abs(apart * flying.worth_ft).sum(axis=1)
            nearer = (apart_ft > 0) & (apart_ft < least_ft)
            best[nearer], least_ft[nearer] = rows[nearer], apart_ft[nearer]
        return taken(among, best)

    def strode(self, swarm: Swarm, others: Swarm, moves: Flags) -> Swarm:
        """Those that move do so on the line through another, which follows a sliver of states."""
        stride = self.random.uniform(-1, 2, len(moves)) * moves
        apart = self.simulator.flying.wrapped(swarm.states - others.states)
        return Swarm(
            swarm.states + stride[:, None] * apart,
            swarm.speeds + stride[:, None] * (swarm.speeds - others.speeds),
            swarm.tau + stride * (swarm.tau - others.tau),
            swarm.pilot,
        )

    def nudged(self, swarm: Swarm, sizes_ft: Floats) -> Swarm:
        """Each encounter moved at random, by about so much along each axis or by less."""
        simulator, random = self.simulator, self.random

        def steps(columns: int) -> Floats:
            shape = len(sizes_ft), columns
            return sizes_ft[:, None] * random.normal(size=shape) * random.random(shape) ** 2

        states = swarm.states + steps(swarm.states.shape[1]) / simulator.flying.worth_ft
        speeds = (swarm.speeds + steps(swarm.speeds.shape[1]) / SPEED_WORTH_FT).clip(*self.speeds)
        tau = swarm.tau
        if simulator.system.clock.continuous:
            tau = np.where(tau > 0, tau + steps(1)[:, 0] / simulator.flying.closure_ft, tau)
        return Swarm(simulator.flying.wrapped(states), speeds, tau, swarm.pilot)


class Trail:
    """A tree of choices. A search adds a node for each second of each encounter that it keeps."""

    def __init__(self) -> None:
        self._parents = np.full(1, ROOT)
        self.choices, self._count = nominal_choices(1), 1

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


class Thinner:
    """Keeps a swarm spread evenly over all that it has reached.

    States are counted in niches, whose size follows the swarm so that a few share each.
    """

    def __init__(self, means: Means) -> None:
        self._flying, self._random = means.simulator.flying, means.random
        self._niche_ft = self._flying.closure_ft / 2

    def _keys(self, swarm: Swarm, size_ft: float) -> Ints:
        scales = self._flying.worth_ft / size_ft
        cells = np.floor(swarm.states * scales + self._random.random(len(scales))).astype(np.int64)
        keys = swarm.pilot.astype(np.uint64)
        for column, factor in zip(cells.view(np.uint64).T, _MIXING, strict=True):
            keys = (keys + column) * factor
        return (keys >> np.uint64(1)).view(np.int64)

    def _crowds(self, swarm: Swarm, size_ft: float) -> Ints:
        niches = self._keys(swarm, size_ft) >> (61 - len(swarm.tau).bit_length())
        return np.bincount(niches).take(niches)

    def rarity(self, swarm: Swarm) -> Floats:
        """Shares that add up to 1, and are greater for encounters with few others near."""
        fine, coarse = (self._crowds(swarm, self._niche_ft * one) for one in (1, 4))
        too_fine = np.sum(1 / fine) > len(fine) / _CROWD
        self._niche_ft = max(self._niche_ft * _NICHE_GROWTH ** (1 if too_fine else -1), _TWIN_FT)
        rarity = (fine * coarse) ** -0.75
        return np.asarray(rarity / rarity.sum())

    def rows(self, swarm: Swarm, cost: Floats, width: int) -> Ints:
        """At most `width` rows, with no twins. A unit of cost makes one e times less likely."""
        shift = 61 - len(cost).bit_length()
        keys, rows = self._keys(swarm, _TWIN_FT), np.arange(len(cost))
        first = np.empty(1 << (63 - shift), dtype=np.int64)
        first[keys[::-1] >> shift] = rows[::-1]
        twin = first[keys >> shift]
        rows = rows[(twin == rows) | (keys[twin] != keys) | (swarm.tau[twin] != swarm.tau)]
        if len(rows) <= width:
            return np.asarray(rows)
        luck = self._random.standard_exponential(len(rows)) + 1e-300
        priority = np.log(luck / self.rarity(taken(swarm, rows))) + cost[rows]
        return np.asarray(rows[priority <= np.partition(priority, width - 1)[width - 1]])
