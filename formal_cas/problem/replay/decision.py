"""The decisions in a replayed step: what each aircraft senses, is advised, and flies."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from formal_cas.problem.flaws import FlawError, require
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.motion import ExactState
from formal_cas.problem.model.pilot import COC, Move
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import domain
from formal_cas.problem.replay.course import advisories, prefixes
from formal_cas.problem.replay.record import Record, exact, exact_within

_ANGLES = Fraction(-180), Fraction(180)


class Sample(NamedTuple):
    """The encounter as a step begins."""

    state: ExactState
    tau: Fraction
    speeds: Sequence[Fraction]
    pilots: Sequence[int]  # states of `System.pilot`: the ownship's, and an equipped intruder's


class _Aircraft(NamedTuple):
    """One that decides, with the encounter from its own point of view."""

    prefix: str  # of its keys in a step
    networks: NetworkSet
    allowed: tuple[int, ...]  # the advisories among which its controller chooses
    state: ExactState
    tau: Fraction
    speeds: Sequence[Fraction]
    pilot: int


def decide(system: System, networks: NetworkSet, sample: Sample, step: Record) -> list[int]:
    """Each pilot's next state, if the model allows what the step records as issued and flown."""
    state, tau, speeds, pilots = sample
    is_asked = domain.is_inside(system.space, state)
    is_clear = is_asked or domain.is_beyond_disc(system.space, state)
    require(is_clear, "it is too near domain.range to tell on which side")
    (own, *other), every = prefixes(system), tuple(range(len(system.table)))
    aircraft = [_Aircraft(own, networks, every, state, tau, speeds, pilots[0])]
    if networks.intruder:
        allowed = system.open_to_intruder(advisories(system, step, own)[0])
        seen = system.geometry.replaying(system).seen_by_intruder(state)
        aircraft.append(
            _Aircraft(other[0], networks.intruder, allowed, seen, tau, speeds[::-1], pilots[1])
        )
    return [_move(system, one, step, is_asked=is_asked).next_state for one in aircraft]


def _move(system: System, aircraft: _Aircraft, step: Record, *, is_asked: bool) -> Move:
    prefix, pilot, networks = aircraft.prefix, aircraft.pilot, aircraft.networks
    issued, flown = advisories(system, step, prefix)
    is_missed = step.get(f"{prefix}missed", False)
    require(isinstance(is_missed, bool), f"{prefix}missed is neither true nor false")
    if is_missed:
        require(is_asked, f"{prefix}missed is true, but beyond the domain there is no decision")
        require(system.pilot.missed_moves(pilot), f"{prefix}missed exceeds sensor.dropped")
        cause, following = "a missed decision", iter([system.pilot.missed_moves(pilot)])
    else:
        given = _sure_advisories(system, aircraft, step) if is_asked else [COC]
        following = (system.pilot.moves(pilot, advisory) for advisory in given)
        cause = f"the {networks.controller(COC, aircraft.tau).noun}"
    whose = "the intruder's" if prefix else "the"
    for each in following:
        # The reversal rule may issue another advisory than the controller gave.
        moves = [move for move in each if move.issued == issued]
        for move in moves:
            if move.flown == flown:
                return move
        require(not moves, f"the delay does not let {whose} pilot fly {system.advisories[flown]}")
    rounds = networks.arithmetic.rounds and not is_missed
    raise FlawError(
        f"{cause} does not lead to {system.advisories[issued]}{' for the intruder' * bool(prefix)}"
        + f" in every {networks.arithmetic.name} evaluation" * rounds
    )


def _sure_advisories(system: System, aircraft: _Aircraft, step: Record) -> Iterator[int]:
    """The advisories that the controller surely may give, before the reversal rule."""
    networks, allowed, tau = aircraft.networks, aircraft.allowed, aircraft.tau
    previous = system.pilot.previous(aircraft.pilot)
    controller = networks.controller(previous, tau)
    if len(allowed) < len(system.table):
        controller = controller.among(allowed)
    sensed = _sensed(system, aircraft.state, step, f"{aircraft.prefix}sensed")
    # At a jump, such as a heading of ±180°, the model allows several readings of one state.
    for boxes in system.observations.readings(sensed, aircraft.speeds, tau, previous):
        winners = (controller.sure_winners(box, networks.arithmetic) for box in boxes)
        yield from (allowed[place] for place in sorted(frozenset.intersection(*winners)))


def _sensed(system: System, state: ExactState, step: Record, key: str) -> list[Interval]:
    """The state as the sensors give it. It is the true one unless the step says otherwise."""
    motion, sensed, given = system.geometry.replaying(system), list(state.box), step.get(key) or {}
    nearest = [max(low, -high, Fraction(0)) for low, high in sensed]
    squared_range = sum(nearest[axis] ** 2 for axis in motion.positions)
    for axis, name in enumerate(system.geometry.axes):
        if name in given:
            is_angle = system.unit_of(name) == "°"
            value = exact_within(given, name, _ANGLES) if is_angle else exact(given, name)
            off = max(motion.difference(axis, value, end) for end in sensed[axis])
            beyond = max(off - system.sensor_errors[axis], Fraction(0))
            share = system.position_error * (axis in motion.positions)
            limit = "sensor.error" if system.sensor_errors[axis] else "sensor.position_error"
            require(
                beyond**2 <= share**2 * squared_range,
                f"{key} {name} is further from the true one than {limit} allows",
            )
            sensed[axis] = value, value
    return sensed
