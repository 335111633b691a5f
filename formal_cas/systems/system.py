"""What reachability needs to know of a closed-loop system, and what all systems have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, Protocol, TypeAlias

import numpy as np

from formal_cas._arrays import Bits, Flags, Floats, Ints
from formal_cas.cells.grid import Grid, Interval, axis_edges, cover, ticks_above, ticks_below
from formal_cas.spec.schema import Spec
from formal_cas.systems.pilot import Move, Pilot

# Encloses one real state: an interval for each axis, which is a point where arithmetic is exact.
ExactState: TypeAlias = tuple[Interval, ...]


class Motion(Protocol):
    """The images of a grid's cells while the pilot flies in one way.

    The image of a set is the union of the images of its cells.
    """

    closure_ft: float  # no step's bound is further than this from its first sample's

    def add_image(self, source: Bits, target: Bits, first: int, past: int) -> None:
        """Add the image of `source` to planes first..past-1 of `target`."""

    def add_preimage(self, among: Bits, goal: Bits, found: Bits, first: int, past: int) -> None:
        """Add to `found` each cell of `among`, in those planes, whose image meets `goal`."""

    def successors(self, cells: Ints) -> Ints:
        """Rows of (position in `cells`, plane, row, first column, last column)."""

    def step_separation_ft(self, cells: Ints, since: Fraction) -> Floats:
        """For each cell, a lower bound on the separation in the step, from time `since` on."""


class Sensing(Protocol):
    """Ties the cells of true states to the cells that the networks may be shown."""

    sensed_grid: Grid

    def true_cells(self, sensed: Bits) -> Bits:
        """The cells from which any of these may be sensed."""

    def sensed_cells(self, true: Bits) -> Bits:
        """The cells that may be sensed from any of these."""


class PerfectSensing:
    def __init__(self, grid: Grid) -> None:
        self.sensed_grid = grid

    def true_cells(self, sensed: Bits) -> Bits:
        return sensed

    def sensed_cells(self, true: Bits) -> Bits:
        return true


class System(ABC):
    """One spec's closed loop. A *mode* is a way of flying: as a rule, the advisory flown."""

    advisories: ClassVar[tuple[str, ...]]
    senses: ClassVar[tuple[int, ...]]
    preventive: ClassVar[tuple[int, ...]] = ()
    axes: ClassVar[tuple[str, ...]]  # plane, row, column
    state_names: ClassVar[tuple[str, ...]]  # the same, as users read them
    control_names: ClassVar[tuple[str, str]]  # the ownship's, the intruder's
    greatest_tau: ClassVar[int]
    tau_is_an_axis: ClassVar[bool]  # else it chooses the network
    entry_axes: ClassVar[tuple[int, ...]]
    nominal_entry_ft: ClassVar[int]
    default_separation_ft: ClassVar[int]
    # The feet that a unit of each axis is worth in a step, to weigh the axes in refinement.
    axis_worth_ft: tuple[float, ...]
    domain: tuple[Interval, ...]
    continuous_tau: bool
    entry_ft: Fraction
    intruder_control: Interval
    own_controls: tuple[Interval, ...]  # for each advisory

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.pilot = Pilot(
            self.senses, spec.pilot.delay, spec.pilot.single_reversal, self.preventive
        )
        self.required_ft = Fraction(spec.property.separation or self.default_separation_ft)
        self.position_error = Fraction(spec.sensor.position_error)

    def mode(self, move: Move) -> int:
        return move.flown

    def _control_ranges(
        self, key: str, defaults: Sequence[Interval], given: Mapping[str, tuple[Decimal, Decimal]]
    ) -> tuple[Interval, ...]:
        for name in given:
            if name not in self.advisories:
                self.spec.refuse(f"{key}.{name}", f"is none of {', '.join(self.advisories)}")
        delta = Fraction(self.spec.model.delta)
        ranges = [
            given.get(name, default)
            for name, default in zip(self.advisories, defaults, strict=True)
        ]
        return tuple((Fraction(low) - delta, Fraction(high) + delta) for low, high in ranges)

    def _check_inputs(self, required: set[str], optional: set[str]) -> None:
        inputs = self.spec.networks.inputs
        if len(set(inputs)) < len(inputs) or not required <= set(inputs) <= required | optional:
            wanted = ", ".join(sorted(required)) + "".join(f", and {o} if any" for o in optional)
            self.spec.refuse("networks.inputs", f"must name {wanted}, each once")

    def _initial_range(self, name: str, limits: Interval) -> Interval | None:
        given = getattr(self.spec.initial, name, None)
        if given is None:
            return None
        low, high = map(Fraction, given)
        if low < limits[0] or high > limits[1]:
            domain = f"{float(limits[0]):.8g} to {float(limits[1]):.8g}"
            self.spec.refuse(f"initial.{name}", f"lies outside the domain, {domain}")
        return low, high

    @property
    def start_box(self) -> tuple[Interval, ...]:
        return tuple(
            self._initial_range(name, limits) or limits
            for name, limits in zip(self.axes, self.domain, strict=True)
        )

    @property
    def start_tau(self) -> Interval:
        greatest = Fraction(self.greatest_tau)
        given = self._initial_range("tau", (Fraction(0), greatest))
        if given and not self.continuous_tau and any(end.denominator != 1 for end in given):
            self.spec.refuse("initial.tau", "must be whole numbers, as τ is in this model")
        return given or (greatest - self.continuous_tau, greatest)

    @property
    def has_entry(self) -> bool:
        return self.spec.initial is None

    def first_grid(self) -> Grid:
        preset = self.preset_edges()
        edges = [
            axis_edges(getattr(self.spec.grid, name) or values, ticks_below(low), ticks_above(high))
            for name, values, (low, high) in zip(self.axes, preset, self.domain, strict=True)
        ]
        return Grid(self.axes, tuple(edges))

    def natural_edges(self) -> list[list[int]]:
        """Edges at which the model itself changes, which refinement adds before any other."""
        return [[ticks_below(low), ticks_above(high)] for low, high in self.start_box]

    def start_cells(self, grid: Grid) -> Bits:
        planes, rows, columns = (self._start_flags(grid, axis) for axis in range(3))
        return grid.select(rows[:, None] & columns, planes)

    def _start_flags(self, grid: Grid, axis: int) -> Flags:
        low, high = self.start_box[axis]
        flags = np.zeros(grid.shape[axis], dtype=np.bool_)
        flags[cover(grid.edges[axis], ticks_below(low), ticks_above(high))] = True
        return flags

    def entry_cells(self, grid: Grid) -> Bits:
        flags = np.zeros(grid.shape[1:], dtype=np.bool_)
        width = ticks_above(self.entry_ft)
        for axis in self.entry_axes:
            edges = grid.edges[axis]
            outer = (edges[:-1] < edges[0] + width) | (edges[1:] > edges[-1] - width)
            flags |= outer[:, None] if axis == 1 else outer
        return grid.select(flags)

    def is_start(self, state: Sequence[Fraction], tau: Fraction) -> bool:
        """Whether an encounter can begin here. The entry layer counts at its nominal width."""
        inside = all(low <= v <= high for v, (low, high) in zip(state, self.start_box, strict=True))
        if not inside or (not self.continuous_tau and tau.denominator != 1):
            return False
        depth_ft = min(
            min(state[axis] - self.domain[axis][0], self.domain[axis][1] - state[axis])
            for axis in self.entry_axes
        )
        enters = self.has_entry and depth_ft <= self.nominal_entry_ft
        low, high = self.start_tau
        return low <= tau <= high or (enters and 0 <= tau <= self.greatest_tau)

    def may_start(self, states: Floats) -> Flags:
        """For the search: which states of the start box are starts."""
        return np.ones(len(states), dtype=np.bool_)

    def wrapped(self, states: Floats) -> Floats:
        """For the search: states, or their differences, with any angle within half a turn."""
        return states

    def spellings(self, state: ExactState) -> list[ExactState]:
        """The ways in which a network could be given this state. A replay must hold for all."""
        return [state]

    def sensing(self, grid: Grid) -> Sensing:
        return PerfectSensing(grid)

    def sense(self, states: Floats, errors: Floats) -> Floats:
        """What the sensor shows. Each error is a share of the greatest, from -1 to 1."""
        return states

    def network_tau(self, tau: Fraction) -> int | None:
        """The value of {tau} in the name of the network for this τ."""
        return None

    def policy_tau(self, tau: Interval) -> Interval:
        """An interval that holds this one, and over which advisories are found together."""
        return tau

    def network_interval(self, axis: int, interval: Interval) -> Interval:
        """Encloses an interval of an axis in the networks' own unit."""
        return interval

    def network_points(self, states: Floats) -> Floats:
        return states

    @abstractmethod
    def preset_edges(self) -> Sequence[Sequence[Fraction]]: ...

    @abstractmethod
    def motion(self, grid: Grid, mode: int) -> Motion: ...

    @abstractmethod
    def cell_separation_ft(self, grid: Grid) -> Floats:
        """A lower bound on the separation in each (row, column)."""

    @abstractmethod
    def fly(self, states: Floats, modes: Ints, controls: Floats, since: Floats) -> Floats:
        """Each state a second on, and as a fourth column its least separation from time `since`."""

    @abstractmethod
    def separation_ft(self, states: Floats) -> Floats: ...

    @abstractmethod
    def miss_distance_ft(self, states: Floats, tau: Floats) -> Floats:
        """The least separation from τ = 0 on, were nobody to manoeuvre. It guides the search."""

    @abstractmethod
    def fly_exactly(
        self, state: ExactState, mode: int, controls: Sequence[Fraction], since: Fraction
    ) -> tuple[ExactState, Fraction]:
        """The state a second on, and a separation that it surely comes within from `since` on."""

    @abstractmethod
    def exact_separation_ft(self, state: ExactState) -> Fraction:
        """An upper bound on the separation."""

    @abstractmethod
    def assumptions(self) -> list[str]:
        """What this system adds to the assumptions of every verdict."""
