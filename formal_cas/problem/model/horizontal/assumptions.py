"""The sentences that the horizontal geometry adds to a claim."""

from formal_cas.problem.model.axes import COLUMN, ROW
from formal_cas.problem.model.horizontal.built_in import SENSES
from formal_cas.problem.model.system import System
from formal_cas.problem.words import advisories
from formal_cas.problem.words.numbers import from_to, quantity
from formal_cas.problem.words.stated import Setting, say

_STATE = (
    "The intruder is x ahead of the ownship and y to its left, and heading is its heading less "
    "the ownship's."
)


def assumptions(system: System) -> list[Setting]:
    turns = system.intruder_control
    how = f"has a turn rate {from_to(turns, '°/s')}" if any(turns) else "flies straight"
    own, intruder = (from_to(ends, system.unit_of(key)) for key, ends in system.speeds.items())
    speeds = f"The ownship's speed is {own}, and the intruder's is {intruder}. Neither changes."
    keys = "model.intruder_turn model.delta"
    unequipped = say("Intruder", f"The intruder {how}.", keys, turns[0] == turns[1])
    return [
        _domain(system),
        *advisories.settings(system, "turns", SENSES),
        *([] if system.is_equipped else [unequipped]),
        say("Speeds", speeds, "model.own_speed model.intruder_speed"),
        say("Response", "In each step, each aircraft flies one circular arc or line.", ""),
    ]


def _domain(system: System) -> Setting:
    space, text = system.space, f"{_STATE} The controller is asked while"
    if not space.radius:
        x, y = (from_to(space.domain[axis], system.units) for axis in (ROW, COLUMN))
        return say("Domain", f"{text} x is {x}, and y is {y}.", "domain.x domain.y")
    text += f" the range is at most {quantity(space.radius, system.units)}."
    if space.is_open:
        text += f" Beyond that, {system.advisories[0]} is issued and the encounter goes on."
    return say("Domain", text, "domain.range")
