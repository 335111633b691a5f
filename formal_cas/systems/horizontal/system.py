"""HorizontalCAS: its domain, grids and motion. docs/model.md defines it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Bits, Flags, Floats, Ints
from formal_cas._jit import kernel
from formal_cas.cells.grid import (
    COLUMN,
    PLANE,
    ROW,
    Grid,
    Interval,
    mirrored,
    stepped,
    ticks_above,
    ticks_below,
)
from formal_cas.spec.schema import Spec
from formal_cas.systems.horizontal import exact
from formal_cas.systems.horizontal.flight import ADVISORIES, SENSES, fly
from formal_cas.systems.horizontal.motion import HorizontalMotion
from formal_cas.systems.horizontal.sensing import PositionError
from formal_cas.systems.horizontal.tables import heading_cover, outward
from formal_cas.systems.horizontal.trigonometry import radians
from formal_cas.systems.pilot import COC
from formal_cas.systems.system import ExactState, Motion, Sensing, System
from formal_cas.systems.wording import number, span

_TURNS = [(Fraction(turn), Fraction(turn)) for turn in ("0", "1.5", "-1.5", "3.5", "-3.5")]
_FASTEST_TURN = 30
_GREATEST_RANGE_FT = 47170


@kernel
def _fly(states: Floats, controls: Floats, since: Floats, speeds: Floats) -> Floats:
    """The least separation takes the step as a straight line, which is near enough to search by."""
    moved = np.empty((len(states), 4))
    for n in range(len(states)):
        heading, x, y = states[n, 0], states[n, 1], states[n, 2]
        x_next, y_next, moved[n, 0] = fly(
            x, y, heading, controls[n, 0], controls[n, 1], speeds[0], speeds[1]
        )
        turn = math.radians(controls[n, 0])
        dx = math.cos(turn) * x_next - math.sin(turn) * y_next - x
        dy = math.sin(turn) * x_next + math.cos(turn) * y_next - y
        time = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), since[n]), 1.0)
        moved[n, 1], moved[n, 2] = x_next, y_next
        moved[n, 3] = math.sqrt((x + dx * time) ** 2 + (y + dy * time) ** 2)
    return moved


class HorizontalSystem(System):
    advisories = ADVISORIES
    senses = SENSES
    axes = ("heading", "x", "y")
    state_names = ("x", "y", "heading")
    control_names = ("turn", "intruder_turn")
    greatest_tau = 80
    tau_is_an_axis = False
    entry_axes = (ROW, COLUMN)
    nominal_entry_ft = 1000
    default_separation_ft = 500

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        spec.refuse_keys(
            *("model.tau", "model.intruder_rate", "model.intruder_accel", "model.accel"),
            *("initial.h", "initial.own_rate", "initial.intruder_rate", "pilot.response"),
            *("grid.h", "grid.own_rate", "grid.intruder_rate", "grid.tau_phases"),
        )
        self._check_inputs({"x", "y", "heading"}, set())
        if not spec.networks.taus or spec.networks.taus[0] != 0:
            spec.refuse("networks.taus", "is required for the horizontal system, and starts at 0")
        self._taus = spec.networks.taus
        self._speeds = (Fraction(spec.model.own_speed), Fraction(spec.model.intruder_speed))
        self.domain = tuple(
            (Fraction(low), Fraction(high))
            for low, high in ((-180, 180), (-10000, 40000), (-25000, 25000))
        )
        self.continuous_tau = False
        delta = Fraction(spec.model.delta)
        self.intruder_control = (-delta, delta)
        self.own_controls = self._control_ranges("model.turn", _TURNS, spec.model.turn)
        if max(abs(end) for turn in self.own_controls for end in turn) > _FASTEST_TURN:
            spec.refuse("model.delta", f"with model.turn, it must stay within {_FASTEST_TURN}°/s")
        low, high = radians(outward(self.own_controls[COC]))
        one_step_ft = sum(self._speeds) + _GREATEST_RANGE_FT * max(-low, high)
        self.entry_ft = Fraction(max(self.nominal_entry_ft, math.ceil(one_step_ft)))
        self.axis_worth_ft = (0.2 * float(self._speeds[1]), 1.0, 1.0)

    def preset_edges(self) -> Sequence[Sequence[Fraction]]:
        if self.spec.grid.preset == "coarse":
            x = stepped(
                -10000,
                *((1000, -4000), (250, -2000), (100, 4000), (200, 10000), (500, 20000)),
                (2000, 40000),
            )
            y = stepped(0, (100, 3000), (250, 8000), (1000, 15000), (2500, 25000))
            return stepped(-180, (Fraction(3, 2), 180)), x, mirrored(y)
        x = stepped(
            -10000,
            *((1000, -4000), (250, -3000), (50, -1000), (20, 1000), (40, 6000), (50, 10000)),
            *((100, 15000), (200, 30000), (1000, 40000)),
        )
        y = stepped(0, (20, 1000), (40, 4000), (100, 8000), (200, 15000), (1000, 25000))
        return stepped(-180, (1, 180)), x, mirrored(y)

    def _circle(self) -> tuple[Fraction, Fraction] | None:
        """The x of the centre, and the radius, of the circle that no start lies in."""
        circle = self.spec.initial and self.spec.initial.outside_circle
        if not circle:
            return None
        centre = self._speeds[0] * Fraction(circle.time)
        return centre, centre + Fraction(circle.distance)

    def _start_flags(self, grid: Grid, axis: int) -> Flags:
        flags = super()._start_flags(grid, axis)
        if axis == PLANE:
            low, high = self.start_box[PLANE]
            flags[heading_cover(grid.edges[PLANE], ticks_below(low), ticks_above(high))] = True
        return flags

    def start_cells(self, grid: Grid) -> Bits:
        cells = super().start_cells(grid)
        if circle := self._circle():
            centre, radius = circle
            ahead = [max(centre - low, high - centre) ** 2 for low, high in grid.intervals(ROW)]
            left = np.array([max(-low, high) ** 2 for low, high in grid.intervals(COLUMN)])
            cells &= grid.select(np.array([left >= radius**2 - square for square in ahead]))
        return cells

    def is_start(self, state: Sequence[Fraction], tau: Fraction) -> bool:
        centre, radius = self._circle() or (0, 0)
        outside = (state[ROW] - centre) ** 2 + state[COLUMN] ** 2 >= radius**2
        return outside and super().is_start(state, tau)

    def may_start(self, states: Floats) -> Flags:
        centre, radius = map(float, self._circle() or (0, 0))
        return np.hypot(states[:, ROW] - centre, states[:, COLUMN]) >= radius

    def wrapped(self, states: Floats) -> Floats:
        return np.column_stack([(states[:, PLANE] + 180) % 360 - 180, states[:, ROW:]])

    def spellings(self, state: ExactState) -> list[ExactState]:
        heading = state[PLANE][0]
        return [state, ((-heading, -heading), *state[ROW:])] if abs(heading) == 180 else [state]

    def sensing(self, grid: Grid) -> Sensing:
        if self.position_error:
            return PositionError(grid, self.position_error)
        return super().sensing(grid)

    def sense(self, states: Floats, errors: Floats) -> Floats:
        # Just short of the whole error, so that rounding cannot take it out of range.
        error_ft = 0.9999 * float(self.position_error) * self.separation_ft(states)
        sensed = states.copy()
        sensed[:, ROW:] += errors * error_ft[:, None]
        return sensed

    def network_tau(self, tau: Fraction) -> int:
        return self._taus[bisect_right(self._taus, tau) - 1]

    def policy_tau(self, tau: Interval) -> Interval:
        later = [first for first in self._taus if first > tau[0]]
        last = min([*later, self.greatest_tau + 1]) - 1
        return Fraction(self.network_tau(tau[0])), Fraction(last)

    def network_interval(self, axis: int, interval: Interval) -> Interval:
        return radians(interval) if axis == PLANE else interval

    def network_points(self, states: Floats) -> Floats:
        return np.column_stack([np.radians(states[:, PLANE]), states[:, ROW:]])

    def motion(self, grid: Grid, mode: int) -> Motion:
        return HorizontalMotion(grid, self.own_controls[mode], self.intruder_control, self._speeds)

    def cell_separation_ft(self, grid: Grid) -> Floats:
        ahead, left = (
            np.maximum(np.maximum(edges[:-1], -edges[1:]), 0.0) for edges in grid.float_edges[ROW:]
        )
        rounded_down = np.sqrt(ahead[:, None] ** 2 + left**2) - 1e-6
        # On an axis the distance is an edge itself, and needs no slack.
        bound: Floats = np.maximum(rounded_down, np.maximum(ahead[:, None], left))
        return bound

    def fly(self, states: Floats, modes: Ints, controls: Floats, since: Floats) -> Floats:
        return _fly(states, controls, since, np.array(self._speeds, dtype=np.float64))

    def separation_ft(self, states: Floats) -> Floats:
        return np.sqrt(states[:, ROW] ** 2 + states[:, COLUMN] ** 2)

    def miss_distance_ft(self, states: Floats, tau: Floats) -> Floats:
        own, intruder = map(float, self._speeds)
        heading, x, y = np.radians(states[:, PLANE]), states[:, ROW], states[:, COLUMN]
        dx, dy = intruder * np.cos(heading) - own, intruder * np.sin(heading)
        time = np.clip(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), tau, tau + 10)
        return self.separation_ft(np.column_stack([heading, x + dx * time, y + dy * time]))

    def fly_exactly(
        self, state: ExactState, mode: int, controls: Sequence[Fraction], since: Fraction
    ) -> tuple[ExactState, Fraction]:
        return exact.fly(state, controls, self._speeds, since)

    def exact_separation_ft(self, state: ExactState) -> Fraction:
        return exact.greatest_range_ft(state)

    def assumptions(self) -> list[str]:
        turns = "; ".join(
            f"{name} {span(turn)}" for name, turn in zip(ADVISORIES, self.own_controls, strict=True)
        )
        taus = ", ".join(map(str, self._taus))
        sentences = [
            "The domain is x from -10000 to 40000 ft, |y| ≤ 25000 ft, any heading, and τ ≤ 80 s.",
            f"The network is the one for τ rounded down to one of {taus}.",
            f"Both aircraft fly circular arcs, the ownship at {number(self._speeds[0])} ft/s and "
            f"the intruder at {number(self._speeds[1])} ft/s.",
            f"Turn rates, in °/s to the left, are chosen anew each second from: {turns}; "
            f"the intruder {span(self.intruder_control)}.",
        ]
        if circle := self._circle():
            sentences.append(
                f"No encounter starts less than {number(circle[1])} ft from the point "
                f"{number(circle[0])} ft ahead of the ownship."
            )
        if self.position_error:
            sentences.append(
                f"The sensed x and y are each within {number(100 * self.position_error)}% of the "
                "true range of the true ones. Heading and τ are sensed without error."
            )
        return sentences
