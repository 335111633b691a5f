"""Shows that observations have values throughout the domain, however great τ may be."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError, Program

# Of operations on intervals, some seconds' worth. Past it a doubt is a refusal.
_MOST_WORK = 100_000
# A side is halved no more often than this, by when it is as good as a point.
_MOST_HALVINGS = 24


def check_defined(observations: Observations, box: Mapping[str, Interval], advisories: int) -> None:
    """Halves the box of variables until intervals settle it. Raises ExpressionError otherwise."""
    program, work = observations.program, 0
    for previous in range(advisories if observations.uses_previous else 1):
        waiting = [({name: box[name] for name in observations.variables}, 0)]
        while waiting:
            part, depth = waiting.pop()
            try:
                observations.bounds(part, previous)
            except ExpressionError as error:
                work += len(program.operations)
                names = [n for n in _variables_of(program, error) if box[n][0] < box[n][1]]
                if depth >= _MOST_HALVINGS * len(names) or work > _MOST_WORK:
                    raise ExpressionError(error.source, error.cause + _near(part, names)) from None
                name = max(names, key=lambda n: _width(part[n]) / _width(box[n]))
                low, high = part[name]
                halves = ((low + high) / 2, high), (low, (low + high) / 2)
                waiting += ((part | {name: half}, depth + 1) for half in halves)


def _width(side: Interval) -> Fraction:
    return side[1] - side[0]


def _variables_of(program: Program, error: ExpressionError) -> list[str]:
    """Those on which the failed operation depends. Of a division, only the divisor counts."""
    used: set[int] = set()
    for (kind, operands, *_), source in zip(program.operations, program.sources, strict=True):
        used.update(operands[kind == "/" :] if source == error.source else ())
    for place in reversed(range(len(program.operations))):
        used.update(program.operations[place].operands if place in used else ())
    return [name for place in sorted(used) if (name := program.operations[place].name)]


def _near(part: Mapping[str, Interval], names: list[str]) -> str:
    places = [
        f"{name} = {round(float(sum(part[name]) / 2), 3) + 0.0:g}{' rad' * (name in ANGLES)}"
        for name in names
    ]
    return f", near {', '.join(places)}" if places else ""


class _Line(NamedTuple):
    """A value that is `slope * τ + offset` for every τ that is great enough."""

    slope: Fraction
    offset: Fraction


def steady_tau(observations: Observations) -> int | None:
    """A whole τ from which no observation changes with τ, as in `min(tau, 40) / 40`; else None.

    It follows τ through +, -, scaling by numbers, min and max, which is all that such a cap needs.
    """
    lines: list[_Line | None] = []
    changing: list[bool] = []  # whether the value may depend on τ, however great that is
    since = Fraction(0)
    for kind, operands, number, name in observations.program.operations:
        line = _Line(Fraction(name == "tau"), number) if kind == "number" or name == "tau" else None
        given = [one for place in operands if (one := lines[place]) is not None]
        if len(given) == 2:
            a, b = given
            line = _combined(kind, a, b)
            if kind in ("min", "max") and a.slope != b.slope:
                since = max(since, (b.offset - a.offset) / (a.slope - b.slope))
        lines.append(line)
        changing.append(line.slope != 0 if line else any(changing[place] for place in operands))
    is_steady = not any(changing[place] for place in observations.program.results)
    return math.ceil(since) if is_steady else None


def _combined(kind: str, a: _Line, b: _Line) -> _Line | None:
    if kind in ("+", "-"):
        sign = 1 if kind == "+" else -1
        return _Line(a.slope + sign * b.slope, a.offset + sign * b.offset)
    if kind == "*" and not (a.slope and b.slope):
        return _Line(a.slope * b.offset + b.slope * a.offset, a.offset * b.offset)
    if kind == "/" and b.offset and not b.slope:
        return _Line(a.slope / b.offset, a.offset / b.offset)
    # Of two lines, the steeper is the greater in the end.
    return {"min": min(a, b), "max": max(a, b)}.get(kind)
