"""What moves the aircraft in each step of a recorded encounter: controls, lag and gusts."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from formal_cas.problem.flaws import require
from formal_cas.problem.model.motion import ExactCourse
from formal_cas.problem.model.pilot import COC, START, Move
from formal_cas.problem.model.system import System
from formal_cas.problem.replay.record import Record, advisory, exact, exact_within


def prefixes(system: System) -> tuple[str, ...]:
    """How the keys of a step begin, for each aircraft that has a controller."""
    return ("", "intruder_")[: 1 + system.is_equipped]


def courses(
    system: System, steps: Sequence[Record], speeds: Sequence[Fraction]
) -> Iterator[ExactCourse]:
    """One for each step, from the first, whether or not the model allows it."""
    previous = dict.fromkeys(prefixes(system), COC)
    for step, (own, intruder) in zip(steps, flown_controls(system, steps), strict=True):
        modes = []
        for prefix, before in previous.items():
            issued, flown = advisories(system, step, prefix)
            modes.append(system.mode(Move(issued, issued, flown, issued == before, START)))
            previous[prefix] = issued
        yield ExactCourse(modes[0], own, intruder, speeds, gust_of(system, step), *modes[1:])


def flown_controls(system: System, steps: Sequence[Record]) -> Iterator[list[Fraction]]:
    """The ownship's and the intruder's. An aircraft that follows advisories may lag."""
    names, response = system.geometry.control_names, system.turn_response
    lagging = names[: len(prefixes(system))] if response < 1 else ()
    flown: dict[str, Fraction] = {}
    for step in steps:
        last = flown or {name: exact(step, f"initial_{name}") for name in lagging}
        flown = {name: exact(step, name) for name in names}
        flown |= {name: last[name] + response * (flown[name] - last[name]) for name in lagging}
        yield list(flown.values())


def require_allowed(system: System, step: Record, *, is_first: bool) -> None:
    """The step's controls and its gust are within their ranges."""
    own, intruder = system.geometry.control_names
    for prefix, name in zip(prefixes(system), (own, intruder), strict=False):
        exact_within(step, name, system.table[advisories(system, step, prefix)[1]].control)
        if is_first and system.turn_response < 1:
            exact_within(step, f"initial_{name}", system.table[COC].control)
    if not system.is_equipped:
        exact_within(step, intruder, system.intruder_control)
    squared_speed = sum(part**2 for part in gust_of(system, step))
    require(squared_speed <= system.gust**2, "gust is stronger than model.gust allows")


def advisories(system: System, step: Record, prefix: str) -> tuple[int, int]:
    """The advisory that one aircraft issues in the step, and the one that it flies."""
    issued, flown = (
        advisory(step, prefix + key, system.advisories) for key in ("advisory", "flown")
    )
    return issued, flown


def gust_of(system: System, step: Record) -> tuple[Fraction, ...]:
    """As `ExactCourse.gust` holds it."""
    if "gust" not in step:
        return ()
    positions = system.geometry.replaying(system).positions
    return tuple(exact(step["gust"], system.geometry.axes[axis]) for axis in positions)
