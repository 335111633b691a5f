"""In words: the table of advisories. A geometry supplies the words that are its own."""

from collections.abc import Iterator, Mapping

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import from_to, how_often, quantity
from formal_cas.problem.words.stated import Setting, say


def settings(system: System, verb: str, senses: Mapping[str, int]) -> Iterator[Setting]:
    """`verb` is what the ownship does under an advisory, such as "turns"."""
    spec, control = system.spec, system.geometry.control_names[0]
    unit, sense_names = system.unit_of(control), {sign: name for name, sign in senses.items()}
    is_exact = [low == high for low, high in (advisory.control for advisory in system.table)]
    text = (
        f"The controller gives one of {len(system.table)} advisories, {how_often(system.period)}. "
        f"Under each, the ownship {verb} "
    )
    if all(is_exact):
        text += f"exactly as stated, with no error ({sense_names[1]} is positive)."
    else:
        text += f"at any value in its range ({sense_names[1]} is positive), chosen anew each step."
        text += " Some ranges are a single value, flown with no error." * any(is_exact)
    text += " That is before the lag." * (system.turn_response < 1)
    if delta := spec.model.delta:
        text += f" The ranges include a margin δ of {quantity(delta, unit)} on each side."
    yield say("Advisories", text, "model.period model.delta", any(is_exact))
    for place, advisory in enumerate(system.table):
        text = advisory.name + " (clear of conflict)" * (place == 0)
        text += f": {from_to(advisory.control, unit)}"
        if advisory.target is not None:
            bound = "least" if advisory.direction > 0 else "most"
            text += f", for a rate of at {bound} {quantity(advisory.target, f'{system.units}/s')}"
        if advisory.sense:
            text += f"; its sense is {sense_names[advisory.sense]}"
        text += "; leaving it is no reversal" * advisory.preventive
        yield say("Advisory", f"{text}.", "advisories" if spec.advisories else f"model.{control}")
