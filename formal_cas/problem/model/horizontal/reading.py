"""Reads a spec as a system in the horizontal geometry. docs/specification/model.md defines it."""

import math
from fractions import Fraction
from typing import Any

from formal_cas.problem.model.advisories import Advisory, TableRules, read_table
from formal_cas.problem.model.axes import COLUMN, ROW, Interval
from formal_cas.problem.model.clock import read_clock
from formal_cas.problem.model.horizontal import built_in
from formal_cas.problem.model.horizontal.assumptions import assumptions
from formal_cas.problem.model.horizontal.motion import HorizontalReplaying
from formal_cas.problem.model.inputs import PI
from formal_cas.problem.model.space import Circle, Entry, Space, read_start_box
from formal_cas.problem.model.system import Geometry, System
from formal_cas.problem.model.units import domain_of, require_own_values
from formal_cas.problem.spec.schema import Domain, Spec

HORIZONTAL = Geometry(
    name="horizontal",
    axes=("heading", "x", "y"),
    state_names=("x", "y", "heading"),
    control_names=("turn", "intruder_turn"),
    units={
        **{"x": "ft", "y": "ft", "heading": "°", "range": "ft", "bearing": "°"},
        **{"own_speed": "ft/s", "intruder_speed": "ft/s", "turn": "°/s", "intruder_turn": "°/s"},
    },
    default_separation=500,
    conflicting_senses=-1,  # so that both turn left, or both turn right
    replaying=HorizontalReplaying,
    assumptions=assumptions,
)
_TABLE_RULES = TableRules("turn", 30, built_in.SENSES, ("accel", "target"), built_in.ADVISORIES)
_HEADINGS = (Fraction(-180), Fraction(180))


def _interval(pair: Any) -> Interval:
    return Fraction(pair[0]), Fraction(pair[1])


def _one_step(
    spec: Spec, box: tuple[Interval, ...], speeds: dict[str, Interval], first: Advisory
) -> int:
    """How far a step under the first advisory can move an intruder at the domain's edge."""
    square = sum(max(-low, high) ** 2 for low, high in box[ROW:])
    corner = math.isqrt(math.ceil(square) - 1) + 1
    low, high = first.control
    turn = max(-low, high) * PI[1] / 180
    speed = sum(fastest for _, fastest in speeds.values()) + corner * turn
    speed += Fraction(spec.model.gust)
    return math.ceil(speed * Fraction(spec.model.period))


def _hole(spec: Spec, own_speed: Interval) -> Circle | None:
    circle = spec.initial and spec.initial.outside_circle
    if not circle:
        return None
    if own_speed[0] != own_speed[1]:
        spec.refuse("initial.outside_circle", "needs a single model.own_speed, not a range")
    centre = own_speed[0] * Fraction(circle.time)
    return Circle(centre, centre + Fraction(circle.distance))


def _check_some_start(spec: Spec, space: Space) -> None:
    if space.start_box:
        (x0, x1), (y0, y1) = space.start_box[ROW:]
        centre, radius = space.hole or (0, 0)
        nearest = [Fraction(0), max(x0, -x1, Fraction(0)), max(y0, -y1, Fraction(0))]
        outside_hole = max(centre - x0, x1 - centre) ** 2 + max(-y0, y1) ** 2 >= radius**2
        if not outside_hole or (space.radius and not space.holds(nearest)):
            spec.refuse("initial", "leaves no state to start from")


def _space(
    spec: Spec, domain: dict[str, Any], speeds: dict[str, Interval], first: Advisory
) -> Space:
    radius = Fraction(domain["range"]) if "range" in domain else None
    sides = [(-radius, radius)] * 2 if radius else [_interval(domain[n]) for n in "xy"]
    box, nominal = (_HEADINGS, *sides), Fraction(domain["entry"])
    width = max(nominal, Fraction(_one_step(spec, box, speeds, first)))
    space = Space(
        domain=box,
        radius=radius,
        entry=Entry((ROW, COLUMN), nominal, width),
        is_open=spec.initial is None,
        start_box=read_start_box(spec, HORIZONTAL.axes, box),
        hole=_hole(spec, speeds["own_speed"]),
    )
    _check_some_start(spec, space)
    return space


def _intruder_turns(spec: Spec, space: Space) -> Interval:
    if spec.intruder.equipped:
        spec.refuse_keys("model.intruder_turn", where="for an equipped intruder")
        if not space.radius:
            spec.refuse("intruder.equipped", "needs domain.range, so that both have one domain")
    (low, high), delta = _interval(spec.model.intruder_turn), Fraction(spec.model.delta)
    limit = _TABLE_RULES.limit / Fraction(spec.model.period)
    if max(-low, high) + delta > limit:
        spec.refuse("model.intruder_turn", f"with δ, it must stay within ±{float(limit):g}")
    return low - delta, high + delta


def read_horizontal(spec: Spec) -> System:
    spec.refuse_keys(
        *("model.intruder_rate", "model.intruder_accel", "model.accel", "pilot.response"),
        *("initial.h", "initial.own_rate", "initial.intruder_rate", "domain.h", "domain.own_rate"),
        *("grid.h", "grid.own_rate", "grid.intruder_rate", "grid.tau_phases"),
        *("sensor.error.h", "sensor.error.own_rate", "sensor.error.intruder_rate"),
    )
    if spec.model.tau == "integer":
        spec.refuse(
            "model.tau", "has no meaning for the horizontal system, whose τ is always whole"
        )
    taus = spec.networks.taus or (0,)
    by_tau = any("{tau" in (files or "") for files in (spec.networks.files, spec.intruder.files))
    if taus[0] != 0 or (by_tau and not spec.networks.taus):
        spec.refuse("networks.taus", "is required where τ chooses the file, and starts at 0")
    given = (spec.domain or Domain()).model_dump(exclude_none=True)
    if "range" in given and len(given) > 1:
        other = next(key for key in given if key != "range")
        spec.refuse(f"domain.{other}", "does not go with domain.range, which makes a disc")
    sides = () if "range" in given else ("domain.x", "domain.y")
    require_own_values(spec, *sides, "model.own_speed", "model.intruder_speed")
    speeds = {key: _interval(getattr(spec.model, key)) for key in ("own_speed", "intruder_speed")}
    domain, table = domain_of(spec, built_in.DOMAIN), read_table(spec, _TABLE_RULES)
    space = _space(spec, domain, speeds, table[0])
    greatest = None if space.radius else domain["tau"]
    clock = read_clock(spec, greatest, may_be_continuous=False, network_taus=taus)
    return System(spec, HORIZONTAL, table, space, clock, _intruder_turns(spec, space), speeds)
