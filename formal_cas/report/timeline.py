"""Puts a proof's layers on one axis of time, with a moment for each whole second.

Without a horizon, time 0 is when τ reaches 0, and moment 1 stands for all later time. With one,
time is the step.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

from formal_cas.cells.grid import Interval
from formal_cas.report.proof_folder import ProofFolder


@dataclass(frozen=True)
class Moment:
    time_s: int
    label: str
    layers: list[int]
    separation_ft: float | None  # the bound at the sample; None where nothing is reachable


def tau_label(tau: Interval | tuple[float, float]) -> str:
    low, high = (f"{float(end):.4g}" for end in tau)
    return f"τ = {low} s" if low == high else f"τ = {low} to {high} s"


def time_label(proof: ProofFolder) -> str:
    if proof.spec.property.horizon is None:
        return "time from τ = 0 (s)"
    return "time from the greatest τ (s)" if proof.system.has_entry else "time from the start (s)"


def _times(proof: ProofFolder) -> list[int]:
    if proof.spec.property.horizon is None:
        return [
            1 if layer.next == position else -math.ceil(layer.tau[1])
            for position, layer in enumerate(proof.layers)
        ]
    steps = [0] * len(proof.layers)
    for position, layer in enumerate(proof.layers):
        if layer.next is not None:
            steps[layer.next] = steps[position] + 1
    return steps


def moments(proof: ProofFolder) -> list[Moment]:
    layers_at = defaultdict(list)
    for position, time_s in enumerate(_times(proof)):
        layers_at[time_s].append(position)
    found = []
    for time_s, layers in sorted(layers_at.items()):
        ends = [end for position in layers for end in proof.layers[position].tau]
        label = tau_label((min(ends), max(ends)))
        if proof.spec.property.horizon is not None:
            label = f"step {time_s}, {label}"
        elif time_s >= 0:
            label = "τ = 0, from then on" if time_s else "τ = 0, first sample"
        bounds = [proof.summary["layers"][position]["sample_ft"] for position in layers]
        least_ft = min((bound for bound in bounds if bound is not None), default=None)
        found.append(Moment(time_s, label, layers, least_ft))
    return found


def start_time_s(proof: ProofFolder, tau: float) -> float:
    """When an encounter that starts with this τ does so."""
    if proof.spec.property.horizon is None:
        return -tau
    return proof.system.greatest_tau - _whole_tau(proof, tau) if proof.system.has_entry else 0


def moment_of_step(proof: ProofFolder, tau: float, step: int) -> int:
    """The time of the moment that holds a step of an encounter that starts with this τ."""
    if proof.spec.property.horizon is None:
        return min(step - _whole_tau(proof, tau), 1)
    return int(start_time_s(proof, tau)) + step


def _whole_tau(proof: ProofFolder, tau: float) -> int:
    """A start at the very bottom of the range of τ belongs to the interval above it."""
    low, high = proof.system.start_tau
    is_bottom = proof.system.continuous_tau and tau == low < high
    return math.floor(tau) + 1 if is_bottom else math.ceil(tau)
