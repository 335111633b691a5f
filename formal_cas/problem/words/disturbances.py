"""In words: sensor errors, missed decisions, gusts, lag and an equipped intruder."""

from collections.abc import Iterator

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import number, quantity
from formal_cas.problem.words.stated import Setting, say


def settings(system: System) -> Iterator[Setting]:
    yield _sensors(system)
    if dropped := system.spec.sensor.dropped:
        count = "One decision" if dropped == 1 else f"Up to {dropped} decisions"
        text = f"{count} in a row may be missed. The previous advisory is then issued again."
        yield say("Sensors", text, "sensor.dropped")
    if system.gust:
        text = (
            "The air moves the intruder against the ownship at up to "
            f"{quantity(system.gust, f'{system.units}/s')} in any {system.spec.system} direction. "
            "That is steady through a step, and chosen anew at each. All other motion is through "
            "the air."
        )
        yield say("Gusts", text, "model.gust")
    if system.spec.model.turn_lag:
        yield _lag(system)
    if system.is_equipped:
        yield from _equipped(system)


def _lag(system: System) -> Setting:
    whose = "Each aircraft's" if system.is_equipped else "The ownship's"
    text = f"{whose} turns lag by {quantity(system.spec.model.turn_lag, 's')}"
    if system.turn_response == 1:
        text += ", which has no effect, as it is no longer than a step."
    else:
        text += (
            f": in each step, the rate flown moves {number(system.turn_response)} of the way from "
            "the last step's to one in the advisory's range. An encounter begins with a rate in "
            f"that of {system.advisories[0]}."
        )
    return say("Response", text, "model.turn_lag", system.turn_response == 1)


def _sensors(system: System) -> Setting:
    errors = dict(zip(system.geometry.axes, system.sensor_errors, strict=True))
    parts = [
        f"{name} by up to {quantity(errors[name], system.unit_of(name))}"
        for name in system.geometry.state_names
        if errors[name]
    ]
    if share := system.position_error:
        further = "a further " * bool(errors["x"] or errors["y"])
        parts.append(f"x and y each by up to {further}{number(100 * share)}% of the true range")
    text = "The controller sees the true state, with no error."
    if parts:
        text = f"The sensed state is off: {'; '.join(parts)}. All else is sensed with no error."
        text += " The domain goes by the true state." * any(errors.values())
    keys = " ".join(["sensor.position_error", *(f"sensor.error.{name}" for name in errors)])
    return say("Sensors", text, keys, not parts)


def _equipped(system: System) -> Iterator[Setting]:
    intruder = system.spec.intruder
    text = (
        "The intruder runs a controller too, from its own point of view, with the same advisories "
        "and settings. It has its own pilot, controls, sensor errors and missed decisions. Both "
        "decide at the same instants, with the same τ"
    )
    if leads := intruder.coordination == "ownship_leads":
        sense = "same sense as" if system.geometry.conflicting_senses > 0 else "opposite sense to"
        text += (
            ". The intruder learns the ownship's new advisory at once and without fail, and takes "
            f"its best that is not of the {sense} that one."
        )
        if system.spec.sensor.dropped or system.spec.pilot.single_reversal:
            text += " Where its previous advisory is issued again, that may still conflict."
    else:
        text += ", and with no coordination."
    yield say("Intruder", text, "intruder.equipped intruder.coordination", leads)
    source = intruder.files or "the ownship's files"
    yield say("Files", f"The intruder's controller is read from {source}.", "intruder.files")
