"""What a geometry must give for many encounters to be flown at once, in floating point.

A state lists the geometry's axes in order, and speeds are in the order of `System.speeds`.
"""

from typing import NamedTuple, Protocol

from formal_cas._arrays import Floats, Ints


class Course(NamedTuple):
    """How each of many encounters is flown for a second."""

    modes: Ints
    own: Floats  # the controls, before any stop at a target or a limit
    intruder: Floats
    speeds: Floats  # [encounter, speed]


class Flown(NamedTuple):
    states: Floats  # [encounter, axis]
    least_ft: Floats  # from the time asked for to the end of the second


class Flying(Protocol):
    """Arrays have a row for each encounter. All of it rounds, so it guides and proves nothing."""

    closure_ft: float  # about the most by which a separation falls in a second, and at least 1
    worth_ft: Floats  # for each axis, about how far a change of one unit moves an encounter

    def fly(self, states: Floats, course: Course, since: Floats) -> Flown:
        """A second later. `since` is the time into it from which separation counts."""

    def fly_back(self, later: Floats, course: Course, shares: Floats) -> Floats:
        """A second earlier, or NaN. A share from 0 to 1 chooses where many states lead there."""

    def wrapped(self, states: Floats) -> Floats:
        """With each angle brought into its range."""

    def stopped(self, states: Floats) -> Floats:
        """With each rate that is near a target or a limit moved onto it."""

    def corners(self, states: Floats, course: Course) -> Floats:
        """[encounter, corner]: a step is smooth as long as none of these changes sign."""

    def separation_ft(self, states: Floats) -> Floats: ...

    def miss_ft(self, states: Floats, speeds: Floats, since: Floats, seconds: float) -> Floats:
        """The least separation if both fly straight on, over so many seconds from `since`."""

    def inputs(self, sensed: Floats, speeds: Floats, tau: Floats) -> Floats:
        """What the networks are given, in their own order and units."""
