"""Ranges of turn rate that follow an aircraft whose turns lag behind its advisories. Sound.

A proof does not hold the rate as an axis. It holds one of a few overlapping ranges, and each step
takes the first range in the list that holds every rate that can follow. So the advisories flown
decide the range, and the true rate is always in it.
"""

from fractions import Fraction

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.system import System

# The widths that are tried for a range, as shares of all turn rates. A proof's work grows with
# the count of ranges, so it takes the narrowest that needs few, or else the widest.
_SHARES = [Fraction(1, parts) for parts in (32, 24, 16, 12, 8)]
_FEW_RANGES = 20
# While an advisory is held, a wide range narrows to this share of its width. What is left must be
# a small turn, since a proof lets it act for ever. If that takes more than so many steps, the
# ranges would be too many, and none narrows.
_SETTLED_SHARE, _MOST_SETTLING_STEPS = Fraction(1, 14), 32


class LagRanges:
    """The first range is the first advisory's. The last are equally wide, and ascend.

    Under a long lag those are wide. Narrower ones then come before them, for a rate that settles.
    """

    start = 0

    def __init__(self, system: System) -> None:
        self._response = system.turn_response
        self._controls = [advisory.control for advisory in system.table]
        for share in _SHARES:
            self.ranges = [self._controls[0], *self._overlapping(share)]
            if reached := self._reached_if_few():
                self.ranges = [self.ranges[place] for place in reached]
                self.is_long = False
                return
        self.ranges[1:1], self.is_long = self._settling(self.ranges[1:]), True

    def _next(self, rates: Interval, control: Interval) -> Interval:
        low, high = (
            rate + self._response * (end - rate) for rate, end in zip(rates, control, strict=True)
        )
        return low, high

    def _settling(self, wide: list[Interval]) -> list[Interval]:
        """What the ranges around each advisory's become while it is held, the narrowest first.

        Without these, a range that holds the advisory's own would follow itself for ever.
        """
        width, found = wide[0][1] - wide[0][0], list[Interval]()
        levels = {
            control: [one for one in wide if one[0] <= control[0] and control[1] <= one[1]]
            for control in self._controls
        }
        steps = range(1, _MOST_SETTLING_STEPS + 1)
        for _ in range(next((n for n in steps if (1 - self._response) ** n <= _SETTLED_SHARE), 0)):
            for control, level in levels.items():
                level[:] = [self._next(one, control) for one in level]
                if level and level[-1][1] - level[0][0] <= width:
                    level[:] = [(level[0][0], level[-1][1])]
                found[:0] = level
        return found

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
            following = {self.after(place, flown) for flown in range(len(self._controls))}
            reached += following - {*reached}
            if len(reached) > _FEW_RANGES:
                return []
        return sorted(reached)

    def after(self, place: int, flown: int) -> int:
        """The place of the range that holds the rate flown in a step under this advisory."""
        low, high = self._next(self.ranges[place], self._controls[flown])
        return next(at for at, one in enumerate(self.ranges) if one[0] <= low and high <= one[1])
