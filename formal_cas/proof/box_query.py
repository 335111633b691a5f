"""A user's question about one box of states, in the units of the spec."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias, get_args

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.axes import ROW, Interval
from formal_cas.problem.model.inputs import ANGLES, network_interval
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.schema import Spec
from formal_cas.queries.bounds.box import possible_advisories
from formal_cas.queries.query import Point, Query, with_head_start
from formal_cas.queries.settle import Engine, SolverSettings, answer_box

Number: TypeAlias = float | Decimal | Fraction | str
Box: TypeAlias = Mapping[str, Number | tuple[Number, Number]]
_MOST_EXPONENT = 100
_FLOAT32_HALVINGS = 12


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
    sides = _sides(system, box)
    for warning in networks.warnings:
        warn(warning)
    inputs = tuple(network_interval(name, sides[name]) for name in spec.networks.inputs)
    taus = _network_taus(system, sides["tau"])
    settings = SolverSettings(spec.solver.milp, spec.solver.seed, seconds / len(taus))
    possible: set[int] = set()
    witnesses: dict[int, dict[str, float]] = {}
    for tau in taus:
        network = networks.network(previous, tau)
        answer = answer_box(network, inputs, engine, settings)
        possible |= answer.possible
        if spec.networks.arithmetic == "float32":
            possible |= _by_rounding(network, inputs, possible)
        for advisory, point in answer.witnesses.items():
            state = _state(spec, sides, inputs, point)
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


def _by_rounding(network: Network, inputs: tuple[Interval, ...], known: set[int]) -> set[int]:
    """The other advisories that the bounds cannot exclude in float32."""

    def may_win(advisory: int, part: tuple[Interval, ...], halvings: int) -> bool:
        raised = with_head_start(Query(network, part, advisory))
        if raised and advisory not in possible_advisories(raised[0].network, part):
            return False
        widths = [
            abs(one.scale) * (high - low)
            for one, (low, high) in zip(network.inputs, part, strict=True)
        ]
        if not (halvings and max(widths)):
            return True
        place = widths.index(max(widths))
        low, high = part[place]
        halves = ((low, (low + high) / 2), ((low + high) / 2, high))
        return any(
            may_win(advisory, (*part[:place], half, *part[place + 1 :]), halvings - 1)
            for half in halves
        )

    others = set(range(network.output_count)) - known
    return {advisory for advisory in others if may_win(advisory, inputs, _FLOAT32_HALVINGS)}


def advisory_number(system: System, name: str) -> int:
    names = [known.casefold() for known in system.advisories]
    if name.strip().casefold() not in names:
        raise InputError(
            f"{system.spec.path()}: {name!r} is none of its advisories, "
            + ", ".join(system.advisories)
        )
    return names.index(name.strip().casefold())


def _whole_ranges(system: System) -> dict[str, Interval]:
    """Of each variable that a box may name: the networks' inputs, τ, and axes that are neither."""
    space, inputs = system.space, system.spec.networks.inputs
    ranges = dict(zip(system.geometry.axes, space.domain, strict=True))
    ranges = {name: ranges[name] for name in system.geometry.state_names}
    if {"range", "bearing"} & {*inputs}:
        corner = math.hypot(*(max(-low, high) for low, high in space.domain[ROW:]))
        ranges["range"] = Fraction(0), space.radius or Fraction(math.ceil(corner))
        ranges["bearing"] = Fraction(-180), Fraction(180)
        ranges = {name: whole for name, whole in ranges.items() if name in inputs}
    ranges |= {name: speeds for name, speeds in system.speeds.items() if name in inputs}
    return ranges | {"tau": (Fraction(0), Fraction(system.clock.horizon))}


def _sides(system: System, box: Box) -> dict[str, Interval]:
    """What the box leaves out keeps its whole range."""
    sides, given = _whole_ranges(system), set()
    for text, side in box.items():
        name, place = text.strip().lower(), f"{system.spec.path()}, --box {text}"
        if name not in sides:
            raise InputError(f"{place}: the variables are {', '.join([*sides][:-1])} and tau")
        if name in given:
            raise InputError(f"{place}: it is given twice")
        given.add(name)
        ends = side if isinstance(side, tuple | list) else (side, side)
        if len(ends) != 2:
            raise InputError(f"{place}: expected a number or low:high")
        low, high = _exact(ends[0], place), _exact(ends[1], place)
        if low > high:
            raise InputError(f"{place}: the low end {ends[0]} is above the high end {ends[1]}")
        greatest = system.clock.greatest
        if name == "tau" and system.clock.network_taus:
            if low < 0 or (greatest is not None and high > greatest):
                allowed = "be 0 or more" if greatest is None else f"lie within 0 and {greatest}"
                raise InputError(f"{place}: it must {allowed}")
        elif name in ANGLES and not -180 <= low <= high <= 180:
            raise InputError(f"{place}: it must lie within -180 and 180 degrees")
        sides[name] = low, high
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
    clock = system.clock
    values = [
        tau[0],
        *(Fraction(one) for one in clock.network_taus if tau[0] < one < tau[1]),
        tau[1],
    ]
    found = {clock.network_index(one): one for one in reversed(values)}
    return sorted(found.values())


def _state(
    spec: Spec, sides: dict[str, Interval], inputs: tuple[Interval, ...], point: Point
) -> dict[str, float]:
    """A point of the network's box, back in the user's units. Each unit is a multiple of those."""
    state = {}
    for name, (low, high), value in zip(spec.networks.inputs, inputs, point, strict=True):
        share = (value - low) / (high - low) if high > low else Fraction(0)
        state[name] = float(sides[name][0] + share * (sides[name][1] - sides[name][0]))
    return state
