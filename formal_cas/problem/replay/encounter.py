"""Replays an encounter from its first state and its controls, and checks every step of it.

The search for counterexamples and the checker both call `replay`. Each doubt counts against the
encounter, so one that passes is real.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

from formal_cas.problem.flaws import FlawError, reading, require
from formal_cas.problem.model.motion import ExactState, Replaying
from formal_cas.problem.model.pilot import START
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import domain
from formal_cas.problem.replay.course import courses, prefixes, require_allowed
from formal_cas.problem.replay.decision import Sample, decide
from formal_cas.problem.replay.record import Record, exact, exact_within
from formal_cas.problem.words.numbers import number

TOLERANCE = Fraction(1, 10**6)  # between a later state as it is written, and as it is replayed


def replay(
    system: System,
    networks: NetworkSet,
    encounter: Record,
    heartbeat: Callable[[], None] = lambda: None,
) -> Fraction:
    """A distance that the two aircraft surely come within, while the property applies.

    `encounter` is the content of `counterexample.json`. Raises FlawError, with the step and the
    reason, unless the model allows all of it and the property applies at some instant of it.
    `heartbeat` is called before each step, and may raise to stop the replay.
    """
    motion, period = system.geometry.replaying(system), system.period
    always = system.spec.property.when == "always"
    with reading("the encounter"):
        steps, speeds = _steps(system, encounter), _speeds(system, encounter)
    with reading("step 0"):
        written = steps[0]["state"]
        state = ExactState(tuple(exact(written, name) for name in system.geometry.axes))
        sample = Sample(state, exact(written, "tau"), speeds, [START for _ in prefixes(system)])
        require(domain.is_start(system, state, sample.tau), "its state is not a start")
    separations = [motion.separation(state)] if always or sample.tau == 0 else []
    recorded = courses(system, steps, speeds)
    for count, (step, following) in enumerate(pairwise(steps)):
        heartbeat()
        with reading(f"step {count}"):
            require(domain.goes_on(system.space, sample.state), "its state is outside the domain")
            pilots = decide(system, networks, sample, step)
            require_allowed(system, step, is_first=count == 0)
            course = next(recorded)
            after = motion.fly(sample.state, course)
            since = Fraction(0) if always else sample.tau
            # If τ reaches 0 only as the step ends, the encounter must still be going on then.
            if since < period or (since == period and domain.goes_on(system.space, after)):
                separations.append(motion.least_separation(sample.state, course, since))
        sample = Sample(after, max(sample.tau - period, Fraction(0)), speeds, pilots)
        with reading(f"step {count + 1}"):
            _match(system, motion, sample, following["state"])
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


def _match(system: System, motion: Replaying, sample: Sample, written: Record) -> None:
    """The replay uses no later state, but people and pictures do, so each must be right."""
    replayed = dict(zip(system.geometry.axes, sample.state.values, strict=True)) | {
        "tau": sample.tau
    }
    for axis, (name, value) in enumerate(replayed.items()):
        stated = exact(written, name)
        if motion.difference(axis, stated, value) + sample.state.error > TOLERANCE:
            raise FlawError(
                f"{name} is {number(stated)}, but the replay gives {number(round(value, 7))}"
            )
