"""What the horizontal geometry adds to the assumptions of a verdict."""

from formal_cas.problem.model.axes import COLUMN, ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number, span


def _domain(system: System) -> str:
    space = system.space
    if space.radius:
        return f"The domain is a range of at most {number(space.radius)} ft, at any heading."
    return (
        f"The domain is x = {span(space.domain[ROW])} ft, y = {span(space.domain[COLUMN])} ft, "
        f"any heading, and τ ≤ {system.clock.greatest} s."
    )


def assumptions(system: System) -> list[str]:
    turns = "; ".join(f"{advisory.name} {span(advisory.control)}" for advisory in system.table)
    taus = ", ".join(map(str, system.clock.network_taus))
    sentences = [
        _domain(system),
        f"The network is the one for the nearest to τ of {taus}, the lower on a tie."
        if system.clock.rounds_to_nearest
        else f"The network is the one for τ rounded down to one of {taus}.",
        f"Both aircraft fly circular arcs at constant speed, the ownship at "
        f"{span(system.speeds['own_speed'])} ft/s and the intruder at "
        f"{span(system.speeds['intruder_speed'])} ft/s.",
        f"Turn rates, in °/s to the left, are chosen anew each second from: {turns}; "
        f"the intruder {span(system.intruder_control)}.",
    ]
    if hole := system.space.hole:
        sentences.append(
            f"No encounter starts less than {number(hole.radius)} ft from the point "
            f"{number(hole.centre)} ft ahead of the ownship."
        )
    if system.position_error:
        sentences.append(
            f"The sensed x and y are each within {number(100 * system.position_error)}% of the "
            "true range of the true ones. All else is sensed without error."
        )
    return sentences
