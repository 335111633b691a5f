"""The sentences that the vertical geometry adds to a claim."""

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.built_in import SENSES
from formal_cas.problem.words import advisories
from formal_cas.problem.words.numbers import from_to, quantity
from formal_cas.problem.words.stated import Setting, say


def assumptions(system: System) -> list[Setting]:
    h, rate = system.space.domain[COLUMN], system.space.domain[ROW]
    domain = (
        "The controller is asked while the intruder's height above the ownship (h) is "
        f"{from_to(h, system.units)}. The ownship's rate of climb (own_rate) is "
        f"{from_to(rate, system.unit_of('own_rate'))}, and stops at those limits."
    )
    domain += " So does the intruder's (intruder_rate)." * system.is_equipped
    return [
        say("Domain", domain, "domain.h domain.own_rate"),
        *advisories.settings(system, "accelerates", SENSES),
        *([] if system.is_equipped else [_intruder(system)]),
        _response(system),
    ]


def _intruder(system: System) -> Setting:
    rate, accel = system.space.domain[PLANE][1], system.intruder_control[1]
    text = "The intruder flies level."
    if rate:
        text = (
            "The intruder climbs or descends (intruder_rate) at up to "
            f"{quantity(rate, system.unit_of('intruder_rate'))}, and "
        )
        limit = quantity(accel, system.unit_of("intruder_accel"))
        text += f"accelerates at up to {limit}." if accel else "never changes that rate."
    return say("Intruder", text, "model.intruder_rate model.intruder_accel", not accel)


def _response(system: System) -> Setting:
    text = "The pilot stops accelerating at an advisory's rate, and keeps a rate that meets it."
    if system.full_step:
        text = (
            "The pilot accelerates for the whole step, past an advisory's rate too, unless the "
            "advisory repeats and its rate is already met."
        )
    text += " Rates change linearly within a step."
    return say("Response", text, "pilot.response", system.full_step)
