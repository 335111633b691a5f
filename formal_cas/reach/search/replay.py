"""Writes what a search found as `counterexample.json`, and keeps it only if it replays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import encounter
from formal_cas.problem.replay.record import FORMAT as FORMAT
from formal_cas.problem.replay.record import ReplayError, decimal
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, taken

_PLACES = 7  # of a later state, which must be right to within the replay's tolerance


@dataclass(frozen=True)
class Encounter:
    document: dict[str, Any]  # as counterexample.json holds it
    separation: Fraction  # that it surely comes within, while the property applies

    @property
    def rounded_up(self) -> float:
        return math.ceil(self.separation * 100) / 100


class Choice(NamedTuple):
    """What happens in one step."""

    advisory: int  # the controller's, before the reversal rule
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


def document_of(
    system: System, script: Script, heartbeat: Heartbeat = lambda: None
) -> dict[str, Any]:
    """The script as counterexample.json holds it, whether or not the model allows it."""
    geometry, names, motion = system.geometry, system.advisories, system.geometry.replaying(system)

    def record(values: Sequence[Fraction], tau: Fraction) -> dict[str, Any]:
        named = dict(zip(geometry.axes, values, strict=True)) | {"tau": tau}
        return {"state": {name: float(named[name]) for name in (*geometry.state_names, "tau")}}

    given = zip(system.speeds.items(), script.speeds, strict=True)
    stated = {key: speed for (key, (low, high)), speed in given if low < high}
    speeds = [decimal(stated[k]) if k in stated else low for k, (low, _) in system.speeds.items()]
    state, tau, pilot = ExactState(tuple(map(decimal, script.start))), decimal(script.tau), START
    steps = [record(state.values, tau)]
    for choice in script.choices:
        heartbeat()
        move = system.pilot.moves(pilot, choice.advisory)[0]._replace(flown=choice.flown)
        steps[-1] |= {"advisory": names[move.issued], "flown": names[move.flown]}
        steps[-1] |= zip(geometry.control_names, (choice.own, choice.intruder), strict=True)
        if choice.sensed is not None:
            steps[-1]["sensed"] = {geometry.axes[a]: choice.sensed[a] for a in motion.positions}
        controls = decimal(choice.own), decimal(choice.intruder)
        state = motion.fly(state, ExactCourse(system.mode(move), *controls, speeds))
        tau, pilot = max(tau - system.period, Fraction(0)), move.next_state
        steps.append(record([round(value, _PLACES) for value in state.values], tau))
    return {"format": FORMAT, "system": system.spec.system, **stated, "steps": steps}


def replay(
    system: System,
    networks: NetworkSet,
    script: Script,
    heartbeat: Heartbeat = lambda: None,
) -> Encounter | None:
    """The encounter, if the model allows all of it and the property applies at some instant."""
    document = document_of(system, script, heartbeat)
    try:
        return Encounter(document, encounter.replay(system, networks, document, heartbeat))
    except ReplayError:
        return None


def script_of(simulator: Simulator, plans: Plans, row: int) -> Script:
    """Fly a plan in floating point, to learn its advisories and controls."""
    system, plan = simulator.system, taken(plans, np.array([row]))
    choices = []
    for swarm, shares in simulator.samples(plan):
        advisory = simulator.advise(swarm, shares).advisory
        course = simulator.course(swarm, advisory, shares)
        flown = system.table.index(system.flown(course.modes.item()))
        sensed = (
            simulator.sensed(swarm.states, shares)[0].tolist() if system.position_error else None
        )
        controls = course.own.item(), course.intruder.item()
        choices.append(Choice(advisory.item(), flown, *controls, sensed))
    start = plan.starts
    tau = float(decimal(start.tau_steps.item()) * system.period)
    return Script(start.states[0].tolist(), start.speeds[0].tolist(), tau, choices)
