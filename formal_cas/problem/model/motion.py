"""What a geometry must give for one encounter to be replayed rigorously.

A state lists the geometry's axes in order, and speeds are in the order of `System.speeds`.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeAlias

from formal_cas.problem.model.axes import Interval

ExactState: TypeAlias = tuple[Interval, ...]


class ExactCourse(NamedTuple):
    mode: int
    own: Fraction
    intruder: Fraction
    speeds: Sequence[Fraction]


class Replaying(Protocol):
    """One encounter, in exact or interval arithmetic. Each result encloses the true one."""

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState: ...

    def within_ft(self, state: ExactState) -> Fraction:
        """A distance that the separation does not exceed."""

    def within_ft_in_step(
        self, state: ExactState, course: ExactCourse, since: Fraction
    ) -> Fraction:
        """The same at some instant of the next second, from `since` on."""

    def inputs(
        self, sensed: ExactState, speeds: Sequence[Fraction], tau: Fraction
    ) -> tuple[Interval, ...]:
        """A box that holds what the model lets the networks be given, in one way at least."""
