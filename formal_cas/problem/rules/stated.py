"""Reads a spec's `[[rules]]` into the cases in which each would be broken."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NoReturn

from formal_cas.errors import InputError
from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.rules.case import Rule, exact_text
from formal_cas.problem.rules.region import SideError, advisory_cases, read_sides
from formal_cas.problem.spec.rules import StatedRule
from formal_cas.problem.spec.values import shown


def read_rules(networks: NetworkSet) -> tuple[Rule, ...]:
    """Cases are in the order of the previous advisory, then the forbidden one, then τ."""
    return tuple(_rule(networks, stated) for stated in networks.system.spec.rules)


def _rule(networks: NetworkSet, stated: StatedRule) -> Rule:
    system = networks.system
    after = _numbers(system, stated, "after", stated.after or system.advisories)
    named = _numbers(
        system, stated, "only" if stated.only else "never", stated.only or stated.never or ()
    )
    forbidden = [a for a in range(len(system.table)) if (a in named) != bool(stated.only)]
    if not forbidden:
        _refuse(system, stated, "only", "it allows every advisory, so the rule says nothing")
    given = ((name, (Fraction(low), Fraction(high))) for name, (low, high) in stated.where.items())
    try:
        sides = read_sides(system, given)
    except SideError as error:
        _refuse(system, stated, "where", f"{shown(error.args[0])}: {error.args[1]}")
    cases = (
        case
        for previous in after
        for advisory in forbidden
        for case in advisory_cases(networks, sides, previous, advisory)
    )
    return Rule(
        stated.name,
        _words(system, after, sides, named, bool(stated.only)),
        tuple(cases),
        stated.requirements,
    )


def _refuse(system: System, stated: StatedRule, key: str, cause: str) -> NoReturn:
    raise InputError(f"{system.spec.path()}: rule {shown(stated.name)}, {key}: {cause}")


def _numbers(system: System, stated: StatedRule, key: str, names: Iterable[str]) -> list[int]:
    known = [name.casefold() for name in system.advisories]
    for name in names:
        if name.casefold() not in known:
            _refuse(system, stated, key, f"{shown(name)} is none of {', '.join(system.advisories)}")
    return sorted({known.index(name.casefold()) for name in names})


def _words(
    system: System, after: list[int], sides: Mapping[str, Interval], named: list[int], only: bool
) -> str:
    def either(advisories: list[int]) -> str:
        *others, last = (system.advisories[advisory] for advisory in advisories)
        return f"{', '.join(others)} or {last}" if others else last

    def side(name: str, low: Fraction, high: Fraction) -> str:
        span = (
            f"= {exact_text(low)}"
            if low == high
            else f"from {exact_text(low)} to {exact_text(high)}"
        )
        return f"{name} {span} {'s' if name == 'tau' else system.unit_of(name)}".replace(" °", "°")

    previous = "any advisory" if len(after) == len(system.table) else either(after)
    places = ", ".join(side(name, *ends) for name, ends in sides.items())
    demand = "gives only" if only else "never gives"
    return f"After {previous}, with {places}, the controller {demand} {either(named)}."
