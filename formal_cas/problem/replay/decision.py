"""One aircraft's decision in a replayed step: what it senses, is advised, and flies."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.motion import ExactState
from formal_cas.problem.model.pilot import COC, Move
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import domain
from formal_cas.problem.replay.record import Record, ReplayError, advisory, exact, require


class View(NamedTuple):
    """The encounter at a sample, from the aircraft that decides."""

    state: ExactState
    tau: Fraction
    speeds: Sequence[Fraction]
    pilot: int  # a state of `System.pilot`


def decide(system: System, networks: NetworkSet, view: View, step: Record) -> Move:
    """The pilot's move that issues and flies what the step records, if the model allows it."""
    issued, flown = (advisory(step, key, system.advisories) for key in ("advisory", "flown"))
    for given in _sure_advisories(system, networks, view, step):
        # The reversal rule may issue another advisory than the controller gave.
        moves = [move for move in system.pilot.moves(view.pilot, given) if move.issued == issued]
        for move in moves:
            if move.flown == flown:
                return move
        require(not moves, f"the delay does not let the pilot fly {step['flown']}")
    every = f" in every {networks.arithmetic.name} evaluation" * networks.arithmetic.rounds
    noun = networks.controller(COC, view.tau).noun
    raise ReplayError(f"the {noun} does not lead to {step['advisory']}{every}")


def _sure_advisories(
    system: System, networks: NetworkSet, view: View, step: Record
) -> Iterator[int]:
    """The advisories that the controller surely may give, before the reversal rule."""
    if not domain.is_inside(system.space, view.state):
        is_beyond = domain.is_beyond_disc(system.space, view.state)
        require(is_beyond, "it is too near domain.range to tell on which side")
        yield COC
        return
    previous = system.pilot.previous(view.pilot)
    controller = networks.controller(previous, view.tau)
    sensed = _sensed(system, view.state, step)
    # At a jump, such as a heading of ±180°, the model allows several readings of one state.
    for boxes in system.observations.readings(sensed, view.speeds, view.tau, previous):
        winners = (controller.sure_winners(box, networks.arithmetic) for box in boxes)
        yield from sorted(frozenset.intersection(*winners))


def _sensed(system: System, state: ExactState, step: Record) -> list[Interval]:
    """The state as the sensors give it. It is the true one unless the step says otherwise."""
    sensed, given = list(state.box), step.get("sensed") or {}
    positions = system.geometry.replaying(system).positions
    squared_range = sum(max(sensed[a][0], -sensed[a][1], Fraction(0)) ** 2 for a in positions)
    for axis in positions:
        if (name := system.geometry.axes[axis]) in given:
            value, (low, high) = exact(given, name), sensed[axis]
            require(
                max(value - low, high - value) ** 2 <= system.position_error**2 * squared_range,
                f"sensed {name} is further from the true one than sensor.position_error allows",
            )
            sensed[axis] = value, value
    return sensed
