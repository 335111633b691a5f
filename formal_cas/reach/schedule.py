"""How τ passes: the layers of a proof, and which follows which."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from formal_cas.cells.grid import Interval
from formal_cas.systems.system import System

ZERO: Interval = (Fraction(0), Fraction(0))


@dataclass(frozen=True)
class Layer:
    """The states of one sample. `next` is a later position, its own for an invariant, or None."""

    tau: Interval
    next: int | None
    starts: bool
    entry: bool
    judges_sample: bool  # whether the property applies at the sample
    judges_step: bool  # and in the second after it
    since: Fraction  # from this far into that second


def _earlier(tau: Interval) -> Interval:
    return max(tau[0] - 1, Fraction(0)), max(tau[1] - 1, Fraction(0))


def _phases(system: System, count: int) -> list[Interval]:
    """The parts of a unit of τ. An encounter keeps its part, so each makes a chain of its own."""
    low, high = system.start_tau
    if low == high or not system.continuous_tau:
        return [(low % 1, low % 1)]
    cuts = {low % 1, high % 1, *(Fraction(part, count) for part in range(count + 1))}
    return list(pairwise(sorted(cuts)))


def _start_intervals(system: System, phase: Interval) -> list[Interval]:
    """The intervals of this phase in which encounters start, latest first."""
    low, high = system.start_tau
    shifted = [(phase[0] + whole, phase[1] + whole) for whole in range(math.floor(high), -1, -1)]
    return [tau for tau in shifted if low <= tau[0] and tau[1] <= high]


class _Builder:
    def __init__(self, system: System) -> None:
        self._always = system.spec.property.when == "always"
        self.layers: list[Layer] = []

    def add(self, tau: Interval, next_: int | None, starts: bool, entry: bool) -> None:
        judges_sample = self._always or tau[0] == 0
        judges_step = next_ is not None and (self._always or tau[0] < 1)
        since = Fraction(0) if self._always else tau[0]
        self.layers.append(Layer(tau, next_, starts, entry, judges_sample, judges_step, since))

    def add_chain(self, tau: Interval, steps: int, *, entry: bool) -> None:
        """Encounters start in its first layer; or, with `entry`, in each up to the first τ = 0."""
        begins = True
        for step in range(steps + 1):
            next_ = len(self.layers) + 1 if step < steps else None
            self.add(tau, next_, begins and not entry, begins and entry)
            begins, tau = entry and tau != ZERO, _earlier(tau)


def _for_all_time(system: System, starts: list[list[Interval]]) -> list[Layer]:
    chains = [intervals for intervals in starts if intervals]
    arrival = sum(math.ceil(intervals[0][1]) for intervals in chains)
    builder = _Builder(system)
    for intervals in chains:
        tau = intervals[0]
        while tau != ZERO:
            next_ = arrival if _earlier(tau) == ZERO else len(builder.layers) + 1
            builder.add(tau, next_, tau in intervals, system.has_entry)
            tau = _earlier(tau)
    builder.add(ZERO, arrival + 1, system.start_tau[0] == 0, system.has_entry)
    builder.add(ZERO, arrival + 1, False, False)
    return builder.layers


def _up_to(horizon: int, system: System, starts: list[list[Interval]]) -> list[Layer]:
    """Each start has a chain. Those from the entry layer share one, and so may run longer."""
    builder = _Builder(system)
    for intervals in starts:
        for tau in intervals:
            builder.add_chain(tau, horizon, entry=False)
        if system.has_entry:
            builder.add_chain(intervals[0], math.ceil(intervals[0][1]) + horizon, entry=True)
    return builder.layers


def plan_layers(system: System, tau_phases: int) -> list[Layer]:
    wanted, latest = system.spec.property, system.start_tau[1]
    starts = [_start_intervals(system, phase) for phase in _phases(system, tau_phases)]
    if wanted.horizon is None:
        return _for_all_time(system, starts)
    if wanted.when == "tau0" and wanted.horizon < latest:
        system.spec.refuse(
            "property.horizon",
            f"{wanted.horizon} steps end before τ = 0 for a start at τ = {float(latest):g}, so the "
            'property would not apply; lengthen it, or set property.when = "always"',
        )
    return _up_to(wanted.horizon, system, starts)


def first_samples_at_zero(layers: list[Layer]) -> list[int]:
    """The layers that hold an encounter's first sample with τ = 0."""
    arrivals = {layer.next for layer in layers if layer.tau != ZERO}
    return [
        position
        for position, layer in enumerate(layers)
        if layer.tau == ZERO and (layer.starts or layer.entry or position in arrivals)
    ]
