"""One vertical state through one step, in exact rational arithmetic."""

from fractions import Fraction

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.system import System


def _clipped(value: Fraction, interval: Interval) -> Fraction:
    return min(max(value, interval[0]), interval[1])


def held_direction(system: System, mode: int) -> int:
    """The side from which a mode's target rate is met and then held, or 0 if it is never held.

    Under `full_step`, a target is held only where the advisory repeats.
    """
    return system.flown(mode).direction * (not system.full_step or mode >= len(system.table))


class VerticalReplaying:
    positions = (COLUMN,)

    def __init__(self, system: System) -> None:
        self._system, self._period = system, system.period

    def _rate_after(
        self, state: ExactState, axis: int, accel: Fraction, mode: int | None
    ) -> Fraction:
        """One aircraft's next rate. It has no mode if it follows no advisories."""
        system, rate = self._system, state.values[axis]
        moved = rate + accel * self._period
        if mode is not None:
            direction, target = held_direction(system, mode), system.flown(mode).target
            if direction and target is not None:
                if direction * rate >= direction * target:
                    return rate
                if not system.full_step and direction * moved > direction * target:
                    return target
        return _clipped(moved, system.space.domain[axis])

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState:
        intruder, own, h = state.values
        own_next = self._rate_after(state, ROW, course.own, course.mode)
        intruder_next = self._rate_after(state, PLANE, course.intruder, course.intruder_mode)
        rise = (intruder + intruder_next - own - own_next) / 2 + sum(course.gust)
        return ExactState((intruder_next, own_next, h + rise * self._period))

    def seen_by_intruder(self, state: ExactState) -> ExactState:
        intruder, own, h = state.values
        return ExactState((own, intruder, -h))

    def separation(self, state: ExactState) -> Fraction:
        return abs(state.values[COLUMN])

    def least_separation(self, state: ExactState, course: ExactCourse, since: Fraction) -> Fraction:
        """h is a parabola in time, so its extremes are at the window's ends or at the vertex."""
        ends = state.values, self.fly(state, course).values
        rate, rate_next = (values[PLANE] - values[ROW] + sum(course.gust) for values in ends)
        accel, window = (rate_next - rate) / self._period, (since, self._period)
        times = [*window, _clipped(-rate / accel, window) if accel else since]
        heights = [state.values[COLUMN] + rate * time + accel * time**2 / 2 for time in times]
        return max(min(heights), -max(heights), Fraction(0))

    def difference(self, axis: int, first: Fraction, second: Fraction) -> Fraction:
        return abs(first - second)
