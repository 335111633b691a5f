"""What a geometry must give for one encounter to be replayed rigorously."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

from formal_cas.problem.model.axes import ROW, Interval


class ExactState(NamedTuple):
    """A state, as a value for each of the geometry's axes.

    Arcs have no rational ends, so the true position is only known to lie within the distance
    `error` of the one given. A turn of the frame leaves a distance as it is, where it would widen
    a box at every step. Headings and rates are always exact.
    """

    values: tuple[Fraction, ...]
    error: Fraction = Fraction(0)

    @property
    def box(self) -> tuple[Interval, ...]:
        """An interval for each axis, which holds the true value."""
        errors = (self.error if axis >= ROW else 0 for axis in range(len(self.values)))
        return tuple((v - e, v + e) for v, e in zip(self.values, errors, strict=True))


class ExactCourse(NamedTuple):
    """Everything that moves the aircraft through one step."""

    mode: int  # as `System.mode` numbers them
    own: Fraction  # an acceleration, or the rate of turn that is flown, after any lag
    intruder: Fraction
    speeds: Sequence[Fraction]  # in the order of `System.speeds`
    gust: Sequence[Fraction] = ()  # a velocity along `positions` as the step begins, or none
    intruder_mode: int | None = None  # None unless the intruder is equipped


class Replaying(Protocol):
    @property
    def positions(self) -> tuple[int, ...]:
        """The axes that place the intruder."""

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState:
        """The state one period later."""

    def seen_by_intruder(self, state: ExactState) -> ExactState:
        """The same state with the two aircraft's roles exchanged."""

    def separation(self, state: ExactState) -> Fraction:
        """An upper bound on the separation in this state."""

    def least_separation(self, state: ExactState, course: ExactCourse, since: Fraction) -> Fraction:
        """An upper bound on the least separation from `since` seconds into a step to its end."""

    def difference(self, axis: int, first: Fraction, second: Fraction) -> Fraction:
        """How far apart two values of an axis are: the short way round, for a heading."""
