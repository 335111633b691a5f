"""Writes what a search found as `counterexample.json`, and keeps it only if it replays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.problem.flaws import FlawError
from formal_cas.problem.model.motion import ExactState
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import encounter
from formal_cas.problem.replay.course import courses, prefixes
from formal_cas.problem.replay.record import FORMAT as FORMAT
from formal_cas.problem.replay.record import decimal
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.search.aircraft import Aircraft, Handling
from formal_cas.reach.search.choices import Choices, sensed_axes
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, Swarm, taken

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

    advisory: int  # the controller's, before the reversal rule; the previous one if it is missed
    flown: int
    own: float  # the controls
    intruder: float
    sensed: Sequence[float] | None = None  # a state, of which the axes with an error count
    missed: bool = False
    gust: Sequence[float] | None = None  # along each axis
    answer: "Choice | None" = None  # an equipped intruder's advisory, flown, sensed and missed


class Script(NamedTuple):
    """An encounter to replay. Each float in it stands for the decimal that prints it."""

    start: Sequence[float]
    speeds: Sequence[float]  # ignored where the system has no range of them
    tau: float
    choices: Sequence[Choice]
    turns: Sequence[float] = ()  # under lag, each equipped aircraft's rate before the first step


def _steps(system: System, script: Script) -> Iterator[dict[str, Any]]:
    """Each step as counterexample.json holds it, but for its state."""
    geometry, names, pilots = system.geometry, system.advisories, [START, START]
    initial = [f"initial_{name}" for name in geometry.control_names]
    for count, choice in enumerate(script.choices):
        step: dict[str, Any] = {}
        for place, prefix in enumerate(prefixes(system)):
            one = choice.answer if place else choice
            assert one
            move = system.pilot.moves(pilots[place], one.advisory)[0]
            pilots[place] = move.next_state
            step[f"{prefix}advisory"], step[f"{prefix}flown"] = names[move.issued], names[one.flown]
            if one.missed:
                step[f"{prefix}missed"] = True
            elif one.sensed is not None:
                axes = sensed_axes(system)
                step[f"{prefix}sensed"] = {geometry.axes[a]: one.sensed[a] for a in axes}
        step |= zip(geometry.control_names, (choice.own, choice.intruder), strict=True)
        if not count:
            step |= zip(initial, script.turns, strict=False)
        if choice.gust is not None:
            step["gust"] = {geometry.axes[a]: choice.gust[a] for a in system.space.entry.axes}
        yield step


def document_of(
    system: System, script: Script, heartbeat: Heartbeat = lambda: None
) -> dict[str, Any]:
    """The script as counterexample.json holds it, whether or not the model allows it."""
    geometry, motion = system.geometry, system.geometry.replaying(system)

    def record(values: Sequence[Fraction], tau: Fraction) -> dict[str, Any]:
        named = dict(zip(geometry.axes, values, strict=True)) | {"tau": tau}
        return {"state": {name: float(named[name]) for name in (*geometry.state_names, "tau")}}

    given = zip(system.speeds.items(), script.speeds, strict=True)
    stated = {key: speed for (key, (low, high)), speed in given if low < high}
    speeds = [decimal(stated[k]) if k in stated else low for k, (low, _) in system.speeds.items()]
    state, tau = ExactState(tuple(map(decimal, script.start))), decimal(script.tau)
    steps, stateless = [record(state.values, tau)], list(_steps(system, script))
    for step, course in zip(stateless, courses(system, stateless, speeds), strict=True):
        heartbeat()
        steps[-1] |= step
        state, tau = motion.fly(state, course), max(tau - system.period, Fraction(0))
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
    except FlawError:
        return None


def _choice(simulator: Simulator, swarm: Swarm, shares: Choices) -> Choice:
    """What happens in the next step of a swarm's only encounter."""
    system, advice = simulator.system, simulator.advise(swarm, shares)
    course, handlings = simulator.course(swarm, advice, shares)
    own, intruder, *_ = *(one.control.item() for one in handlings), course.intruder.item()

    def of(aircraft: Aircraft, seen: Swarm, advisory: Ints, handling: Handling) -> Choice:
        is_missed = aircraft.misses(seen, shares).item()
        return Choice(
            (simulator.pilot.previous(seen.pilot) if is_missed else advisory).item(),
            system.table.index(system.flown(handling.modes.item())),
            own,
            intruder,
            sensed=aircraft.sensed(seen.states, shares)[0].tolist()
            if sensed_axes(system)
            else None,
            missed=is_missed,
        )

    choice = of(simulator.ownship, swarm, advice.advisory, handlings[0])
    if simulator.intruder and advice.intruder is not None:
        seen = simulator.seen_by_intruder(swarm)
        choice = choice._replace(answer=of(simulator.intruder, seen, advice.intruder, handlings[1]))
    return choice._replace(gust=course.gust[0].tolist() if system.gust else None)


def script_of(simulator: Simulator, plans: Plans, row: int) -> Script:
    """Fly a plan in floating point, to learn its advisories and controls."""
    system, plan = simulator.system, taken(plans, np.array([row]))
    choices = [_choice(simulator, *sample) for sample in simulator.samples(plan)]
    start, turns = plan.starts, []
    if system.turn_response < 1:
        turns = [one.before.item() for one in simulator.step(start, plan.choices[:, 0]).handlings]
    tau = float(decimal(start.tau_steps.item()) * system.period)
    return Script(start.states[0].tolist(), start.speeds[0].tolist(), tau, choices, turns)
