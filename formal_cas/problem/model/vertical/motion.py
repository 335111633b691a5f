"""One vertical state through one step, in rationals. Its intervals are single points."""

from collections.abc import Sequence
from fractions import Fraction

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.system import System


def _clipped(value: Fraction, interval: Interval) -> Fraction:
    return min(max(value, interval[0]), interval[1])


def held_direction(system: System, mode: int) -> int:
    """Under `full_step`, a target is held only where the advisory repeats."""
    return system.flown(mode).direction * (not system.full_step or mode >= len(system.table))


class VerticalReplaying:
    def __init__(self, system: System) -> None:
        self._system = system

    def _own_rate_after(self, rate: Fraction, course: ExactCourse) -> Fraction:
        system, moved = self._system, rate + course.own
        direction, target = held_direction(system, course.mode), system.flown(course.mode).target
        if direction and target is not None:
            if direction * rate >= direction * target:
                return rate
            if not system.full_step and direction * moved > direction * target:
                return target
        return _clipped(moved, system.space.domain[ROW])

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState:
        intruder, own, h = (low for low, _ in state)
        own_next = self._own_rate_after(own, course)
        intruder_next = _clipped(intruder + course.intruder, self._system.space.domain[PLANE])
        h_next = h + (intruder + intruder_next - own - own_next) / 2
        return tuple((value, value) for value in (intruder_next, own_next, h_next))

    def within_ft(self, state: ExactState) -> Fraction:
        return abs(state[COLUMN][0])

    def within_ft_in_step(
        self, state: ExactState, course: ExactCourse, since: Fraction
    ) -> Fraction:
        rate, rate_next = (one[PLANE][0] - one[ROW][0] for one in (state, self.fly(state, course)))
        change, window = rate_next - rate, (since, Fraction(1))
        times = [*window, _clipped(-rate / change, window) if change else since]
        heights = [state[COLUMN][0] + rate * time + change * time**2 / 2 for time in times]
        return max(min(heights), -max(heights), Fraction(0))

    def inputs(
        self, sensed: ExactState, speeds: Sequence[Fraction], tau: Fraction
    ) -> tuple[Interval, ...]:
        sides = dict(zip(self._system.geometry.axes, sensed, strict=True)) | {"tau": (tau, tau)}
        return tuple(sides[name] for name in self._system.spec.networks.inputs)
