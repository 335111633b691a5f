"""Bisects a key along which behaviours only grow, for the edge between safe and unsafe."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec, parse_value
from formal_cas.problem.spec.schema import SensorError, Spec
from formal_cas.proof.budget import working_seconds
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.studies.bisection import Bisection, Choice

# A larger value of each allows every encounter that a smaller one does, or asks more of them.
GROWING_KEYS = (
    "model.delta",
    "model.gust",
    "model.intruder_accel",
    "model.intruder_rate",
    "model.intruder_turn",
    "pilot.delay",
    "property.horizon",
    "property.separation",
    "sensor.dropped",
    *(f"sensor.error.{name}" for name in SensorError.model_fields),
    "sensor.position_error",
)
LAG = "model.turn_lag"
_LEAST_STEPS = 15
_MOST_STEPS = 10**6


@dataclass(frozen=True)
class Probe:
    value: float
    verdict: Verdict
    seconds: float


@dataclass(frozen=True)
class Margin:
    """Each bound is a value that was probed; None where no probe had that verdict."""

    key: str
    safe_up_to: float | None
    unsafe_from: float | None
    resolution: float
    probes: tuple[Probe, ...]


class MarginSearch:
    """A value is known here by its position, which counts steps from `low`. The last is `high`."""

    def __init__(
        self,
        path: Path | Mapping[str, Any],
        overrides: Sequence[str],
        key: str,
        low: str,
        high: str,
        resolution: str | None,
    ) -> None:
        self._path, self._overrides, self._key = path, overrides, key
        place = f"{path if isinstance(path, Path) else 'spec'}, --vary {key}"
        if key == LAG:
            raise InputError(
                f"{place}: more lag changes how the aircraft flies, and does not only add "
                "behaviours, so a verdict at one lag says nothing of another; use sweep"
            )
        if key not in GROWING_KEYS:
            raise InputError(
                f"{place}: margin needs a key along which behaviours only grow "
                f"({', '.join(GROWING_KEYS)}); sweep takes any key"
            )
        self._low, self._high = _number(low, place), _number(high, place)
        goals = [validate(self._spec(end)) for end in (self._low, self._high)]
        spec, self._reading_seconds = goals[0].spec, sum(goal.reading_seconds for goal in goals)
        self._seconds = float(spec.limits.seconds)
        # A preset's first pass runs whatever the time, as does any first round under a limit of 0.
        self._needs_time = goals[0].is_auto and self._seconds > 0
        # These keys take only whole multiples of something.
        units = dict.fromkeys(("property.horizon", "sensor.dropped"), Decimal(1))
        self._unit = (units | {"pilot.delay": spec.model.period}).get(key)
        if self._low > self._high:
            raise InputError(f"{place}: the low end {low} is above the high end {high}")
        width = self._high - self._low
        if resolution is None:
            self._step = self._unit or _round_step(width / _LEAST_STEPS)
        else:
            self._step = _number(resolution, "--resolution")
        if not max(width, self._step) / _MOST_STEPS <= self._step <= 10**9 or self._step <= 0:
            raise InputError(f"--resolution: {resolution} must be a millionth of the range or more")
        if self._unit and self._step % self._unit:
            whole = "numbers" if self._unit == 1 else f"multiples of model.period, {self._unit} s"
            raise InputError(f"--resolution: {key} takes whole {whole}, not steps of {resolution}")
        self._bisection = Bisection(math.ceil(width / self._step), halves=not self._unit)

    def run(
        self,
        decide: Callable[[Spec], Verdict],
        on_probe: Callable[[Probe], None] | None = None,
        clock: Callable[[], float] = working_seconds,
    ) -> Margin:
        """After Ctrl-C, the KeyboardInterrupt has what was found so far as its `margin`."""
        deadline, probes = clock() + self._seconds - self._reading_seconds, list[Probe]()
        try:
            while choice := self._choose(max(0.0, deadline - clock())):
                probes.append(self._probe(choice, decide, clock))
                if on_probe:
                    on_probe(probes[-1])
        except KeyboardInterrupt as interrupt:
            interrupt.margin = self._margin(probes)  # type: ignore[attr-defined]
            raise
        return self._margin(probes)

    def _probe(
        self, choice: Choice, decide: Callable[[Spec], Verdict], clock: Callable[[], float]
    ) -> Probe:
        start, value = clock(), self._value(choice.position)
        verdict = decide(self._spec(value, choice.limit(self._seconds)))
        seconds = clock() - start
        self._bisection.record(choice, verdict.verdict, seconds)
        return Probe(plain(value), verdict, seconds)

    def _margin(self, probes: list[Probe]) -> Margin:
        safe, unsafe = (
            [probe.value for probe in probes if probe.verdict.verdict == word]
            for word in ("safe", "unsafe")
        )
        ends = max(safe, default=None), min(unsafe, default=None)
        return Margin(self._key, *ends, plain(self._step), tuple(probes))

    def _choose(self, seconds_left: float) -> Choice | None:
        is_over = self._needs_time and not seconds_left
        return None if is_over else self._bisection.choose(seconds_left)

    def _value(self, position: float) -> Decimal:
        below, above = (
            min(self._low + whole * self._step, self._high)
            for whole in (math.floor(position), math.ceil(position))
        )
        return (below + above) / 2

    def _spec(self, value: Decimal, *more: str) -> Spec:
        return load_spec(self._path, [*self._overrides, override_for(self._key, value), *more])


def override_for(key: str, value: Decimal) -> str:
    """In a spec, one number for the intruder's turn is a steady turn. Here it is a limit."""
    if key == "model.intruder_turn":
        return f"{key}=[{-value},{value}]"
    return f"{key}={value}"


def _number(text: str, place: str) -> Decimal:
    value = parse_value(text.strip())
    if type(value) not in (int, Decimal) or not Decimal(value).is_finite():
        raise InputError(f"{place}: expected a number, not {text!r}")
    return Decimal(value)


def _round_step(most: Decimal) -> Decimal:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `most`."""
    steps = (Decimal(digit).scaleb(most.adjusted()) for digit in (5, 2, 1))
    return next((step for step in steps if step <= most), Decimal(1))


def plain(value: Decimal) -> float:
    return int(value) if value == int(value) else float(value)
