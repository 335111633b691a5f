"""Replays an encounter from its first state and its controls, and checks every step of it.

The search for counterexamples and the checker both call `replay`. Each doubt counts against the
encounter, so one that passes is real.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

from formal_cas.problem.model.motion import ExactCourse, ExactState, Replaying
from formal_cas.problem.model.pilot import START, Move
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import domain
from formal_cas.problem.replay.decision import View, decide
from formal_cas.problem.replay.record import (
    Record,
    ReplayError,
    exact,
    exact_within,
    reading,
    require,
)
from formal_cas.problem.words.numbers import number

TOLERANCE = Fraction(1, 10**6)  # between a later state as it is written, and as it is replayed


def replay(
    system: System,
    networks: NetworkSet,
    encounter: Record,
    heartbeat: Callable[[], None] = lambda: None,
) -> Fraction:
    """A distance that the two aircraft surely come within, while the property applies.

    `encounter` is the content of `counterexample.json`. Raises ReplayError, with the step and the
    reason, unless the model allows all of it and the property applies at some instant of it.
    `heartbeat` is called before each step, and may raise to stop the replay.
    """
    # Other disturbances may each be 0, so an encounter without them is real. These two may not.
    require(system.turn_response == 1, "an encounter with model.turn_lag cannot be replayed")
    require(not system.is_equipped, "an encounter with an equipped intruder cannot be replayed")
    motion, period = system.geometry.replaying(system), system.period
    always = system.spec.property.when == "always"
    with reading("the encounter"):
        steps, speeds = _steps(system, encounter), _speeds(system, encounter)
    with reading("step 0"):
        written = steps[0]["state"]
        state = ExactState(tuple(exact(written, name) for name in system.geometry.axes))
        view = View(state, exact(written, "tau"), speeds, START)
        require(domain.is_start(system, state, view.tau), "its state is not a start")
    separations = [motion.separation(state)] if always or view.tau == 0 else []
    for count, (step, following) in enumerate(pairwise(steps)):
        heartbeat()
        with reading(f"step {count}"):
            require(domain.goes_on(system.space, view.state), "its state is outside the domain")
            move = decide(system, networks, view, step)
            course = _course(system, view, move, step)
            after = motion.fly(view.state, course)
            since = Fraction(0) if always else view.tau
            # If τ reaches 0 only as the step ends, the encounter must still be going on then.
            if since < period or (since == period and domain.goes_on(system.space, after)):
                separations.append(motion.least_separation(view.state, course, since))
        view = View(after, max(view.tau - period, Fraction(0)), speeds, move.next_state)
        with reading(f"step {count + 1}"):
            _match(system, motion, view, following["state"])
    require(separations, "it does not come to τ = 0 in the domain, so the property never applies")
    return min(separations)


def _steps(system: System, encounter: Record) -> list[Record]:
    steps, horizon = encounter["steps"], system.spec.property.horizon
    require(encounter["system"] == system.spec.system, "it is of another system")
    require(isinstance(steps, list) and steps, "steps is not a list of at least one step")
    require(horizon is None or len(steps) <= horizon + 1, "it outlasts the horizon")
    return list(steps)


def _speeds(system: System, encounter: Record) -> list[Fraction]:
    """A speed may be left out where the spec allows only one."""
    return [
        exact_within(encounter, key, (low, high)) if low < high or key in encounter else low
        for key, (low, high) in system.speeds.items()
    ]


def _course(system: System, view: View, move: Move, step: Record) -> ExactCourse:
    own, intruder = system.geometry.control_names
    return ExactCourse(
        system.mode(move),
        exact_within(step, own, system.table[move.flown].control),
        exact_within(step, intruder, system.intruder_control),
        view.speeds,
    )


def _match(system: System, motion: Replaying, view: View, written: Record) -> None:
    """The replay uses no later state, but people and pictures do, so each must be right."""
    replayed = dict(zip(system.geometry.axes, view.state.values, strict=True)) | {"tau": view.tau}
    for axis, (name, value) in enumerate(replayed.items()):
        stated = exact(written, name)
        if motion.difference(axis, stated, value) + view.state.error > TOLERANCE:
            raise ReplayError(
                f"{name} is {number(stated)}, but the replay gives {number(round(value, 7))}"
            )
