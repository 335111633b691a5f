"""Where encounters start and run, in floating point and a little on the safe side."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats
from formal_cas.cells.grid import TICKS
from formal_cas.problem.model.axes import COLUMN, ROW, Interval
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.reach.search.swarm import Swarm

PLACES = 6


class Box(NamedTuple):
    low: Floats
    high: Floats

    def holds(self, points: Floats) -> Flags:
        inside = np.ones(len(points), dtype=np.bool_)
        for values, low, high in zip(points.T, self.low, self.high, strict=True):
            inside &= (low <= values) & (values <= high)
        return inside

    def cut(self, axis: int, low: float, high: float) -> "Box":
        box = Box(self.low.copy(), self.high.copy())
        box.low[axis], box.high[axis] = max(low, self.low[axis]), min(high, self.high[axis])
        return box

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """The ends are favoured, as a rate that has stopped lies on one."""
        shares = np.clip(1.1 * random.random((count, self.low.shape[-1])) - 0.05, 0.0, 1.0)
        return self.low + (self.high - self.low) * shares


def inward(intervals: Iterable[Interval]) -> Box:
    """Short decimals within each interval, or its own ends where it has none."""
    ends = []
    for low, high in intervals:
        inner = math.ceil(low * 10**PLACES), math.floor(high * 10**PLACES)
        fits = inner[0] <= inner[1]
        ends.append([end / 10**PLACES for end in inner] if fits else [float(low), float(high)])
    return Box(*np.reshape(ends, (-1, 2)).T.copy())


def range_ft(states: Floats, centre_ft: float = 0.0) -> Floats:
    return np.sqrt((states[:, ROW] - centre_ft) ** 2 + states[:, COLUMN] ** 2)


class Arena:
    """A *level* is τ rounded up."""

    def __init__(self, system: System) -> None:
        self._system, space, clock = system, system.space, system.clock
        self.domain = Box(*np.array(space.domain, dtype=np.float64).T.copy())
        self.radius = float(space.radius or 0)
        self.is_endless = bool(self.radius and space.is_open)  # no encounter ever leaves
        self.start_box = inward(space.start_box) if space.start_box else None
        self.start_tau = inward([clock.start])
        self.greatest_tau = math.inf if clock.greatest is None else clock.greatest
        # The latest level at which an encounter can start.
        self.top_level = self.greatest_tau if space.is_open else math.ceil(clock.start[1])
        self._room, self._speeds = inward(space.domain), inward(system.speeds.values())
        self.entry_boxes = []
        width_ft = float(space.entry.nominal) - 10.0**-PLACES
        for axis in space.entry.axes if space.is_open and not self.radius else ():
            low, high = self._room.low[axis], self._room.high[axis]
            self.entry_boxes.append(self._room.cut(axis, low, low + width_ft))
            self.entry_boxes.append(self._room.cut(axis, high - width_ft, high))

    def speeds(self, part: Mapping[str, tuple[int, int]] | None) -> Box:
        """Those of a part, in ticks, that the system allows."""
        if part is None:
            return self._speeds
        return inward(
            (max(low, Fraction(part[key][0], TICKS)), min(high, Fraction(part[key][1], TICKS)))
            for key, (low, high) in self._system.speeds.items()
        )

    def holds(self, states: Floats) -> Flags:
        return range_ft(states) <= self.radius if self.radius else self.domain.holds(states)

    def goes_on(self, states: Floats) -> Flags:
        return np.isfinite(states[:, ROW]) if self.is_endless else self.holds(states)

    def around(self, distance_ft: float) -> Box:
        """Holds the states of the domain that are within this distance."""
        box = self.domain
        for axis in self._system.space.entry.axes:
            box = box.cut(axis, -distance_ft, distance_ft)
        return box

    def taus(self, level: int, count: int, random: np.random.Generator) -> Floats:
        if not (self._system.clock.continuous and level):
            return np.full(count, float(level))
        shares = np.clip(1.2 * random.random(count) - 0.1, 0.0, 1 - 10.0**-PLACES)
        return np.round(level - shares, PLACES)

    def starts_at(self, level: int) -> bool:
        """Whether encounters begin in the start box at this level."""
        first, last = np.ceil(self.start_tau).ravel()
        return self.start_box is not None and bool(first <= level <= last)

    def are_starts(self, swarm: Swarm) -> Flags:
        states = swarm.states
        is_fresh: Flags = swarm.pilot == START
        if self.is_endless:
            return is_fresh & (range_ft(states) > self.radius + 10.0**-PLACES)
        found = np.zeros(len(states), dtype=np.bool_)
        if self.start_box:
            found = self.start_box.holds(states) & self.start_tau.holds(swarm.tau[:, None])
        if hole := self._system.space.hole:
            found &= range_ft(states, float(hole.centre)) >= float(hole.radius)
        for box in self.entry_boxes:
            found |= box.holds(states)
        return found & is_fresh & self.holds(states)

    def ranges_of_start(self, start: Swarm) -> tuple[Box, Box]:
        """Of the state and of τ: a single start stays one within them, unless it crosses a rim."""
        tau = Box(start.tau, start.tau)
        if self._system.clock.continuous and (level := np.ceil(start.tau)):
            tau = Box(level - 1 + 10.0**-PLACES, level)
        if self.start_box and self.start_tau.holds(start.tau[:, None]):
            return self.start_box, tau.cut(0, self.start_tau.low[0], self.start_tau.high[0])
        anywhere = Box(*np.outer([-np.inf, np.inf], np.ones_like(self.domain.low)))
        return next((box for box in self.entry_boxes if box.holds(start.states)), anywhere), tau

    def rims_ft(self, samples: Floats) -> Floats:
        """How far one encounter is from the disc's rim, and its start from the hole's."""
        rims_ft = np.ones((len(samples), 2))
        if self.radius:
            rims_ft[:, 0] = range_ft(samples) - self.radius
        if hole := self._system.space.hole:
            rims_ft[:1, 1] = range_ft(samples[:1], float(hole.centre)) - float(hole.radius)
        return rims_ft

    def snapped(self, swarm: Swarm) -> Swarm:
        """As short decimals, and within the ranges that a start may have."""
        states = np.round(swarm.states, PLACES)
        if not self.is_endless:
            states = states.clip(*(self.start_box or self._room))
        tau = np.round(swarm.tau, PLACES if self._system.clock.continuous else 0)
        tau = tau.clip(*((0, self.greatest_tau) if self._system.space.is_open else self.start_tau))
        return Swarm(states, np.round(swarm.speeds, PLACES).clip(*self._speeds), tau, swarm.pilot)
