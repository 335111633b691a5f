"""A box of what a system's controller may sense, as a rule's `where` or `query --box` gives it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise

from formal_cas.problem.model.axes import ROW, Interval
from formal_cas.problem.model.clock import Clock
from formal_cas.problem.model.inputs import ANGLES, network_interval
from formal_cas.problem.model.sensed_domain import sensed_domain
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.observations.domain import check_defined
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError, Operation, Program
from formal_cas.problem.rules.case import Case, Point

_POLAR = {"range", "bearing"}
_POLAR_FROM_X_AND_Y = (
    *(Operation("variable", name="x"), Operation("variable", name="y")),
    *(Operation("*", (0, 0)), Operation("*", (1, 1)), Operation("+", (2, 3))),
    *(Operation("sqrt", (4,)), Operation("atan2", (1, 0))),
)
_PLACES = {"x": 0, "y": 1, "range": 5, "bearing": 6}


class SideError(ValueError):
    """Its arguments are the variable's name, as it was written, and the cause."""


def independent_observations(system: System) -> Observations:
    """The observations, of variables that can each take any value whatever the others are.

    So where they use x or y as well as range or bearing, the last two are computed from the first.
    """
    observations = system.observations
    if not ({"x", "y"} & {*observations.variables} and _POLAR & {*observations.variables}):
        return observations
    old, operations = observations.program, list(_POLAR_FROM_X_AND_Y)
    if "bearing" not in observations.variables:
        operations.pop()
    sources, places = [old.sources[0]] * len(operations), list[int]()
    for operation, source in zip(old.operations, old.sources, strict=True):
        places.append(_PLACES.get(operation.name, len(operations)))
        if operation.name not in _PLACES:
            operations.append(
                operation._replace(operands=tuple(places[k] for k in operation.operands))
            )
            sources.append(source)
    program = Program(tuple(operations), tuple(sources), tuple(places[k] for k in old.results))
    return replace(observations, program=program)


def whole_ranges(system: System) -> dict[str, Interval]:
    """Of each variable that a box may name: those that are observed, τ, and the other axes."""
    space, observed = system.space, independent_observations(system).variables
    ranges = dict(zip(system.geometry.axes, space.domain, strict=True))
    ranges = {name: ranges[name] for name in system.geometry.state_names}
    if _POLAR & {*observed}:
        corner = math.hypot(*(max(-low, high) for low, high in space.domain[ROW:]))
        ranges["range"] = Fraction(0), space.radius or Fraction(math.ceil(corner))
        ranges["bearing"] = Fraction(-180), Fraction(180)
        ranges = {name: whole for name, whole in ranges.items() if name in observed}
    ranges |= {name: speeds for name, speeds in system.speeds.items() if name in observed}
    return ranges | {"tau": (Fraction(0), Fraction(system.clock.horizon))}


def read_sides(system: System, given: Iterable[tuple[str, Interval]]) -> dict[str, Interval]:
    """What is not given keeps its whole range. Raises SideError."""
    sides, seen, greatest = whole_ranges(system), set(), system.clock.greatest
    for text, (low, high) in given:
        name = text.strip().lower()
        if name not in sides:
            raise SideError(text, f"the variables are {', '.join([*sides][:-1])} and tau")
        if name in seen:
            raise SideError(text, "it is given twice")
        if name == "tau" and system.clock.network_taus:
            if low < 0 or (greatest is not None and high > greatest):
                limits = (
                    "be 0 or more" if greatest is None else f"lie within 0 and {float(greatest):g}"
                )
                raise SideError(text, f"it must {limits}")
        elif name in ANGLES and not -180 <= low <= high <= 180:
            raise SideError(text, "it must lie within -180 and 180 degrees")
        seen.add(name)
        sides[name] = low, high
        # Observations are known to have values only in the domain, which the box may leave.
        try:
            box = {name: network_interval(name, side) for name, side in sides.items()}
            check_defined(system.observations, sensed_domain(system) | box, len(system.table))
        except ExpressionError as error:
            raise SideError(text, f"in input {error.source.expression}, {error.cause}") from None
    return sides


def advisory_cases(
    networks: NetworkSet, sides: Mapping[str, Interval], previous: int, advisory: int
) -> Iterator[Case]:
    """That the advisory wins or ties in the box: a case for each file that τ can select."""
    clock, observations = networks.system.clock, independent_observations(networks.system)
    variables = observations.variables
    for index, side, tau in _tau_parts(clock, sides["tau"]):
        yield Case(
            networks.files[previous, index].controller,
            variables,
            tuple(side if name == "tau" else sides[name] for name in variables),
            advisory,
            networks.arithmetic,
            observations,
            previous,
            None if "tau" in variables else tau,
            partial(_selects, clock, index, variables),
        )


def _tau_parts(clock: Clock, side: Interval) -> Iterator[tuple[int, Interval, Fraction]]:
    """For each file: its place, the closure of the τ that select it, and one τ that does."""
    low, high = side
    taus = [Fraction(tau) for tau in clock.network_taus] or [low]
    changes = [(a + b) / 2 if clock.rounds_to_nearest else b for a, b in pairwise(taus)]
    edges = [low, *changes, high]
    for index in range(clock.network_index(low), clock.network_index(high) + 1):
        part = max(low, edges[index]), min(high, edges[index + 1])
        yield index, part, min(max(taus[index], low), high)


def _selects(clock: Clock, index: int, variables: tuple[str, ...], point: Point) -> bool:
    return "tau" not in variables or clock.network_index(point[variables.index("tau")]) == index
