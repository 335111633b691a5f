"""How τ passes: the layers of a proof, and which follows which.

While layers are planned here, τ is counted in steps. A finished layer has it in seconds.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import TypeAlias

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.clock import Clock, TauRange
from formal_cas.problem.model.system import System

ZERO: Interval = (Fraction(0), Fraction(0))
_ANY_PHASE: Interval = (Fraction(0), Fraction(1))
# Which chain a layer is in, and how far along. It is the same however a step of τ is cut.
Place: TypeAlias = tuple[str, int, int]


@dataclass(frozen=True)
class Layer:
    """The states of one sample. `next` has later positions, or its own; none past the horizon."""

    tau: TauRange
    next: tuple[int, ...]
    starts: bool
    entry: bool
    judges_sample: bool  # whether the property applies at the sample
    judges_step: bool  # and in the step after it
    since: Fraction  # from this share of that step on
    place: Place
    phase: Interval


def _earlier(tau: Interval) -> Interval:
    return max(tau[0] - 1, Fraction(0)), max(tau[1] - 1, Fraction(0))


def _phases(clock: Clock, count: int) -> list[Interval]:
    """The parts of a step of τ. An encounter keeps its part, so each makes a chain of its own."""
    low, high = (end / clock.period for end in clock.start)
    if low == high or not clock.continuous:
        return [(low % 1, low % 1)]
    cuts = {low % 1, high % 1, *(Fraction(part, count) for part in range(count + 1))}
    return list(pairwise(sorted(cuts)))


def _start_intervals(clock: Clock, phase: Interval) -> list[Interval]:
    """The intervals of this phase in which encounters start, latest first."""
    low, high = (end / clock.period for end in clock.start)
    shifted = [(phase[0] + whole, phase[1] + whole) for whole in range(math.floor(high), -1, -1)]
    return [tau for tau in shifted if low <= tau[0] and tau[1] <= high]


class _Builder:
    def __init__(self, system: System) -> None:
        self._always = system.spec.property.when == "always"
        self._has_starts, self._is_open = system.space.start_box is not None, system.space.is_open
        self._period = system.period
        self.layers: list[Layer] = []
        self.phase = _ANY_PHASE

    def add(
        self, tau: TauRange, next_: tuple[int, ...], ways_in: tuple[bool, bool], place: Place
    ) -> None:
        """`ways_in` is whether encounters start in it, and whether they enter, if any do."""
        judges_sample = self._always or tau[0] == 0
        judges_step = bool(next_) and (self._always or tau[0] < 1)
        judged = judges_sample, judges_step, Fraction(0) if self._always else tau[0]
        starts, entry = ways_in[0] and self._has_starts, ways_in[1] and self._is_open
        seconds = tau[0] * self._period, None if tau[1] is None else tau[1] * self._period
        self.layers.append(Layer(seconds, next_, starts, entry, *judged, place, self.phase))

    def enter_phase(self, tau: Interval) -> int:
        """Gives the whole part of τ."""
        whole = math.floor(tau[0])
        self.phase = tau[0] - whole, tau[1] - whole
        return whole

    def add_chain(self, tau: Interval, steps: int, *, entry: bool) -> None:
        """Encounters start in its first layer; or, with `entry`, in each up to the first τ = 0."""
        begins, whole = True, self.enter_phase(tau)
        for step in range(steps + 1):
            next_ = (len(self.layers) + 1,) if step < steps else ()
            place = ("entry" if entry else "start", whole, step)
            self.add(tau, next_, (begins and not entry, begins and entry), place)
            begins, tau = entry and tau != ZERO, _earlier(tau)


def _for_all_time(system: System, starts: list[list[Interval]], marks_arrival: bool) -> list[Layer]:
    builder, chains = _Builder(system), [intervals for intervals in starts if intervals]
    if system.clock.greatest is None:
        alike = Fraction(system.clock.horizon_steps)
        builder.add((alike, None), (0, 1), (False, True), ("endless", 0, 0))
        chains = [[(alike - 1, alike - 1)]]
    arrival = len(builder.layers) + sum(math.ceil(intervals[0][1]) for intervals in chains)
    for intervals in chains:
        tau = intervals[0]
        while tau != ZERO:
            next_ = arrival if _earlier(tau) == ZERO else len(builder.layers) + 1
            builder.add(
                tau, (next_,), (tau in intervals, True), ("tau", builder.enter_phase(tau), 0)
            )
            tau = _earlier(tau)
    builder.phase, ways_in = _ANY_PHASE, (system.clock.start[0] == 0, True)
    builder.add(ZERO, (arrival + marks_arrival,), ways_in, ("zero", 0, 0))
    if marks_arrival:
        builder.add(ZERO, (arrival + 1,), (False, False), ("zero", 0, 1))
    return builder.layers


def _up_to(horizon: int, system: System, starts: list[list[Interval]]) -> list[Layer]:
    """Each start has a chain. Those from the entry layer share one, and so may run longer."""
    builder = _Builder(system)
    for intervals in starts:
        for tau in intervals if system.space.start_box else ():
            builder.add_chain(tau, horizon, entry=False)
        if system.space.is_open:
            builder.add_chain(intervals[0], math.ceil(intervals[0][1]) + horizon, entry=True)
    return builder.layers


def has_paper_figures(system: System) -> bool:
    """Whether the first pass finds all that is reachable, from which the paper's figures come."""
    return system.spec.grid.preset != "auto" and not system.space.radius


def plan_layers(system: System, tau_phases: int) -> list[Layer]:
    """Where τ has no greatest, a horizon is not used: a proof for all time covers it."""
    clock, horizon = system.clock, system.spec.property.horizon
    starts = [_start_intervals(clock, phase) for phase in _phases(clock, tau_phases)]
    if horizon is None or clock.greatest is None:
        return _for_all_time(system, starts, has_paper_figures(system))
    return _up_to(horizon, system, starts)


def holding_layers(coarse: list[Layer], fine: list[Layer]) -> list[int]:
    """For each layer of a plan with finer phases, the position of the one that holds it."""
    by_place: dict[Place, list[int]] = {}
    for position, layer in enumerate(coarse):
        by_place.setdefault(layer.place, []).append(position)
    return [
        next(
            position
            for position in by_place[layer.place]
            if coarse[position].phase[0] <= layer.phase[0]
            and layer.phase[1] <= coarse[position].phase[1]
        )
        for layer in fine
    ]


def invariant_of(layers: list[Layer]) -> int | None:
    """The layer at τ = 0 that is its own next."""
    return len(layers) - 1 if layers[-1].next else None


def first_samples_at_zero(layers: list[Layer]) -> list[int]:
    """The layers that hold an encounter's first sample with τ = 0."""
    arrivals = {position for layer in layers if layer.tau != ZERO for position in layer.next}
    return [
        position
        for position, layer in enumerate(layers)
        if layer.tau == ZERO and (layer.starts or layer.entry or position in arrivals)
    ]
