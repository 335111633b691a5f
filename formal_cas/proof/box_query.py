"""A user's question about one box of states, in the units of the spec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias, get_args

from formal_cas.errors import InputError
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.rules.region import SideError, advisory_cases, read_sides
from formal_cas.problem.spec.schema import Spec
from formal_cas.queries.box_answer import answer_box
from formal_cas.queries.cutting.handover import Engine
from formal_cas.queries.query import SolverSettings

Number: TypeAlias = float | Decimal | Fraction | str
Box: TypeAlias = Mapping[str, Number | tuple[Number, Number]]
_MOST_EXPONENT = 100


@dataclass(frozen=True)
class Answer:
    """`possible` is every advisory not excluded; `open` is those of them with no witness."""

    possible: tuple[str, ...]
    witnesses: dict[str, dict[str, float]]
    open: tuple[str, ...]


def answer_query(
    spec: Spec,
    prev: str | None,
    box: Box,
    engine: Engine,
    seconds: float,
    warn: Callable[[str], None],
) -> Answer:
    if engine not in get_args(Engine):
        raise InputError(f"--engine {engine}: expected one of {', '.join(get_args(Engine))}")
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds {seconds}: expected a time above 0")
    system = system_for(spec)
    networks = NetworkSet(system)
    previous = 0 if prev is None else advisory_number(system, prev)
    try:
        sides = read_sides(system, ((text, _side(spec, text, box[text])) for text in box))
    except SideError as error:
        raise InputError(f"{spec.path()}, --box {error.args[0]}: {error.args[1]}") from None
    for warning in networks.warnings:
        warn(warning)
    names = system.advisories
    cases = {a: list(advisory_cases(networks, sides, previous, a)) for a in range(len(names))}
    answer = answer_box(cases, engine, SolverSettings(spec.solver.milp, spec.solver.seed, seconds))
    for call in answer.calls:
        if call.result in ("error", "timeout") and answer.open:
            warn(f"{call.solver} gave no answer ({call.result}: {call.detail}).")
    for advisory, reason in answer.open.items():
        warn(f"{names[advisory]} stays open: {reason}.")
    return Answer(
        tuple(names[advisory] for advisory in sorted(answer.possible)),
        {names[a]: case.state(point) for a, (case, point) in answer.witnesses.items()},
        tuple(names[advisory] for advisory in answer.open),
    )


def advisory_number(system: System, name: str) -> int:
    names = [known.casefold() for known in system.advisories]
    if name.strip().casefold() not in names:
        raise InputError(
            f"{system.spec.path()}: {name!r} is none of its advisories, "
            + ", ".join(system.advisories)
        )
    return names.index(name.strip().casefold())


def _side(spec: Spec, text: str, side: Number | tuple[Number, Number]) -> Interval:
    place = f"{spec.path()}, --box {text}"
    ends = side if isinstance(side, tuple | list) else (side, side)
    if len(ends) != 2:
        raise InputError(f"{place}: expected a number or low:high")
    low, high = _exact(ends[0], place), _exact(ends[1], place)
    if low > high:
        raise InputError(f"{place}: the low end {ends[0]} is above the high end {ends[1]}")
    return low, high


def _exact(number: Number, place: str) -> Fraction:
    if isinstance(number, Fraction):
        return number
    try:
        value = Decimal(str(number))
    except ArithmeticError:
        raise InputError(f"{place}: expected a number, not {number!r}") from None
    if not value.is_finite() or abs(value.adjusted()) > _MOST_EXPONENT:
        raise InputError(f"{place}: {number} is out of range")
    return Fraction(value)
