"""All that the obligations ask of a geometry. Each answer may have more cells, and never fewer."""

from abc import ABC, abstractmethod
from fractions import Fraction
from math import ceil
from typing import ClassVar, NamedTuple

from formal_cas.checker.core.cells.grid import Band, Grid
from formal_cas.checker.core.cells.intervals import TICKS, Interval
from formal_cas.checker.core.cells.runs import Cells
from formal_cas.problem.model.system import System

Speeds = dict[str, Interval]  # by the spec's key
MAX_LENGTH = 10**6  # of a coordinate in the domain, which keeps it below 2⁵⁰ ticks


class Manoeuvre(NamedTuple):
    """What the pilots do during a step."""

    flown: int
    holds: bool  # whether a rate that already meets the target is kept
    lagging: Interval | None = None  # the turn rates flown under a lag, whatever `flown` is
    intruder: "Manoeuvre | None" = None  # if it is equipped


class Geometry(ABC):
    """One system on one grid, at some of its speeds. A disturbance of the motion goes in here."""

    inputs: ClassVar[tuple[str, ...]]  # of a controller, for which views.py has a view
    position_axes: ClassVar[tuple[int, ...]]  # along which separation is measured
    counts_layers: ClassVar[bool]  # whether the figure `cells` counts the layers of τ too
    closing: Fraction  # the most by which one step can change the separation

    def __init__(self, system: System, grid: Grid, speeds: Speeds, turn_parts: int) -> None:
        self._system, self._grid = system, grid
        self._domain = [Interval(*span) for span in system.space.domain]
        # What each advisory, and the intruder, may add to a rate or a heading in one step.
        self._controls = [Interval(*one.control) * system.period for one in system.table]
        self._intruder_control = Interval(*system.intruder_control) * system.period
        self._gust = ceil(system.gust * system.period * TICKS)  # its most in a step, in ticks
        self.room = grid.band(0, grid.columns)  # the cells that a proof has to follow

    @staticmethod
    @abstractmethod
    def is_in_range(system: System) -> bool:
        """Whether the system's numbers are small enough for this geometry's arithmetic."""

    @abstractmethod
    def start_cells(self) -> list[Band]:
        """The cells in which an encounter can begin at the starting values of τ."""

    @abstractmethod
    def entry_cells(self) -> list[Band]:
        """The cells in which an intruder that comes from outside is first seen."""

    @abstractmethod
    def step(self, cells: Cells, manoeuvre: Manoeuvre, forward: bool) -> Cells:
        """The cells that these may reach in a step or, backward, that may reach these."""

    @abstractmethod
    def close_at_sample(self, separation: Fraction) -> Band:
        """The cells with a state that is closer than `separation`."""

    @abstractmethod
    def close_in_step(
        self, cells: Cells, manoeuvre: Manoeuvre, separation: Fraction, from_share: Fraction
    ) -> Cells:
        """Those of the cells that may be too close after `from_share` of a step, in [0, 1)."""

    def within_a_step_of(self, separation: Fraction) -> Band:
        return self.close_at_sample(separation + self.closing)

    def window_suffices(self, separation: Fraction) -> bool:
        """Whether each encounter that comes too close has a sample in `room` before it does."""
        return True


def greatest_control(system: System) -> Fraction:
    """The most that either aircraft's control can add in one step."""
    spans = [system.intruder_control, *(advisory.control for advisory in system.table)]
    return max(Interval(*span).farthest for span in spans) * system.period
