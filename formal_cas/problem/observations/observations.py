"""The values of a system's observations: in float64 to guide, and in intervals to prove.

A *variable* is a name that an expression may use: an axis of the sensed state, `range`, `bearing`,
a speed or `tau`. Expressions see angles in radians, whereas a state holds them in degrees.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.intervals import (
    OPERATIONS,
    PI,
    UndefinedError,
    angles,
    negated,
    radians,
    root,
    shortened,
    square,
)
from formal_cas.problem.observations.parsing import ExpressionError, Operation, Program, parse
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.spec.values import shown

# Well inside float32's range, and small enough that a product of two cannot overflow float64.
LARGEST = 10**30
# Enough for every whole degree of bearing at the origin, with both signs of heading.
_MOST_READINGS = 1000
_IN_FLOATS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    **{"abs": np.abs, "min": np.minimum, "max": np.maximum},
    **{"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos},
    "atan2": lambda y, x: np.arctan2(y + 0.0, x + 0.0),  # adding 0 turns -0 into 0
}


@dataclass(frozen=True, eq=False)
class Observations:
    """`previous` is the previous advisory's place. States and speeds are in the system's order."""

    texts: tuple[str, ...]
    program: Program
    axes: tuple[str, ...]
    speeds: tuple[str, ...]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """Those that the expressions name, in the order of their first operations."""
        return tuple(one.name for one in self.program.operations if one.kind == "variable")

    @cached_property
    def uses_previous(self) -> bool:
        return any(one.kind in ("prev", "prev==") for one in self.program.operations)

    @property
    def are_variables(self) -> bool:
        """Whether each observation is just a variable of its own."""
        return self.texts == self.variables

    def values(self, sensed: Floats, speeds: Floats, tau: Floats, previous: Ints | int) -> Floats:
        """[encounter, observation]. It rounds, and outside the domain a value may be NaN."""
        named = dict(zip((*self.axes, *self.speeds), (*sensed.T, *speeds.T), strict=True))
        named["tau"] = tau
        named |= {name: np.radians(named[name]) for name in ANGLES if name in named}
        if "range" in self.variables:
            named["range"] = np.sqrt(named["x"] ** 2 + named["y"] ** 2)
        if "bearing" in self.variables:
            named["bearing"] = _IN_FLOATS["atan2"](named["y"], named["x"])
        return self.values_of(named, previous, len(sensed))

    def values_of(self, named: Mapping[str, Floats], previous: Ints | int, count: int) -> Floats:
        """The same at `count` points, from the variables themselves, with angles in radians."""
        found: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, operands, number, name in self.program.operations:
                if operands:
                    found.append(_IN_FLOATS[kind](*(found[place] for place in operands)))
                elif kind == "variable":
                    found.append(named[name])
                elif kind in ("prev", "prev=="):
                    found.append(1.0 * (previous if kind == "prev" else previous == int(number)))
                else:
                    found.append(np.pi if kind == "pi" else float(number))
        columns = np.empty((count, len(self.texts)))
        for column, place in enumerate(self.program.results):
            columns[:, column] = found[place]
        return columns

    def readings(
        self, sensed: Sequence[Interval], speeds: Sequence[Fraction], tau: Fraction, previous: int
    ) -> Iterator[list[tuple[Interval, ...]]]:
        """The ways in which the model lets one state be observed: several only at a jump.

        `sensed` encloses the state. Each way is one or two boxes, of which one holds the true
        observations. There is none where the intervals leave in doubt that they have values.
        """
        state = dict(zip(self.axes, sensed, strict=True))
        named = {name: [side] for name, side in state.items()}
        named |= {name: [(one, one)] for name, one in zip(self.speeds, speeds, strict=True)}
        named["tau"] = [(tau, tau)]
        if "heading" in self.variables:
            low, high = state["heading"]
            other_sign = [(-low, -low)] if low == high and abs(low) == 180 else []
            named["heading"] = [radians(side) for side in ((low, high), *other_sign)]
        if "range" in self.variables:
            named["range"] = [root(OPERATIONS["+"](square(state["x"]), square(state["y"])))]
        parts = _bearings(state["y"], state["x"]) if "bearing" in self.variables else [[]]
        each = [self._readings(named | {"bearing": part}, previous) for part in parts]
        for boxes in islice(zip(*each, strict=False), _MOST_READINGS):
            if all(boxes):
                yield list(boxes)

    def _readings(
        self, named: Mapping[str, list[Interval]], previous: int
    ) -> Iterator[tuple[Interval, ...]]:
        operations = self.program.operations
        waiting: list[list[Interval]] = [[]]
        while waiting:
            found = waiting.pop()
            try:
                for operation in operations[len(found) :]:
                    first, *others = _choices(operation, found, named, previous)
                    waiting += ([*found, other] for other in reversed(others))
                    found.append(first)
                yield tuple(found[place] for place in self.program.results)
            except UndefinedError:
                yield ()

    def bounds(self, box: Mapping[str, Interval], previous: int) -> tuple[Interval, ...]:
        """Encloses every value over a box of the variables, with angles in radians.

        Raises ExpressionError where the intervals cannot show that each operation has a value.
        """
        named, found = {name: [side] for name, side in box.items()}, list[Interval]()
        for operation, source in zip(self.program.operations, self.program.sources, strict=True):
            try:
                lows, highs = zip(*_choices(operation, found, named, previous), strict=True)
            except UndefinedError as error:
                raise ExpressionError(source, str(error)) from None
            found.append((min(lows), max(highs)))
        return tuple(found[place] for place in self.program.results)


def _bearings(y: Interval, x: Interval) -> list[list[Interval]]:
    """A thin box across the jump is taken as two parts, so that each has a thin interval."""
    if not (y[0] <= 0 <= y[1] and any(y) and x[1] < 0):
        return [angles(y, x)]
    ((low, high),) = angles(negated(y), negated(x))
    return [[(PI[0] + low, PI[1])], [(-PI[1], high - PI[0])]]


def _choices(
    operation: Operation,
    found: Sequence[Interval],
    named: Mapping[str, list[Interval]],
    previous: int,
) -> list[Interval]:
    """Encloses each value that the operation may take, given those of the earlier ones."""
    kind, operands, number, name = operation
    given = [found[place] for place in operands]
    if kind == "variable":
        return named[name]
    if kind == "atan2":
        return angles(*given)
    if kind == "*" and operands[0] == operands[1]:
        value = square(given[0])
    elif operands:
        value = OPERATIONS[kind](*given)
    else:
        number = Fraction({"prev": previous, "prev==": previous == number}.get(kind, number))
        value = PI if kind == "pi" else (number, number)
    if max(-value[0], value[1]) > LARGEST:
        raise UndefinedError("the value may exceed 1e30")
    return [shortened(value)]


def refuse_expression(spec: Spec, error: ExpressionError) -> NoReturn:
    number, column = error.source
    text = shown(spec.networks.inputs[number - 1])
    spec.refuse("networks.inputs", f"in input {number}, {text}, column {column}: {error.cause}")


def read_observations(
    spec: Spec, axes: Sequence[str], speeds: Sequence[str], advisories: Sequence[str]
) -> Observations:
    polar = ("range", "bearing") if "x" in axes else ()
    try:
        program = parse(spec.networks.inputs, (*sorted(axes), *polar, *speeds, "tau"), advisories)
    except ExpressionError as error:
        refuse_expression(spec, error)
    return Observations(spec.networks.inputs, program, tuple(axes), tuple(speeds))
