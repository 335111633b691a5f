"""Ranges of turn rate that follow an aircraft whose turns lag behind its advisories. Sound.

A proof does not hold the rate as an axis. It holds one of a few overlapping ranges, and each step
takes the first range in the list that holds every rate that can follow. So the advisories flown
decide the range, and the true rate is always in it.
"""

from fractions import Fraction
from functools import cached_property

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.system import System

# The widest ranges are this share of all turn rates. Narrower ones would need more states.
_WIDEST_SHARE = Fraction(1, 8)
# As an aircraft holds an advisory, its range narrows to this share of the widest.
_NARROWEST_SHARE = Fraction(1, 4)


class LagRanges:
    def __init__(self, system: System) -> None:
        self._response = system.turn_response
        self._controls = [advisory.control for advisory in system.table]

    @cached_property
    def ranges(self) -> list[Interval]:
        """All the ranges that a proof may hold, the narrowest first."""
        least, most = min(self._controls)[0], max(high for _, high in self._controls)
        spare = (most - least) * _WIDEST_SHARE
        # A step shrinks a range by `stride`, so what follows always fits in one of these.
        width = spare + max(high - low for low, high in self._controls)
        stride = spare * self._response or Fraction(1)
        lows = (least + stride * step for step in range((most - least - width) // stride + 2))
        found = {self._controls[0], (least, most), *((low, low + width) for low in lows)}
        margin = spare
        while margin > spare * _NARROWEST_SHARE:
            margin *= 1 - self._response
            found |= {(low - margin, high + margin) for low, high in self._controls}
        clipped = {(max(low, least), min(high, most)) for low, high in found}
        return sorted(clipped, key=lambda one: (one[1] - one[0], one))

    @property
    def start(self) -> int:
        return self._first_holding(self._controls[0])

    def after(self, place: int, flown: int) -> int:
        """The index of a range that holds the next step's turn rate, if `flown` is followed."""
        pairs = zip(self.ranges[place], self._controls[flown], strict=True)
        low, high = (rate + self._response * (control - rate) for rate, control in pairs)
        return self._first_holding((low, high))

    def _first_holding(self, rates: Interval) -> int:
        holds = (low <= rates[0] and rates[1] <= high for low, high in self.ranges)
        return next(place for place, is_held in enumerate(holds) if is_held)
