"""Where encounters start and run, in floating point.

Starts are short decimals just inside their ranges, so that an exact replay accepts them.
"""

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

# Decimal places of a start and of a control.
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

    def at(self, shares: Floats | float, short: bool = True) -> Floats:
        """So far through each range. With `short`, a short decimal in it, as a replay needs."""
        value = self.low + (self.high - self.low) * shares
        return np.minimum(np.maximum(value.round(PLACES), self.low), self.high) if short else value

    def evenly(self, count: int, random: np.random.Generator) -> Floats:
        return random.uniform(self.low, self.high, (count, len(self.low)))

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Some lie on each end, as a rate that has stopped does."""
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


def range_of(states: Floats, centre: float = 0.0) -> Floats:
    return np.sqrt((states[:, ROW] - centre) ** 2 + states[:, COLUMN] ** 2)


class Airspace:
    """τ is counted in steps here. A *level* is such a τ, rounded up to a whole number."""

    def __init__(self, system: System) -> None:
        self._system, space, clock = system, system.space, system.clock
        self.domain = Box(*np.array(space.domain, dtype=np.float64).T.copy())
        self.radius = float(space.radius or 0)
        self.is_endless = bool(self.radius and space.is_open)  # no encounter ever leaves
        self.start_box = inward(space.start_box) if space.start_box else None
        first, last = (end / system.period for end in clock.start)
        self.start_tau = inward([(first, last)])
        self.top_tau = math.inf if clock.greatest is None else int(clock.greatest / system.period)
        # The greatest τ; or, where there is none, the τ above which the controller is the same.
        self.last_tau = clock.horizon_steps
        # The highest level at which an encounter can start.
        self.top_level = self.top_tau if space.is_open else math.ceil(last)
        self._room, self._speeds = inward(space.domain), inward(system.speeds.values())
        self.entry_boxes = []
        width = float(space.entry.nominal) - 10.0**-PLACES
        for axis in space.entry.axes if space.is_open and not self.radius else ():
            low, high = self._room.low[axis], self._room.high[axis]
            self.entry_boxes.append(self._room.cut(axis, low, low + width))
            self.entry_boxes.append(self._room.cut(axis, high - width, high))

    def speeds(self, part: Mapping[str, tuple[int, int]] | None) -> Box:
        """The system's speeds; or those of them within a part, which is given in ticks."""
        if part is None:
            return self._speeds
        return inward(
            (max(low, Fraction(part[key][0], TICKS)), min(high, Fraction(part[key][1], TICKS)))
            for key, (low, high) in self._system.speeds.items()
        )

    def holds(self, states: Floats) -> Flags:
        return range_of(states) <= self.radius if self.radius else self.domain.holds(states)

    def goes_on(self, states: Floats) -> Flags:
        return np.isfinite(states[:, ROW]) if self.is_endless else self.holds(states)

    def around(self, distance: float) -> Box:
        """Holds the states of the domain that are within this distance."""
        box = self.domain
        for axis in self._system.space.entry.axes:
            box = box.cut(axis, -distance, distance)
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
            return is_fresh & (range_of(states) > self.radius + 10.0**-PLACES)
        found = np.zeros(len(states), dtype=np.bool_)
        if self.start_box:
            found = self.start_box.holds(states) & self.start_tau.holds(swarm.tau_steps[:, None])
        if hole := self._system.space.hole:
            found &= range_of(states, float(hole.centre)) >= float(hole.radius)
        for box in self.entry_boxes:
            found |= box.holds(states)
        return found & is_fresh & self.holds(states)

    def ranges_of_start(self, start: Swarm) -> tuple[Box, Box]:
        """The ranges of state and of τ in which one start stays a start, but for `rims`."""
        tau = Box(start.tau_steps, start.tau_steps)
        if self._system.clock.continuous and (level := np.ceil(start.tau_steps)):
            tau = Box(level - 1 + 10.0**-PLACES, level)
        if self.start_box and self.start_tau.holds(start.tau_steps[:, None]):
            return self.start_box, tau.cut(0, self.start_tau.low[0], self.start_tau.high[0])
        anywhere = Box(*np.outer([-np.inf, np.inf], np.ones_like(self.domain.low)))
        return next((box for box in self.entry_boxes if box.holds(start.states)), anywhere), tau

    def rims(self, samples: Floats) -> Floats:
        """How far one encounter's samples are outside the disc, and its start outside the hole."""
        rims = np.ones((len(samples), 2))
        if self.radius:
            rims[:, 0] = range_of(samples) - self.radius
        if hole := self._system.space.hole:
            rims[:1, 1] = range_of(samples[:1], float(hole.centre)) - float(hole.radius)
        return rims

    def snapped(self, swarm: Swarm) -> Swarm:
        """As short decimals, and within the ranges that a start may have."""
        states = np.round(swarm.states, PLACES)
        if not self.is_endless:
            states = states.clip(*(self.start_box or self._room))
        tau = np.round(swarm.tau_steps, PLACES if self._system.clock.continuous else 0)
        tau = tau.clip(*((0, self.top_tau) if self._system.space.is_open else self.start_tau))
        return Swarm(states, np.round(swarm.speeds, PLACES).clip(*self._speeds), tau, swarm.pilot)
