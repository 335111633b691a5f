"""Whether a safe verdict says anything: an encounter may leave the domain before τ is 0."""

from fractions import Fraction
from math import ceil

from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.certificate import Pass
from formal_cas.checker.core.sets import Sets


def some_encounter_reaches_tau0(sets: Sets) -> bool:
    """True if a start is too far inside the domain to leave it in time. False shows nothing."""
    system, certificate = sets.system, sets.certificate
    steps, horizon = ceil(system.clock.start[0] / system.period), system.spec.property.horizon
    if system.space.is_open or not steps:  # An encounter can begin at τ = 0.
        return True
    if system.space.start_box is None or (horizon is not None and horizon < steps):
        return False
    # Each piece has only some of the speeds, and one such encounter is enough.
    spare = edge_distance(sets) - steps * sets.geometry(certificate.rounds[0]).closing
    box = [Interval(*system.space.start_box[axis]) for axis in certificate.geometry.position_axes]
    return spare >= 0 and sum(side.farthest**2 for side in box) <= spare**2


def no_encounter_reaches_tau0(sets: Sets) -> bool:
    """True if forward passes alone leave no cell where τ can be 0. False shows nothing."""
    system, certificate = sets.system, sets.certificate
    layers = [layer.position for layer in certificate.layers if layer.tau.low < system.period]
    return not system.space.is_open and all(
        _only_forward(each)
        and not any(len(sets.stored(each, at, pilot)) for at in layers for pilot in each.sets[at])
        for each in certificate.last_passes
    )


def edge_distance(sets: Sets) -> Fraction:
    """The least separation at which an encounter can leave the domain."""
    sides = (sets.system.space.domain[axis] for axis in sets.certificate.geometry.position_axes)
    return min(min(-low, high) for low, high in sides)


def _only_forward(each: Pass | None) -> bool:
    while each and each.forward:
        each = each.before
    return each is None
