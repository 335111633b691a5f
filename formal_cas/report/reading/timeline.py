"""Puts a proof's layers on one axis of time, with a moment for each step.

In a proof for all time, step 0 is when τ reaches 0, and the last moment stands for all later
time. In a proof up to a horizon, step 0 is the start.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from formal_cas.problem.model.clock import TauRange
from formal_cas.reach.schedule import holding_layers, plan_layers
from formal_cas.report.reading.proof_folder import ProofFolder


@dataclass(frozen=True)
class Moment:
    step: int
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
        self._clock = proof.system.clock
        self.period = float(self._clock.period)
        self.is_stepped = not self._layers[-1].next
        layers_at = defaultdict(list)
        for position, step in enumerate(self._steps()):
            layers_at[step].append(position)
        self.moments = [
            Moment(step, self._label(step, layers), layers)
            for step, layers in sorted(layers_at.items())
        ]

    @property
    def label(self) -> str:
        if not self.is_stepped:
            return "time from τ = 0 (s)"
        is_open = self._proof.system.space.is_open
        return "time from the greatest τ (s)" if is_open else "time from the start (s)"

    def _steps(self) -> list[int]:
        if self.is_stepped:
            steps = [0] * len(self._layers)
            for position, layer in enumerate(self._layers):
                for following in layer.next:
                    steps[following] = steps[position] + 1
            return steps
        steps = [
            -math.ceil((one.tau[1] or one.tau[0]) / self._clock.period) for one in self._layers
        ]
        # The first sample with τ = 0 may have a layer of its own.
        return [*steps[:-1], int(0 in steps[:-1])]

    def _label(self, step: int, positions: list[int]) -> str:
        lows, highs = zip(*(self._layers[position].tau for position in positions), strict=True)
        label = tau_label((min(lows), None if None in highs else max(highs)))
        if self.is_stepped:
            return f"step {step}, {label}"
        if len(self._layers) - 1 in positions:
            return "τ = 0, from then on"
        return label if step else "τ = 0, first sample"

    def bounds(self) -> dict[int, float | None]:
        """The least separation of any reachable cell at each step. None where there is no cell."""
        summary, system = self._proof.summary, self._proof.system
        figures = summary["layers"]
        if len(figures) != len(self._layers):  # A later round cut τ more finely.
            phases = summary["rounds"][0]["tau_phases"], self._proof.stored.tau_phases
            figures = [
                figures[at] for at in holding_layers(*(plan_layers(system, n) for n in phases))
            ]
        found = {
            moment.step: [figures[position]["sample"] for position in moment.layers]
            for moment in self.moments
        }
        return {
            step: min((bound for bound in bounds if bound is not None), default=None)
            for step, bounds in found.items()
        }

    def start_s(self, tau: float) -> float:
        """The time at which an encounter with this first τ starts."""
        return self.moment_of_step(tau, 0) * self.period if self.is_stepped else -tau

    def moment_of_step(self, tau: float, step: int) -> int:
        """The moment that holds a step of an encounter with this first τ."""
        if not self.is_stepped:
            first, last = self.moments[0].step, self.moments[-1].step
            return min(max(step - self._steps_to_zero(tau), first), last)
        if self._proof.system.space.is_open:
            return self._clock.horizon_steps - self._steps_to_zero(tau) + step
        return step

    def encounter_states(self) -> list[tuple[int, float, float]]:
        """The moment, the row's value and the column's, of each state of the real encounter."""
        states = [step["state"] for step in self._proof.encounter or ()]
        _, row, column = self._proof.geometry.axes
        return [
            (self.moment_of_step(states[0]["tau"], step), state[row], state[column])
            for step, state in enumerate(states)
        ]

    def _steps_to_zero(self, tau: float) -> int:
        """A start at the very bottom of the range of τ belongs to the interval above it."""
        clock, exact = self._clock, Fraction(str(tau))
        is_bottom = clock.continuous and exact == clock.start[0] < clock.start[1]
        steps = exact / clock.period
        return math.floor(steps) + 1 if is_bottom else math.ceil(steps)
