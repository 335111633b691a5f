"""What a geometry must give for many encounters to be flown at once, in floating point.

A state lists the geometry's axes in order, and speeds are in the order of `System.speeds`.
"""

from typing import NamedTuple, Protocol

import numpy as np

from formal_cas._arrays import Floats, Ints


class Course(NamedTuple):
    """How each of many encounters is flown for one step."""

    modes: Ints
    own: Floats  # the controls, before any stop at a target or a limit
    intruder: Floats
    speeds: Floats  # [encounter, speed]
    gust: Floats = np.zeros((0, 0))  # [encounter, axis]: a velocity; no rows in still air
    intruder_modes: Ints = np.zeros(0, dtype=np.int64)  # none unless the intruder is equipped


class Flown(NamedTuple):
    states: Floats  # [encounter, axis]
    least: Floats  # the least separation, from the time asked for to the end of the step


class Flying(Protocol):
    """Arrays have a row for each encounter. All of it rounds, so it guides and proves nothing."""

    closing: float  # about the most by which a separation can fall in a second; more than 0
    axis_lengths: Floats  # for each axis, about how far a change of one unit moves an encounter

    def fly(self, states: Floats, course: Course, since: Floats) -> Flown:
        """The states a step later, and the least separation from the share `since` of it on."""

    def fly_back(self, later: Floats, course: Course, shares: Floats) -> Floats:
        """The states a step earlier: NaN if there is none. If many, a share from 0 to 1 picks.

        The intruder must not be equipped.
        """

    def seen_by_intruder(self, states: Floats) -> Floats:
        """The same states with the two aircraft's roles exchanged."""

    def coasted(self, states: Floats, speeds: Floats, seconds: Floats) -> Floats:
        """The states after both aircraft fly straight on for a time, which may be negative."""

    def seconds_to_closest(self, states: Floats, speeds: Floats) -> Floats:
        """The time to the closest approach in straight flight; negative if they move apart."""

    def wrapped(self, states: Floats) -> Floats:
        """The states with each angle brought into its range."""

    def stopped(self, states: Floats) -> Floats:
        """The states with each rate that is near a target or a limit moved onto it."""

    def corners(self, states: Floats, course: Course) -> Floats:
        """[encounter, corner]: a step is smooth as long as none of these changes sign."""

    def separation(self, states: Floats) -> Floats: ...

    def miss(self, states: Floats, speeds: Floats, since: Floats, seconds: float) -> Floats:
        """The least separation if both fly straight on, for `seconds` from `since` seconds on."""
