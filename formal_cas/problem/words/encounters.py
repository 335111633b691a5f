"""In words: the property, how τ runs, and where encounters begin and end."""

from collections.abc import Iterator
from fractions import Fraction

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import from_to, number, quantity
from formal_cas.problem.words.stated import Setting, say

# For each direction of separation: the other one, and what τ = 0 means for the two aircraft.
_OTHER = {
    "vertical": ("horizontal", "have no horizontal separation"),
    "horizontal": ("vertical", "be at the same altitude"),
}


def other_direction(system: System) -> str:
    return _OTHER[system.spec.system][0]


def ends_outside(system: System) -> bool:
    return not (system.space.radius and system.space.is_open)


def horizon(system: System) -> str:
    return quantity((system.spec.property.horizon or 0) * system.period, "s")


def sentence(system: System) -> str:
    """The whole claim in brief."""
    is_open, is_zero = system.space.is_open, system.clock.greatest == 0
    which = "that the settings allow" if is_open else "from the narrowed starts of [initial]"
    text = f"In every encounter {which}, the two aircraft are {_apart(system)}"
    text += f" in its first {horizon(system)}" * (system.spec.property.horizon is not None)
    text += ", until the intruder first leaves the domain" * (not is_open)
    if is_zero:
        return f"{text}. They are taken to {_OTHER[system.spec.system][1]} throughout."
    return f"{text}. Here τ is the time until {other_direction(system)} separation is lost."


def duration(system: System, *, comes_back: bool) -> str:
    """`comes_back` is whether an intruder that has left the domain can come in again."""
    text = "An encounter may last for any time."
    if system.spec.property.horizon is not None:
        text = f"Only the first {horizon(system)} of an encounter count."
    if system.space.radius and comes_back:
        return text
    again = ", and one that comes back begins a new encounter" * comes_back
    return f"{text} It ends when the intruder is outside the domain at a decision{again}."


def settings(system: System) -> Iterator[Setting]:
    role = " (the aircraft that gets the advisories)" * (not system.is_equipped)
    yield say(
        "Property",
        f"The ownship{role} and one intruder must be {_apart(system)}, between decisions too.",
        "system units property.separation property.when",
    )
    text = duration(system, comes_back=system.space.is_open)
    yield say("Duration", text, "property.horizon", system.spec.property.horizon is not None)
    yield _tau(system)
    yield _starts(system)


def _apart(system: System) -> str:
    distance = quantity(system.required_separation, system.units)
    is_always = system.spec.property.when == "always" or system.clock.greatest == 0
    when = "at every instant" + " at which τ = 0" * (not is_always)
    return f"at least {distance} apart {system.spec.system}ly {when}"


def _tau(system: System) -> Setting:
    clock, period = system.clock, system.period
    text = f"τ is the time until {other_direction(system)} separation is lost. It is "
    if clock.greatest == 0:
        return say("τ", f"{text}0 throughout: no greater τ is covered.", "model.tau", True)
    whole = "a whole number of seconds" if period == 1 else f"a multiple of {number(period)} s"
    text += "any real number" if clock.continuous else f"{whole} at each decision"
    if not system.space.radius:
        text += f", up to {quantity(Fraction(clock.greatest or 0), 's')}"
    keys = "model.tau" + " domain.tau" * (not system.space.radius)
    text += ". It counts down exactly, and then stays at 0."
    return say("τ", text, keys, system.spec.model.tau == "integer")


def _starts(system: System) -> Setting:
    space, clock, first = system.space, system.clock, system.advisories[0]
    before = f" Until then, every advisory was {first}."
    if not space.is_open:
        ranges = dict(zip(system.geometry.axes, space.start_box or space.domain, strict=True))
        parts = [f"τ {from_to(clock.start, 's')}"]
        for name in system.geometry.state_names:
            parts.append(f"{name} {from_to(ranges[name], system.unit_of(name))}")
        keys = " ".join(f"initial.{name}" for name in ("tau", *ranges))
        if space.hole:
            centre, radius = (quantity(length, system.units) for length in space.hole)
            parts.append(f"the intruder at least {radius} from the point {centre} dead ahead")
            keys += " initial.outside_circle.time initial.outside_circle.distance"
        text = f"Encounters begin only in the domain, with {'; '.join(parts)}."
        return say("Starts", text + before, keys, True)
    if space.radius:
        any_tau = " and any τ" * (clock.greatest is None)
        text = f"Encounters begin anywhere beyond the domain, at any heading{any_tau}."
        return say("Starts", text + before, "domain.range")
    anywhere = f"anywhere in the domain with τ {from_to(clock.start, 's')}, or at any τ"
    text = (
        f"Encounters begin {anywhere if space.start_box else 'only'} with the intruder in the "
        f"outer {quantity(space.entry.nominal, system.units)} of the domain (or as far in as one "
        f"step under {first} can carry it)."
    )
    return say("Starts", text + before, "domain.entry", not space.start_box)
