"""Where encounters start and run: the domain, its entry layer and `[initial]`."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from formal_cas.problem.model.axes import COLUMN, ROW, Interval
from formal_cas.problem.spec.schema import Spec


class Circle(NamedTuple):
    centre: Fraction  # along the row axis
    radius: Fraction


class Entry(NamedTuple):
    """The outer layer of a box, through which an intruder comes in at any τ."""

    axes: tuple[int, ...]
    nominal: Fraction  # within which a counterexample may start
    width: Fraction  # that proofs cover: at least what one step can carry an intruder in


@dataclass(frozen=True)
class Space:
    domain: tuple[Interval, ...]  # plane, row, column; around a disc, its square
    radius: Fraction | None  # of a domain that is a disc
    entry: Entry
    is_open: bool  # encounters come in from outside, as they do unless `[initial]` is given
    start_box: tuple[Interval, ...] | None  # None where they only come in from outside
    hole: Circle | None = None  # in the start box

    def holds(self, state: Sequence[Fraction]) -> bool:
        if self.radius is not None:
            return state[ROW] ** 2 + state[COLUMN] ** 2 <= self.radius**2
        return _in_box(state, self.domain)

    def is_way_in(self, state: Sequence[Fraction]) -> bool:
        """Whether an encounter can begin here at any τ."""
        if self.radius is not None:
            return self.is_open and not self.holds(state)
        depth = min(
            min(state[axis] - self.domain[axis][0], self.domain[axis][1] - state[axis])
            for axis in self.entry.axes
        )
        return self.is_open and self.holds(state) and depth <= self.entry.nominal

    def is_start(self, state: Sequence[Fraction]) -> bool:
        """Whether an encounter can begin here at the starting values of τ."""
        centre, radius = self.hole or (0, 0)
        outside_hole = (state[ROW] - centre) ** 2 + state[COLUMN] ** 2 >= radius**2
        in_box = self.start_box is not None and _in_box(state, self.start_box)
        return in_box and outside_hole and self.holds(state)


def _in_box(state: Sequence[Fraction], box: Sequence[Interval]) -> bool:
    return all(low <= value <= high for value, (low, high) in zip(state, box, strict=True))


def read_start_box(
    spec: Spec, axes: Sequence[str], domain: Sequence[Interval]
) -> tuple[Interval, ...] | None:
    if spec.initial is None and (spec.model.tau == "zero" or (spec.domain and spec.domain.range)):
        return None
    box = []
    for name, limits in zip(axes, domain, strict=True):
        low, high = map(Fraction, getattr(spec.initial, name, None) or limits)
        if low < limits[0] or high > limits[1]:
            extent = f"{float(limits[0]):.8g} to {float(limits[1]):.8g}"
            spec.refuse(f"initial.{name}", f"lies outside the domain, {extent}")
        box.append((low, high))
    return tuple(box)
