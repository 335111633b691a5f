"""The vertical motion in floating point.

The score tables and the search for encounters both move states with these kernels.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import inlined, kernel
from formal_cas.geometries.flying import Course, Flown
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.motion import held_direction

_INTRUDER, _OWN, _H = PLANE, ROW, COLUMN
# To compare a change of rate with one of altitude, take the climb that it makes in this time.
_LEVER_SECONDS = 8.0
_SAME_RATE = 1e-7
# A rate within this share of its range from a target or a limit is near it.
_NEAR_SHARE = 0.05


@inlined
def limited_rate(rate: float, limit: float) -> float:
    return min(max(rate, -limit), limit)


@inlined
def next_rate(rate: float, accel: float, sense: int, target: float, limit: float) -> float:
    """The rate after a second of a pilot who stops at the target. Sense 0 has no target."""
    if sense != 0 and sense * rate >= sense * target:
        return rate
    moved = rate + accel
    if sense != 0 and sense * moved > sense * target:
        moved = target
    return limited_rate(moved, limit)


@inlined
def next_h(h: float, own: float, own_next: float, intruder: float, intruder_next: float) -> float:
    """The intruder's relative altitude after a second in which both rates change linearly."""
    return h + (intruder + intruder_next) / 2 - (own + own_next) / 2


class Rules(NamedTuple):
    """How the pilot treats a target, in each mode, and where rates stop."""

    direction: Ints  # in which a target that is met is held; 0 where none is
    target: Floats
    stops: Flags  # at the target, on the way to it
    lowest: Floats  # for each axis
    highest: Floats
    period: float


def rules_of(system: System) -> Rules:
    modes = range(len(system.table) * (1 + system.full_step))
    lowest, highest = np.array(system.space.domain, dtype=np.float64).T.copy()
    return Rules(
        np.array([held_direction(system, mode) for mode in modes], dtype=np.int64),
        np.array([float(system.flown(mode).target or 0) for mode in modes]),
        np.full(len(modes), not system.full_step),
        lowest,
        highest,
        float(system.period),
    )


@inlined
def _advised_rate(rate: float, accel: float, mode: int, rules: Rules) -> float:
    """The next rate of an aircraft that follows advisories, before its limits apply."""
    direction, target = rules.direction[mode], rules.target[mode]
    if not rules.stops[mode] and direction * rate < direction * target:
        direction = 0
    return next_rate(rate, accel * rules.period, direction, target, np.inf)


@kernel
def _fly_all(states: Floats, course: Course, since: Floats, rules: Rules) -> tuple[Floats, Floats]:
    moved, least = np.empty(states.shape), np.empty(len(states))
    period = rules.period
    for n in range(len(states)):
        intruder, own, h = states[n, _INTRUDER], states[n, _OWN], states[n, _H]
        own_next = _advised_rate(own, course.own[n], course.modes[n], rules)
        own_next = min(max(own_next, rules.lowest[_OWN]), rules.highest[_OWN])
        intruder_next = intruder + course.intruder[n] * period
        if len(course.intruder_modes):
            mode = course.intruder_modes[n]
            intruder_next = _advised_rate(intruder, course.intruder[n], mode, rules)
        intruder_next = min(max(intruder_next, rules.lowest[_INTRUDER]), rules.highest[_INTRUDER])
        blown = period * course.gust[n, _H] if len(course.gust) else 0.0
        h_next = h + period * next_h(0.0, own, own_next, intruder, intruder_next) + blown
        # From here on, time is a share of the step.
        rate = period * (intruder - own) + blown
        change = period * (intruder_next - own_next) + blown - rate
        begin = min(since[n], 1.0)
        turning = min(max(-rate / change, begin), 1.0) if change else begin
        first = h + rate * begin + change * begin**2 / 2
        extreme = h + rate * turning + change * turning**2 / 2
        moved[n, _INTRUDER], moved[n, _OWN], moved[n, _H] = intruder_next, own_next, h_next
        lowest, highest = min(min(first, extreme), h_next), max(max(first, extreme), h_next)
        least[n] = max(max(lowest, -highest), 0.0)
    return moved, least


