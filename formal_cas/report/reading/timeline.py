"""Puts a proof's layers on one axis of time, with a moment for each whole second.

In a proof for all time, time 0 is when τ reaches 0, and the last moment stands for all later
time. In one up to a horizon, time is the step.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from formal_cas.problem.model.clock import TauRange
from formal_cas.reach.schedule import holding_layers, plan_layers
from formal_cas.report.reading.proof_folder import ProofFolder


@dataclass(frozen=True)
class Moment:
    time_s: int
    label: str
    layers: list[int]


def tau_label(tau: TauRange) -> str:
    if tau[1] is None:
        return f"τ ≥ {float(tau[0]):.4g} s"
    low, high = f"{float(tau[0]):.4g}", f"{float(tau[1]):.4g}"
    return f"τ = {low} s" if low == high else f"τ = {low} to {high} s"


class Timeline:
    def __init__(self, proof: ProofFolder) -> None:
        self._proof, self._layers = proof, proof.stored.layers
        self.is_stepped = not self._layers[-1].next
        layers_at = defaultdict(list)
        for position, time_s in enumerate(self._times()):
            layers_at[time_s].append(position)
        self.moments = [
            Moment(time_s, self._label(time_s, layers), layers)
            for time_s, layers in sorted(layers_at.items())
        ]

    @property
    def label(self) -> str:
        if not self.is_stepped:
            return "time from τ = 0 (s)"
        is_open = self._proof.system.space.is_open
        return "time from the greatest τ (s)" if is_open else "time from the start (s)"

    def _times(self) -> list[int]:
        if self.is_stepped:
            steps = [0] * len(self._layers)
            for position, layer in enumerate(self._layers):
                for following in layer.next:
                    steps[following] = steps[position] + 1
            return steps
        times = [-math.ceil(one.tau[1] or one.tau[0]) for one in self._layers]
        # The first sample with τ = 0 may have a layer of its own.
        return [*times[:-1], int(0 in times[:-1])]

    def _label(self, time_s: int, positions: list[int]) -> str:
        lows, highs = zip(*(self._layers[position].tau for position in positions), strict=True)
        label = tau_label((min(lows), None if None in highs else max(highs)))
        if self.is_stepped:
            return f"step {time_s}, {label}"
        if len(self._layers) - 1 in positions:
            return "τ = 0, from then on"
        return label if time_s else "τ = 0, first sample"

    def bounds_ft(self) -> dict[int, float | None]:
        """At each moment's sample, over all that is reachable; None where nothing is."""
        summary, system = self._proof.summary, self._proof.system
        figures = summary["layers"]
        if len(figures) != len(self._layers):  # A later round cut τ more finely.
            phases = summary["rounds"][0]["tau_phases"], self._proof.stored.tau_phases
            figures = [
                figures[at] for at in holding_layers(*(plan_layers(system, n) for n in phases))
            ]
        found = {
            moment.time_s: [figures[position]["sample_ft"] for position in moment.layers]
            for moment in self.moments
        }
        return {
            time_s: min((bound for bound in bounds if bound is not None), default=None)
            for time_s, bounds in found.items()
        }

    def start_s(self, tau: float) -> float:
        """When an encounter that starts with this τ does so."""
        system = self._proof.system
        if not self.is_stepped:
            return -tau
        return system.clock.horizon - self._whole_tau(tau) if system.space.is_open else 0

    def moment_of_step(self, tau: float, step: int) -> int:
        """The time of the moment that holds a step of an encounter that starts with this τ."""
        if self.is_stepped:
            return int(self.start_s(tau)) + step
        first, last = self.moments[0].time_s, self.moments[-1].time_s
        return min(max(step - self._whole_tau(tau), first), last)

    def encounter_states(self) -> list[tuple[int, float, float]]:
        """The moment, the row's value and the column's, of each state of the real encounter."""
        states = [step["state"] for step in self._proof.encounter or ()]
        _, row, column = self._proof.geometry.axes
        return [
            (self.moment_of_step(states[0]["tau"], step), state[row], state[column])
            for step, state in enumerate(states)
        ]

    def _whole_tau(self, tau: float) -> int:
        """A start at the very bottom of the range of τ belongs to the interval above it."""
        clock = self._proof.system.clock
        is_bottom = clock.continuous and tau == clock.start[0] < clock.start[1]
        return math.floor(tau) + 1 if is_bottom else math.ceil(tau)
