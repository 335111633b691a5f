"""What the vertical geometry adds to the assumptions of a verdict."""

from formal_cas.problem.model.advisories import Advisory
from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number, span


def _response(advisory: Advisory) -> str:
    accels = f"{advisory.name} {span(advisory.control)}"
    if advisory.target is None:
        return accels
    return f"{accels}, target {'≥' if advisory.direction > 0 else '≤'} {number(advisory.target)}"


def assumptions(system: System) -> list[str]:
    intruder, own, h = system.space.domain
    return [
        f"The domain is h = {span(h)} ft, an own rate of {span(own)} ft/s, at whose ends it "
        f"stops, and τ ≤ {system.clock.greatest} s.",
        "The ownship's acceleration, in ft/s², is chosen anew each second from these, with "
        f"target rates in ft/s: {'; '.join(map(_response, system.table))}.",
        "The pilot applies the whole acceleration, past the target rate too, unless the "
        "advisory repeats the previous one and its target is met."
        if system.full_step
        else "The pilot stops accelerating at the advisory's target rate, and keeps a rate "
        "that meets it.",
        f"The intruder's rate is at most {number(intruder[1])} ft/s, and its acceleration at most "
        f"{number(system.intruder_control[1])} ft/s²."
        if intruder[1]
        else "The intruder flies level.",
        "Rates change linearly within each second.",
    ]
