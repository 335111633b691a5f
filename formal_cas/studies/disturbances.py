"""The disturbances that a robustness table varies, and the values that it may try for each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.spec.schema import MOST_DELAY, MOST_DROPPED
from formal_cas.studies.margin import LAG, override_for

# Round numbers, each at most a third more than the last. Bisection crosses a decade in 4 probes.
_DIGITS = ("1", "1.2", "1.5", "2", "2.5", "3", "4", "5", "6", "8")
# The values of a disturbance span this factor, up to a size that would overwhelm most systems.
_SPAN = 100
# A controller may keep many times the required separation, and bear an error of that size.
_SEPARATIONS = 10
# In seconds. Each needs a proof of its own, so they are few.
_LAGS = ("0.05", "0.1", "0.2", "0.5", "1", "2", "5", "10")


@dataclass(frozen=True)
class Disturbance:
    key: str
    label: str
    unit: str
    given: tuple[Decimal, Decimal]  # the spec's range; twice the same for one number
    start: Decimal | None  # the value that stands for the spec as given, if one does
    values: tuple[Decimal, ...]  # ascending, and each beyond the spec as given

    def override(self, value: Decimal) -> str:
        if self.key == "pilot.delay" and self.given[0]:
            return f"{self.key}=[{self.given[0]},{value}]"
        return override_for(self.key, value)


def disturbances_of(system: System) -> list[Disturbance]:
    """All that the system's geometry has. The spec may still refuse one."""
    return [*_of_motion(system), *_of_response(system), *_of_sensors(system)]


def _of_motion(system: System) -> Iterator[Disturbance]:
    model, (own, intruder) = system.spec.model, system.geometry.control_names
    strongest = max(abs(end) for one in system.table for end in one.control)
    unit = system.unit_of(own)
    if system.speeds:
        yield _sized("model.delta", "Slack in every turn rate, δ", unit, model.delta, strongest)
        low, high = model.intruder_turn
        fastest = max(-low, high)
        values = _round_values(fastest, strongest)
        yield Disturbance(
            "model.intruder_turn",
            "Intruder's turn, either way",
            system.unit_of(intruder),
            (low, high) if low != -high else (high, high),
            fastest if low == -high else None,
            values if low == -high else (fastest, *values),
        )
    else:
        label = "Slack in advised accelerations, δ"
        yield _sized("model.delta", label, unit, model.delta, strongest)
        label, rate = "Intruder's climb or descent", system.unit_of("intruder_rate")
        yield _sized("model.intruder_rate", label, rate, model.intruder_rate, _own_speed(system))
        label = "Intruder's acceleration"
        yield _sized("model.intruder_accel", label, unit, model.intruder_accel, strongest)
    yield _sized("model.gust", "Gust", f"{system.units}/s", model.gust, _own_speed(system))


def _of_response(system: System) -> Iterator[Disturbance]:
    period, (least, most) = system.spec.model.period, map(Decimal, system.spec.pilot.delay)
    delays = (steps * period for steps in _counts(int(most / period), int(MOST_DELAY / period)))
    label = f"Pilot's delay, from {least} s" if least else "Pilot's delay"
    yield Disturbance("pilot.delay", label, "s", (least, most), most, tuple(delays))
    if system.speeds:
        lag = system.spec.model.turn_lag
        # A lag of one period or less is no lag.
        lags = tuple(one for one in map(Decimal, _LAGS) if one > max(lag, period))
        yield Disturbance(LAG, "Lag in turning", "s", (lag, lag), lag, lags)


def _of_sensors(system: System) -> Iterator[Disturbance]:
    sensor, far = system.spec.sensor, _SEPARATIONS * system.required_separation
    for name in system.geometry.state_names:
        unit, given = system.unit_of(name), getattr(sensor.error, name)
        size = {system.units: far, "°": Fraction(90)}.get(unit, _own_speed(system))
        label = f"Error in {name.replace('_', ' ')}"
        yield _sized(f"sensor.error.{name}", label, unit, given, size)
    if system.speeds:
        label, share = "Error in x and y, by range", sensor.position_error
        yield _sized("sensor.position_error", label, "× range", share, Fraction(1))
    dropped = Decimal(sensor.dropped)
    # Missed decisions act much as a delay does, so they go as far as the longest delay.
    most = max(math.ceil(MOST_DELAY / system.period), 2 * sensor.dropped)
    counts = _counts(sensor.dropped, min(most, MOST_DROPPED))
    label = "Decisions missed in a row"
    yield Disturbance("sensor.dropped", label, "", (dropped, dropped), dropped, counts)


def _own_speed(system: System) -> Fraction:
    """The ownship's greatest, over the ground or upward."""
    return max(map(abs, system.speeds.get("own_speed", system.space.domain[ROW])))


def _sized(key: str, label: str, unit: str, given: Decimal, size: Fraction) -> Disturbance:
    return Disturbance(key, label, unit, (given, given), given, _round_values(given, size))


def _round_values(given: Decimal, size: Fraction) -> tuple[Decimal, ...]:
    """Above `given`, and up to `size` or to ten times `given`, whichever is more."""
    most = max(size, 10 * Fraction(given))
    return tuple(one for one in _ROUND if one > given and most / _SPAN <= Fraction(one) <= most)


def _counts(given: int, most: int) -> tuple[Decimal, ...]:
    whole = {int(one) for one in _ROUND if one == int(one)} | {most}
    return tuple(Decimal(count) for count in sorted(whole) if given < count <= most)


_ROUND = [
    Decimal(f"{Decimal(digits).scaleb(power):f}") for power in range(-6, 6) for digits in _DIGITS
]
