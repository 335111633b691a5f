"""A user's question about one box of states, in the units of the spec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias, get_args

from formal_cas.cells.grid import Interval
from formal_cas.errors import InputError
from formal_cas.queries.query import Point
from formal_cas.queries.settle import Engine, SolverSettings, answer_box
from formal_cas.spec.schema import Spec
from formal_cas.systems.network_set import TAU_AXIS, NetworkSet
from formal_cas.systems.registry import system_for
from formal_cas.systems.system import System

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
    spec: Spec, prev: str, box: Box, engine: Engine, seconds: float, warn: Callable[[str], None]
) -> Answer:
    if engine not in get_args(Engine):
        raise InputError(f"--engine {engine}: expected one of {', '.join(get_args(Engine))}")
    if not 0 < seconds < math.inf:
        raise InputError(f"--seconds {seconds}: expected a time above 0")
    system = system_for(spec)
    networks = NetworkSet(system)
    previous = advisory_number(system, prev)
    sides = _sides(system, networks, box)
    for warning in networks.warnings:
        warn(warning)
    inputs = tuple(system.network_interval(axis, sides[axis]) for axis in networks.input_axes)
    taus = _network_taus(system, sides[TAU_AXIS])
    settings = SolverSettings(spec.solver.milp, spec.solver.seed, seconds / len(taus))
    possible: set[int] = set()
    witnesses: dict[int, dict[str, float]] = {}
    for tau in taus:
        answer = answer_box(networks.network(previous, tau), inputs, engine, settings)
        possible |= answer.possible
        for advisory, point in answer.witnesses.items():
            state = _state(system, networks, sides, inputs, point)
            witnesses.setdefault(advisory, state | {"tau": state.get("tau", float(tau))})
        for call in answer.calls:
            if call.result in ("error", "timeout") and answer.open:
                warn(f"{call.solver} gave no answer ({call.result}: {call.detail}).")
    names = system.advisories
    return Answer(
        tuple(names[advisory] for advisory in sorted(possible)),
        {names[advisory]: witnesses[advisory] for advisory in sorted(witnesses)},
        tuple(names[advisory] for advisory in sorted(possible - witnesses.keys())),
    )


def advisory_number(system: System, name: str) -> int:
    if name.strip().upper() not in system.advisories:
        raise InputError(
            f"{system.spec.path()}: {name!r} is none of its advisories, "
            + ", ".join(system.advisories)
        )
    return system.advisories.index(name.strip().upper())


def _sides(system: System, networks: NetworkSet, box: Box) -> list[Interval]:
    """An interval for each axis and for τ. What the box leaves out keeps its whole range."""
    names = [*system.axes, "tau"]
    sides = [*system.domain, (Fraction(0), Fraction(system.greatest_tau))]
    given = set()
    for text, side in box.items():
        name, place = text.strip().lower(), f"{system.spec.path()}, --box {text}"
        if name not in names:
            raise InputError(f"{place}: the variables are {', '.join(system.state_names)} and tau")
        axis = names.index(name)
        if axis in given:
            raise InputError(f"{place}: it is given twice")
        given.add(axis)
        ends = side if isinstance(side, tuple | list) else (side, side)
        if len(ends) != 2:
            raise InputError(f"{place}: expected a number or low:high")
        low, high = _exact(ends[0], place), _exact(ends[1], place)
        if low > high:
            raise InputError(f"{place}: the low end {ends[0]} is above the high end {ends[1]}")
        if axis == TAU_AXIS and axis not in networks.input_axes:
            if not sides[axis][0] <= low <= high <= sides[axis][1]:
                raise InputError(f"{place}: it must lie within 0 and {system.greatest_tau}")
        elif name == "heading" and not sides[axis][0] <= low <= high <= sides[axis][1]:
            raise InputError(f"{place}: it must lie within -180 and 180 degrees")
        sides[axis] = low, high
    return sides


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


def _network_taus(system: System, tau: Interval) -> list[Fraction]:
    """A τ in the interval for each network that it can select."""
    if system.tau_is_an_axis:
        return [tau[0]]
    values = [tau[0], *map(Fraction, range(math.ceil(tau[0]), math.floor(tau[1]) + 1)), tau[1]]
    return sorted({system.network_tau(value): value for value in reversed(values)}.values())


def _state(
    system: System,
    networks: NetworkSet,
    sides: list[Interval],
    inputs: tuple[Interval, ...],
    point: Point,
) -> dict[str, float]:
    """A point of the network's box, back in the user's units. Each unit is a multiple of those."""
    names, state = [*system.axes, "tau"], {}
    for axis, (low, high), value in zip(networks.input_axes, inputs, point, strict=True):
        share = (value - low) / (high - low) if high > low else Fraction(0)
        state[names[axis]] = float(sides[axis][0] + share * (sides[axis][1] - sides[axis][0]))
    return state