class VerticalFlying:
    def __init__(self, system: System) -> None:
        self._rules = rules_of(system)
        fastest = np.maximum(-self._rules.lowest, self._rules.highest)
        self.closing = float(fastest[:_H].sum() + float(system.gust))
        self._is_equipped = system.is_equipped
        self.axis_lengths = np.array([_LEVER_SECONDS, _LEVER_SECONDS, 1.0])

    def fly(self, states: Floats, course: Course, since: Floats) -> Flown:
        return Flown(*_fly_all(states, course, since, self._rules))

    def fly_back(self, later: Floats, course: Course, shares: Floats) -> Floats:
        """A rate that has stopped used any share of its acceleration, and as a rule none."""
        rules, rates = self._rules, later[:, :_H]
        stopped = np.minimum(rates - rules.lowest[:_H], rules.highest[:_H] - rates) < _SAME_RATE
        direction = rules.direction[course.modes]
        beyond = direction * (later[:, _OWN] - rules.target[course.modes])
        stopped[:, _OWN] |= (direction != 0) & (np.abs(beyond) < _SAME_RATE)
        used = np.where(stopped, np.maximum(2 * shares - 1, 0)[:, None], 1.0)
        used[(beyond >= _SAME_RATE) & (rules.stops[course.modes] | (shares < 0.5)), _OWN] = 0
        earlier = later.copy()
        earlier[:, :_H] -= used * rules.period * np.column_stack([course.intruder, course.own])
        miss = later - self.fly(earlier, course, np.ones(len(later))).states
        earlier[:, _H] += miss[:, _H]
        earlier[np.abs(miss[:, _INTRUDER]) + np.abs(miss[:, _OWN]) > 2 * _SAME_RATE] = np.nan
        return earlier

    def seen_by_intruder(self, states: Floats) -> Floats:
        return np.column_stack([states[:, _OWN], states[:, _INTRUDER], -states[:, _H]])

    def coasted(self, states: Floats, speeds: Floats, seconds: Floats) -> Floats:
        states = states.copy()
        states[:, _H] += (states[:, _INTRUDER] - states[:, _OWN]) * seconds
        return states

    def seconds_to_closest(self, states: Floats, speeds: Floats) -> Floats:
        rate = states[:, _INTRUDER] - states[:, _OWN]
        return -states[:, _H] * rate / (rate * rate + 1e-12)

    def wrapped(self, states: Floats) -> Floats:
        return states

    def stopped(self, states: Floats) -> Floats:
        rules, states = self._rules, states.copy()
        held = rules.target[rules.direction != 0]
        for axis, targets in ((_INTRUDER, held if self._is_equipped else ()), (_OWN, held)):
            stops = np.unique([rules.lowest[axis], rules.highest[axis], *targets])
            nearest = stops[((stops[1:] + stops[:-1]) / 2).searchsorted(states[:, axis])]
            is_near = np.abs(nearest - states[:, axis]) <= _NEAR_SHARE * (stops[-1] - stops[0])
            states[is_near, axis] = nearest[is_near]
        return states

    def corners(self, states: Floats, course: Course) -> Floats:
        rules = self._rules
        moved = states[:, :_H] + rules.period * np.column_stack([course.intruder, course.own])
        to_limit = np.minimum(moved - rules.lowest[:_H], rules.highest[:_H] - moved)
        to_target = []
        advised = (_OWN, course.modes), (_INTRUDER, course.intruder_modes)
        for axis, modes in advised[: 1 + self._is_equipped]:
            direction, target = rules.direction[modes], rules.target[modes]
            met, passed = (direction * (rates[:, axis] - target) for rates in (states, moved))
            to_limit[(direction != 0) & (met >= 0), axis] = 0
            to_target += [met, passed * (met < 0)]
        return np.column_stack([*to_target, to_limit])

    def separation(self, states: Floats) -> Floats:
        return np.abs(states[:, _H])

    def miss(self, states: Floats, speeds: Floats, since: Floats, seconds: float) -> Floats:
        rate = states[:, _INTRUDER] - states[:, _OWN]
        first, last = (states[:, _H] + rate * time for time in (since, since + seconds))
        return np.where(first * last > 0, np.minimum(np.abs(first), np.abs(last)), 0.0)
