"""Replays an encounter in exact or interval arithmetic. Only what passes here is real."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.axes import COLUMN, ROW, Interval
from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.pilot import COC, START, Move
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.bounds.box import Box, float32_error, neuron_bounds
from formal_cas.queries.exact import certain_lead
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, taken

FORMAT = 1
# A later state is written to so many places, and must be known to more.
_PLACES, _WIDEST = 7, Fraction(1, 10**9)


@dataclass(frozen=True)
class Encounter:
    document: dict[str, Any]  # as counterexample.json holds it
    separation_ft: Fraction  # that it surely comes within, while the property applies

    @property
    def rounded_up_ft(self) -> float:
        return math.ceil(self.separation_ft * 100) / 100


class Choice(NamedTuple):
    """What happens in one second."""

    advisory: int  # the network's, before the reversal rule
    flown: int
    own: float  # the controls
    intruder: float
    sensed: Sequence[float] | None = None  # a state, of which the position counts


class Script(NamedTuple):
    """An encounter to replay. Each float in it stands for the decimal that prints it."""

    start: Sequence[float]
    speeds: Sequence[float]  # ignored where the system has no range of them
    tau: float
    choices: Sequence[Choice]


class _Sample(NamedTuple):
    state: ExactState
    tau: Fraction
    pilot: int


class _NotAllowedError(Exception):
    """The model forbids it, or the arithmetic leaves a doubt."""


def _require(holds: object) -> None:
    if not holds:
        raise _NotAllowedError


def _decimal(value: float) -> Fraction:
    return Fraction(repr(float(value)))


def _number_in(value: float, interval: Interval) -> Fraction:
    _require(interval[0] <= _decimal(value) <= interval[1])
    return _decimal(value)


def _nearest(state: ExactState) -> list[Fraction]:
    return [max(low, -high, Fraction(0)) for low, high in state]


def _wins(network: Network, box: Box, advisory: int, in_float32: bool) -> bool:
    error = 2 * float32_error(network, box, advisory) if in_float32 else 0.0
    if not math.isfinite(error):
        return False
    lows, highs = neuron_bounds(network, box)[-1]
    # Rounding is monotone, so the exact difference exceeds the error if the rounded one does.
    if lows[advisory] - np.delete(highs, advisory).max(initial=-np.inf) > error:
        return True
    lead = certain_lead(network, box, advisory)
    return lead > Fraction(error) if in_float32 else lead >= 0


class _Replay:
    def __init__(self, system: System, networks: NetworkSet, speeds: Sequence[float]) -> None:
        self._system, self._networks, self._space = system, networks, system.space
        self._exact = system.geometry.replaying(system)
        self._always = system.spec.property.when == "always"
        self._speeds: list[Fraction] = []
        self._stated_speeds: dict[str, float] = {}
        for (key, (low, high)), speed in zip(system.speeds.items(), speeds, strict=True):
            self._speeds.append(low if low == high else _number_in(speed, (low, high)))
            self._stated_speeds |= {key: speed} if low < high else {}

    def _start(self, script: Script) -> _Sample:
        start, tau = [_decimal(value) for value in script.start], _decimal(script.tau)
        space, clock = self._space, self._system.clock
        _require(tau >= 0 and (clock.greatest is None or tau <= clock.greatest))
        _require(clock.continuous or tau.denominator == 1)
        _require(space.domain[0][0] <= start[0] <= space.domain[0][1])
        in_time = clock.start[0] <= tau <= clock.start[1]
        _require(space.is_way_in(start) or (in_time and space.is_start(start)))
        return _Sample(tuple((value, value) for value in start), tau, START)

    def _is_inside(self, state: ExactState) -> bool:
        """Surely."""
        if self._space.radius:
            return self._space.holds([max(-low, high) for low, high in state])
        return all(map(self._space.holds, zip(*state, strict=True)))

    def _goes_on(self, state: ExactState) -> bool:
        return bool(self._space.radius and self._space.is_open) or self._is_inside(state)

    def _sensed(self, state: ExactState, choice: Choice) -> ExactState:
        if choice.sensed is None:
            return state
        position = [_decimal(choice.sensed[axis]) for axis in (ROW, COLUMN)]
        allowed = self._system.position_error**2 * sum(one**2 for one in _nearest(state[ROW:]))
        for value, (low, high) in zip(position, state[ROW:], strict=True):
            _require(max(value - low, high - value) ** 2 <= allowed)
        return (*state[:ROW], *((value, value) for value in position))

    def _move(self, sample: _Sample, choice: Choice) -> Move:
        system, sensed = self._system, self._sensed(sample.state, choice)
        if self._is_inside(sample.state):
            network = self._networks.network(system.pilot.previous(sample.pilot), sample.tau)
            box = self._exact.inputs(sensed, self._speeds, sample.tau)
            in_float32 = system.spec.networks.arithmetic == "float32"
            _require(_wins(network, box, choice.advisory, in_float32))
        else:
            _require(self._goes_on(sample.state) and not self._space.holds(_nearest(sample.state)))
            _require(choice.advisory == COC)
        for move in system.pilot.moves(sample.pilot, choice.advisory):
            if move.flown == choice.flown:
                return move
        raise _NotAllowedError

    def _record(self, sample: _Sample, is_first: bool) -> dict[str, Any]:
        geometry = self._system.geometry
        _require(all(high - low <= _WIDEST for low, high in sample.state))
        values = [low if is_first else round(low, _PLACES) for low, _ in sample.state]
        named = dict(zip(geometry.axes, values, strict=True)) | {"tau": sample.tau}
        return {"state": {name: float(named[name]) for name in (*geometry.state_names, "tau")}}

    def _choice_record(self, move: Move, choice: Choice) -> dict[str, Any]:
        names, geometry = self._system.advisories, self._system.geometry
        record: dict[str, Any] = {"advisory": names[move.issued], "flown": names[move.flown]}
        record |= zip(geometry.control_names, (choice.own, choice.intruder), strict=True)
        if choice.sensed is not None:
            record["sensed"] = {geometry.axes[a]: choice.sensed[a] for a in (ROW, COLUMN)}
        return record

    def run(self, script: Script) -> Encounter:
        system, sample = self._system, self._start(script)
        horizon = system.spec.property.horizon
        _require(horizon is None or len(script.choices) <= horizon)
        steps, separations = [self._record(sample, is_first=True)], []
        for count, choice in enumerate(script.choices, 1):
            move = self._move(sample, choice)
            course = ExactCourse(
                system.mode(move),
                _number_in(choice.own, system.table[move.flown].control),
                _number_in(choice.intruder, system.intruder_control),
                self._speeds,
            )
            state = self._exact.fly(sample.state, course)
            since = Fraction(0) if self._always else sample.tau
            # Where τ reaches 0 only at the next sample, the encounter must last until then.
            if count == len(script.choices) and (
                since < 1 or (since == 1 and self._goes_on(state))
            ):
                separations.append(self._exact.within_ft_in_step(sample.state, course, since))
            sample = _Sample(state, max(sample.tau - 1, Fraction(0)), move.next_state)
            steps[-1] |= self._choice_record(move, choice)
            steps.append(self._record(sample, is_first=False))
        if not script.choices and (self._always or sample.tau == 0):
            separations.append(self._exact.within_ft(sample.state))
        _require(separations)
        document = {"format": FORMAT, "system": system.spec.system, **self._stated_speeds}
        return Encounter(document | {"steps": steps}, separations[0])


def replay(system: System, networks: NetworkSet, script: Script) -> Encounter | None:
    """The encounter, if the model allows all of it and the property applies in its last second.

    Its separation is that of its last second, so a script ends with its closest approach.
    """
    try:
        return _Replay(system, networks, script.speeds).run(script)
    except _NotAllowedError:
        return None


def script_of(simulator: Simulator, plans: Plans, row: int) -> Script:
    """Fly a plan in floating point, to learn its advisories and controls."""
    system, plan = simulator.system, taken(plans, np.array([row]))
    swarm, choices = plan.starts, []
    for shares in plan.choices.T[: plan.steps[0]]:
        advisory = simulator.advise(swarm, shares).advisory
        sensed = simulator.sensed(swarm.states, shares["sensed_x"], shares["sensed_y"])[0].tolist()
        swarm, course, *_ = simulator.fly(swarm, advisory, shares)
        flown = system.table.index(system.flown(course.modes.item()))
        controls = course.own.item(), course.intruder.item()
        choices.append(
            Choice(advisory.item(), flown, *controls, sensed if system.position_error else None)
        )
    start = plan.starts
    return Script(start.states[0].tolist(), start.speeds[0].tolist(), start.tau.item(), choices)
