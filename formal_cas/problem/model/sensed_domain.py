"""The range of each variable that a controller may sense. Observations must be defined in it."""

import math
from dataclasses import replace
from fractions import Fraction

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.clock import MOST_TAU_STEPS
from formal_cas.problem.model.system import System
from formal_cas.problem.observations.domain import check_defined, steady_tau
from formal_cas.problem.observations.intervals import PI, root, size
from formal_cas.problem.observations.observations import refuse_expression
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.problem.spec.schema import GREATEST_TAU


def sensed_domain(system: System) -> dict[str, Interval]:
    """A range for each variable, with angles in radians. Past τ's, no observation changes."""
    box = dict(zip(system.geometry.axes, system.space.domain, strict=True)) | dict(system.speeds)
    box["tau"] = Fraction(0), Fraction(system.clock.horizon)
    errors = dict(zip(system.geometry.axes, system.sensor_errors, strict=True))
    if system.is_equipped and system.speeds:  # The intruder is given them exchanged.
        slowest, fastest = zip(*system.speeds.values(), strict=True)
        box |= dict.fromkeys(system.speeds, (min(slowest), max(fastest)))
    if "x" in box:
        corner = size(box["x"])[1] ** 2 + size(box["y"])[1] ** 2
        farthest = system.space.radius or root((corner, corner))[1]
        error = system.position_error * farthest
        errors = {name: errors[name] + error for name in "xy"}
        box["range"] = Fraction(0), farthest + sum(errors.values())
        box["heading"] = box["bearing"] = -PI[1], PI[1]
    return box | {name: (box[name][0] - off, box[name][1] + off) for name, off in errors.items()}


def _most_tau(system: System) -> Fraction:
    return min(Fraction(GREATEST_TAU), MOST_TAU_STEPS * system.period)


def _observed_until(system: System) -> Fraction:
    since, greatest = steady_tau(system.observations), system.clock.greatest
    if since is not None and since <= (_most_tau(system) if greatest is None else greatest):
        return math.ceil(since / system.period) * system.period
    if greatest is None:
        system.spec.refuse(
            "networks.inputs",
            "τ has no greatest value where domain.range is given, so cap it, "
            f"as in min(tau, 60), at no more than {float(_most_tau(system)):g}",
        )
    return Fraction(greatest)


def with_observations(system: System) -> System:
    """Checks them, and tells the clock which values of τ they can tell apart."""
    system = replace(system, clock=replace(system.clock, observed_until=_observed_until(system)))
    try:
        check_defined(system.observations, sensed_domain(system), len(system.table))
    except ExpressionError as error:
        refuse_expression(system.spec, error)
    return system
