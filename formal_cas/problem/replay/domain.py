"""Where a replayed state lies. Each answer holds wherever within its error the true state is."""

from fractions import Fraction

from formal_cas.problem.model.axes import PLANE
from formal_cas.problem.model.motion import ExactState
from formal_cas.problem.model.space import Space
from formal_cas.problem.model.system import System


def is_inside(space: Space, state: ExactState) -> bool:
    if space.radius:
        return space.holds([max(-low, high) for low, high in state.box])
    return all(map(space.holds, zip(*state.box, strict=True)))


def is_beyond_disc(space: Space, state: ExactState) -> bool:
    nearest = [max(low, -high, Fraction(0)) for low, high in state.box]
    return bool(space.radius) and not space.holds(nearest)


def goes_on(space: Space, state: ExactState) -> bool:
    """Whether the encounter is not yet over. Around a disc it never is, except with `[initial]`."""
    return bool(space.radius and space.is_open) or is_inside(space, state)


def is_start(system: System, state: ExactState, tau: Fraction) -> bool:
    """Whether an encounter may begin in this state, which must have no error."""
    space, clock, values = system.space, system.clock, state.values
    possible_tau = tau >= 0 and (clock.greatest is None or tau <= clock.greatest)
    possible_tau &= clock.continuous or clock.is_whole(tau)
    possible_plane = space.domain[PLANE][0] <= values[PLANE] <= space.domain[PLANE][1]
    from_inside = clock.start[0] <= tau <= clock.start[1] and space.is_start(values)
    return possible_tau and possible_plane and (from_inside or space.is_way_in(values))
