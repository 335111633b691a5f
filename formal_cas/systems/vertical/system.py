"""VerticalCAS: its domain, grids and motion. docs/model.md defines it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import kernel
from formal_cas.cells.grid import (
    COLUMN,
    ROW,
    TICKS,
    Grid,
    Interval,
    mirrored,
    stepped,
    ticks_above,
    ticks_below,
)
from formal_cas.spec.schema import Spec
from formal_cas.systems.pilot import COC, Move
from formal_cas.systems.system import ExactState, Motion, System
from formal_cas.systems.vertical.flight import ADVISORIES, SENSES, TARGET_RATES, next_h, next_rate
from formal_cas.systems.vertical.motion import VerticalMotion, distance_ft
from formal_cas.systems.vertical.rates import Response
from formal_cas.systems.wording import number, span

_RATE_LIMIT = Fraction(2500, 60)
_H_LIMIT = Fraction(3000)
_ACCELS = [sense * Fraction(size) for size in ("12.2", "12.2", "13.4", "13.4") for sense in (-1, 1)]
_DEFAULT_RANGES = [(Fraction(-3), Fraction(3)), *((accel, accel) for accel in _ACCELS)]
_SLIVER = Fraction(1, 1000)


@kernel
def _fly(
    states: Floats, rules: Floats, modes: Ints, controls: Floats, since: Floats, limits: Floats
) -> Floats:
    """`rules` has a row for each mode: the sense in which it holds, the target, and if it stops."""
    moved = np.empty((len(states), 4))
    for n in range(len(states)):
        intruder, own, h = states[n, 0], states[n, 1], states[n, 2]
        sense, target = int(rules[modes[n], 0]), rules[modes[n], 1]
        if not rules[modes[n], 2] and sense * own < sense * target:
            sense = 0
        own_next = next_rate(own, controls[n, 0], sense, target, limits[1])
        intruder_next = next_rate(intruder, controls[n, 1], 0, 0.0, limits[0])
        h_next = next_h(h, own, own_next, intruder, intruder_next)
        rate, change = intruder - own, intruder_next - own_next - intruder + own
        begin = min(since[n], 1.0)
        turning = min(max(-rate / change, begin), 1.0) if change else begin
        first = h + rate * begin + change * begin**2 / 2
        extreme = h + rate * turning + change * turning**2 / 2
        moved[n, 0], moved[n, 1], moved[n, 2] = intruder_next, own_next, h_next
        moved[n, 3] = max(min(first, extreme, h_next), -max(first, extreme, h_next), 0.0)
    return moved


class VerticalSystem(System):
    """Under `full_step`, an advisory that repeats the previous one is a mode of its own."""

    advisories = ADVISORIES
    senses = SENSES
    preventive = (ADVISORIES.index("DNC"), ADVISORIES.index("DND"))
    axes = ("intruder_rate", "own_rate", "h")
    state_names = ("h", "own_rate", "intruder_rate")
    control_names = ("accel", "intruder_accel")
    greatest_tau = 40
    tau_is_an_axis = True
    entry_axes = (COLUMN,)
    nominal_entry_ft = 100
    default_separation_ft = 100

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        spec.refuse_keys(
            *("model.own_speed", "model.intruder_speed", "model.turn", "networks.taus"),
            *("initial.x", "initial.y", "initial.heading", "initial.outside_circle"),
            *("grid.x", "grid.y", "grid.heading", "sensor.position_error"),
        )
        self._check_inputs({"h", "own_rate", "tau"}, {"intruder_rate"})
        self._full_step = spec.pilot.response == "full_step"
        if self._full_step and spec.pilot.delay != (0, 0):
            spec.refuse("pilot.response", "full_step is defined only for pilot.delay = 0")
        rate, accel = Fraction(spec.model.intruder_rate), Fraction(spec.model.intruder_accel)
        if accel and not rate:
            spec.refuse("model.intruder_accel", "has no effect while model.intruder_rate is 0")
        self.domain = ((-rate, rate), (-_RATE_LIMIT, _RATE_LIMIT), (-_H_LIMIT, _H_LIMIT))
        self.continuous_tau = spec.model.tau == "continuous"
        self.entry_ft = max(Fraction(self.nominal_entry_ft), _RATE_LIMIT + rate)
        self.axis_worth_ft = (8.0, 8.0, 1.0)
        self.intruder_control = (-accel, accel)
        self.own_controls = self._control_ranges("model.accel", _DEFAULT_RANGES, spec.model.accel)
        if max(abs(end) for control in self.own_controls for end in control) > 10_000:
            spec.refuse("model.delta", "with model.accel, it must stay within 10000 ft/s²")
        modes = range(len(ADVISORIES) * (1 + self._full_step))
        self._rules = np.array([self._rule(mode) for mode in modes], dtype=np.float64)

    def mode(self, move: Move) -> int:
        return move.flown + len(ADVISORIES) * (self._full_step and move.repeats)

    def _rule(self, mode: int) -> tuple[int, Fraction, bool]:
        """The sense in which a met target is held (0 for never), the target, and if it stops."""
        repeats, advisory = divmod(mode, len(ADVISORIES))
        holds = advisory != COC and (repeats or not self._full_step)
        return SENSES[advisory] if holds else 0, TARGET_RATES[advisory], not self._full_step

    def preset_edges(self) -> Sequence[Sequence[Fraction]]:
        intruder_limit = self.domain[0][1]
        if self.spec.grid.preset == "coarse":
            rates = [_RATE_LIMIT * step / 6 for step in range(7)]
            intruder = [intruder_limit * step / 3 for step in range(4)]
            return mirrored(intruder), mirrored(rates), mirrored(stepped(0, (100, 3000)))
        h = stepped(0, (2, 50), (3, 200), (5, 500), (10, 700), (25, 900), (50, 1500), (100, 3000))
        rates = [
            *(_SLIVER, *stepped(2, (2, 24)), 25 - _SLIVER, 25 + _SLIVER),
            *(*stepped(26, (Fraction(7, 2), 40)), Fraction("41.666")),
        ]
        intruder = [intruder_limit * step / 12 for step in range(13)]
        return mirrored(intruder), mirrored(rates), mirrored(h)

    def natural_edges(self) -> list[list[int]]:
        """A sliver at each target keeps a pilot who holds it from smearing over a whole cell."""
        edges = super().natural_edges()
        edges[ROW] += [
            ticks_below(target + side)
            for target in TARGET_RATES[1:]
            for side in (-_SLIVER, _SLIVER)
        ]
        return edges

    def motion(self, grid: Grid, mode: int) -> Motion:
        holds, target, stops = self._rule(mode)
        advisory = mode % len(ADVISORIES)
        own = Response(
            _outward(self.own_controls[advisory]),
            SENSES[advisory],
            int(target * TICKS) if holds else None,
            stops,
        )
        return VerticalMotion(grid, own, Response(_outward(self.intruder_control)))

    def cell_separation_ft(self, grid: Grid) -> Floats:
        edges = grid.edges[COLUMN]
        return np.broadcast_to(distance_ft(edges[:-1], edges[1:]), grid.shape[ROW:])

    def fly(self, states: Floats, modes: Ints, controls: Floats, since: Floats) -> Floats:
        limits = np.array([float(high) for _, high in self.domain])
        return _fly(states, self._rules, modes, controls, since, limits)

    def separation_ft(self, states: Floats) -> Floats:
        return np.abs(states[:, COLUMN])

    def miss_distance_ft(self, states: Floats, tau: Floats) -> Floats:
        return np.abs(states[:, COLUMN] + (states[:, 0] - states[:, 1]) * tau)

    def fly_exactly(
        self, state: ExactState, mode: int, controls: Sequence[Fraction], since: Fraction
    ) -> tuple[ExactState, Fraction]:
        intruder, own, h = (low for low, _ in state)
        holds, target, stops = self._rule(mode)
        own_next = own + controls[0]
        if holds and holds * own >= holds * target:
            own_next = own
        elif holds and stops and holds * own_next > holds * target:
            own_next = target
        own_next = _within(own_next, self.domain[1])
        intruder_next = _within(intruder + controls[1], self.domain[0])
        rate, change = intruder - own, intruder_next - own_next - intruder + own
        window = (min(since, Fraction(1)), Fraction(1))
        times = [*window, _within(-rate / change, window) if change else window[0]]
        heights = [h + rate * time + change * time**2 / 2 for time in times]
        least = max(min(heights), -max(heights), Fraction(0))
        return tuple((value, value) for value in (intruder_next, own_next, heights[1])), least

    def exact_separation_ft(self, state: ExactState) -> Fraction:
        return abs(state[COLUMN][0])

    def assumptions(self) -> list[str]:
        accels = "; ".join(
            f"{name} {span(control)}"
            for name, control in zip(ADVISORIES, self.own_controls, strict=True)
        )
        rate, accel = self.domain[0][1], self.intruder_control[1]
        return [
            "The domain is |h| ≤ 3000 ft, an own rate of at most 2500 ft/min, at which it stops, "
            "and τ ≤ 40 s.",
            f"The ownship's acceleration, in ft/s², is chosen anew each second from: {accels}.",
            "The pilot applies the whole acceleration, past the target rate too, unless the "
            "advisory repeats the previous one and its target is met."
            if self._full_step
            else "The pilot stops accelerating at the advisory's target rate, and keeps a rate "
            "that meets it.",
            f"The intruder's rate is at most {number(rate)} ft/s, and its acceleration at most "
            f"{number(accel)} ft/s²."
            if rate
            else "The intruder flies level.",
            "Rates change linearly within each second.",
        ]


def _outward(interval: Interval) -> tuple[int, int]:
    return ticks_below(interval[0]), ticks_above(interval[1])


def _within(value: Fraction, interval: Interval) -> Fraction:
    return min(max(value, interval[0]), interval[1])
