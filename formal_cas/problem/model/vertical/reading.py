"""Reads a spec as a system in the vertical geometry. docs/specification/model.md defines it."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from formal_cas.problem.model.advisories import TableRules, read_table
from formal_cas.problem.model.axes import COLUMN, Interval
from formal_cas.problem.model.clock import read_clock
from formal_cas.problem.model.space import Entry, Space, read_start_box
from formal_cas.problem.model.system import Geometry, System
from formal_cas.problem.model.units import domain_of, require_own_values
from formal_cas.problem.model.vertical import built_in
from formal_cas.problem.model.vertical.assumptions import assumptions
from formal_cas.problem.model.vertical.motion import VerticalReplaying
from formal_cas.problem.spec.schema import Spec
from formal_cas.problem.spec.values import exact

VERTICAL = Geometry(
    name="vertical",
    axes=("intruder_rate", "own_rate", "h"),
    state_names=("h", "own_rate", "intruder_rate"),
    control_names=("accel", "intruder_accel"),
    units={
        **{"h": "ft", "own_rate": "ft/s", "intruder_rate": "ft/s", "tau": "s"},
        **{"accel": "ft/s²", "intruder_accel": "ft/s²"},
    },
    default_separation=100,
    conflicting_senses=1,  # so that one climbs and the other descends
    replaying=VerticalReplaying,
    assumptions=assumptions,
)
_TABLE_RULES = TableRules("accel", 10_000, built_in.SENSES, ("turn",), built_in.ADVISORIES)
_FASTEST_RATE = 1000


def _interval(pair: tuple[Decimal | str, Decimal | str]) -> Interval:
    return exact(pair[0]), exact(pair[1])


def _space(spec: Spec, domain: dict[str, Any]) -> Space:
    h, own = (_interval(domain[name]) for name in ("h", "own_rate"))
    if not (-_FASTEST_RATE <= own[0] <= 0 <= own[1] <= _FASTEST_RATE and own[0] < own[1]):
        spec.refuse(
            "domain.own_rate",
            f"expected [low, high] that holds 0, within ±{_FASTEST_RATE} {spec.units}/s",
        )
    intruder, nominal = Fraction(spec.model.intruder_rate), Fraction(domain["entry"])
    if spec.intruder.equipped:
        motion = "model.intruder_rate", "model.intruder_accel"
        spec.refuse_keys(*motion, where="for an equipped intruder")
        for name, (low, high) in (("h", h), ("own_rate", own)):
            if low != -high:
                spec.refuse(f"domain.{name}", "must be symmetric about 0 for an equipped intruder")
        intruder = own[1]
    box = ((-intruder, intruder), own, h)
    fastest = max(-own[0], own[1]) + intruder + Fraction(spec.model.gust)
    one_step = fastest * Fraction(spec.model.period)
    entry = Entry((COLUMN,), nominal, max(nominal, one_step))
    return Space(box, None, entry, spec.initial is None, read_start_box(spec, VERTICAL.axes, box))


def read_vertical(spec: Spec) -> System:
    spec.refuse_keys(
        *("model.own_speed", "model.intruder_speed", "model.turn"),
        *("networks.taus", "networks.tau_rounding", "domain.x", "domain.y", "domain.range"),
        *("initial.x", "initial.y", "initial.heading", "initial.outside_circle"),
        *("grid.x", "grid.y", "grid.heading", "sensor.position_error"),
        *("model.intruder_turn", "model.turn_lag"),
        *("sensor.error.x", "sensor.error.y", "sensor.error.heading"),
    )
    if spec.pilot.response == "full_step" and spec.pilot.delay != (0, 0):
        spec.refuse("pilot.response", "full_step is defined only for pilot.delay = 0")
    accel = Fraction(spec.model.intruder_accel)
    if accel and not spec.model.intruder_rate:
        spec.refuse("model.intruder_accel", "has no effect while model.intruder_rate is 0")
    require_own_values(spec, "domain.h", "domain.own_rate")
    domain = domain_of(spec, built_in.DOMAIN)
    space, table = _space(spec, domain), read_table(spec, _TABLE_RULES)
    low, high = space.domain[1]
    for advisory in table:
        if advisory.target is not None and not low <= advisory.target <= high:
            spec.refuse(
                "advisories" if spec.advisories else "domain.own_rate",
                f"the target of {advisory.name}, {float(advisory.target):.6g} {spec.units}/s, "
                "lies outside domain.own_rate",
            )
    clock = read_clock(spec, domain["tau"], may_be_continuous=True)
    return System(spec, VERTICAL, table, space, clock, (-accel, accel), {})
