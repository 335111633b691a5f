"""Ranges of turn rate that follow an aircraft whose turns lag behind its advisories. Sound.

A proof does not hold the rate as an axis. It holds one of a few overlapping ranges, and each step
takes the first range in the list that holds every rate that can follow. So the advisories flown
decide the range, and the true rate is always in it.
"""

from bisect import bisect_left
from fractions import Fraction

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.system import System

# The widths that are tried for a range, as shares of all turn rates. A proof's work grows with
# the count of ranges, so it takes the narrowest that needs few, or else the widest.
_SHARES = [Fraction(1, parts) for parts in (32, 24, 16, 12, 8)]
_FEW_RANGES = 20


class LagRanges:
    """The first range is the first advisory's. The others are equally wide, and ascend."""

    start = 0

    def __init__(self, system: System) -> None:
        self._response = system.turn_response
        self._controls = [advisory.control for advisory in system.table]
        for share in _SHARES:
            self.ranges = [self._controls[0], *self._overlapping(share)]
            if reached := self._reached_if_few():
                self.ranges = [self.ranges[place] for place in reached]
                break

    def _overlapping(self, share: Fraction) -> list[Interval]:
        least, most = min(self._controls)[0], max(high for _, high in self._controls)
        spare = (most - least) * share
        width = min(spare + max(high - low for low, high in self._controls), most - least)
        # A step narrows a range by at least `stride`, so what follows always fits in one of these.
        stride = spare * self._response or Fraction(1)
        lows = [least + stride * step for step in range(-((least + width - most) // stride))]
        return [(low, low + width) for low in (*lows, most - width)]

    def _reached_if_few(self) -> list[int]:
        reached = [self.start]
        for place in reached:
            reached += {self.after(place, flown) for flown in range(len(self._controls))} - {
                *reached
            }
            if len(reached) > _FEW_RANGES:
                return []
        return sorted(reached)

    def after(self, place: int, flown: int) -> int:
        """The place of the range that holds the rate flown in a step under this advisory."""
        pairs = zip(self.ranges[place], self._controls[flown], strict=True)
        low, high = (rate + self._response * (control - rate) for rate, control in pairs)
        if self.ranges[0][0] <= low and high <= self.ranges[0][1]:
            return 0
        return bisect_left(self.ranges, high, lo=1, key=lambda one: one[1])
