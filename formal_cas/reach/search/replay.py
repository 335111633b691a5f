"""Replays an encounter in exact or interval arithmetic. Only what passes here is real."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from formal_cas.cells.grid import COLUMN, ROW, Interval
from formal_cas.queries.exact import certain_lead
from formal_cas.reach.search.simulator import Plans, Simulator
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.pilot import START
from formal_cas.systems.system import ExactState, System

FORMAT = 1


@dataclass(frozen=True)
class Encounter:
    document: dict[str, Any]  # as counterexample.json holds it
    separation_ft: Fraction  # that it surely comes within, while the property applies

    @property
    def rounded_up_ft(self) -> float:
        return math.ceil(self.separation_ft * 100) / 100


@dataclass(frozen=True)
class Choice:
    """What happens in one second. Each float stands for the decimal that prints it."""

    advisory: int  # the network's, before the reversal rule
    flown: int
    controls: Sequence[float]
    sensed: Sequence[float]


def _decimal(value: float) -> Fraction:
    return Fraction(repr(float(value)))


def _inside(inner: Interval, outer: Interval) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _sensed(system: System, state: ExactState, shown: Sequence[float]) -> ExactState | None:
    """What the network is shown; None where that may be beyond the sensor's error."""
    if not system.position_error:
        return state
    position = [_decimal(shown[axis]) for axis in (ROW, COLUMN)]
    least_square = sum(max(low, -high, Fraction(0)) ** 2 for low, high in state[ROW:])
    for value, (low, high) in zip(position, state[ROW:], strict=True):
        if max(value - low, high - value) ** 2 > system.position_error**2 * least_square:
            return None
    return (state[0], *((value, value) for value in position))


def _wins(
    system: System,
    networks: NetworkSet,
    shown: ExactState,
    tau: Fraction,
    previous: int,
    advisory: int,
) -> bool:
    for spelling in system.spellings(shown):
        sides = [*(system.network_interval(*side) for side in enumerate(spelling)), (tau, tau)]
        box = [sides[axis] for axis in networks.input_axes]
        if certain_lead(networks.network(previous, tau), box, advisory) < 0:
            return False
    return True


def _state_record(
    system: System, state: ExactState, tau: Fraction, places: int
) -> dict[str, float]:
    values = dict(zip(system.axes, state, strict=True))
    record = {name: float(round(values[name][0], places)) for name in system.state_names}
    return {**record, "tau": float(tau)}


def replay(
    system: System,
    networks: NetworkSet,
    start: Sequence[float],
    start_tau: float,
    choices: Sequence[Choice],
) -> Encounter | None:
    """The encounter, if the model allows every step of it and the property applies in it."""
    state: ExactState = tuple((_decimal(value), _decimal(value)) for value in start)
    tau, pilot, wanted = _decimal(start_tau), START, system.spec.property
    too_long = wanted.horizon is not None and len(choices) > wanted.horizon
    if too_long or not system.is_start([low for low, _ in state], tau):
        return None
    always = wanted.when == "always"
    separations = [system.exact_separation_ft(state)] if always or tau == 0 else []
    steps: list[dict[str, Any]] = [{"state": _state_record(system, state, tau, 400)}]
    for choice in choices:
        shown = _sensed(system, state, choice.sensed)
        moves = [m for m in system.pilot.moves(pilot, choice.advisory) if m.flown == choice.flown]
        controls = [_decimal(control) for control in choice.controls]
        ranges = (system.own_controls[choice.flown], system.intruder_control)
        if not (
            shown
            and moves
            and all(map(_inside, state, system.domain))
            and all(low <= c <= high for c, (low, high) in zip(controls, ranges, strict=True))
            and _wins(system, networks, shown, tau, system.pilot.previous(pilot), choice.advisory)
        ):
            return None
        since = Fraction(0) if always else tau
        state, least_ft = system.fly_exactly(state, system.mode(moves[0]), controls, since)
        # Where τ reaches 0 only at the next sample, the encounter must last until then.
        if since < 1 or (since == 1 and all(map(_inside, state, system.domain))):
            separations.append(least_ft)
        steps[-1] |= {
            "advisory": system.advisories[moves[0].issued],
            "flown": system.advisories[choice.flown],
            **dict(zip(system.control_names, choice.controls, strict=True)),
        }
        if system.position_error:
            steps[-1]["sensed"] = {system.axes[a]: choice.sensed[a] for a in (ROW, COLUMN)}
        tau, pilot = max(tau - 1, Fraction(0)), moves[0].next_state
        steps.append({"state": _state_record(system, state, tau, 7)})
    if not separations:
        return None
    return Encounter(
        {"format": FORMAT, "system": system.spec.system, "steps": steps}, min(separations)
    )


def replay_plan(
    simulator: Simulator, networks: NetworkSet, plan: Plans, steps: int
) -> Encounter | None:
    """Fly one plan in floating point for its choices, then replay those exactly."""
    swarm, _ = simulator.begin(plan.starts, plan.tau)
    choices = []
    for step in range(steps):
        advice = simulator.advise(swarm, plan.choices[:, step])
        second = simulator.fly(swarm, advice.advisory, plan.choices[:, step])
        controls, sensed = second.controls[0].tolist(), advice.sensed[0].tolist()
        choices.append(Choice(int(advice.advisory[0]), int(second.flown[0]), controls, sensed))
        swarm = second.after
    return replay(simulator.system, networks, plan.starts[0].tolist(), float(plan.tau[0]), choices)
