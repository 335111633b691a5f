"""Bisects a key along which behaviours only grow, for the edge between safe and unsafe.

A proof at one value holds for every smaller one, and a counterexample for every larger one. Between
the two there may be values that are not decided. Then the search narrows the gap on each side of
them, to half a step, and spends the time that is left on trying them again.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import load_spec, parse_value
from formal_cas.problem.spec.schema import Spec
from formal_cas.proof.budget import working_seconds
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict

# A larger value of each allows every encounter that a smaller one does, or asks more of them.
GROWING_KEYS = (
    "model.delta",
    "model.intruder_accel",
    "model.intruder_rate",
    "pilot.delay",
    "property.horizon",
    "property.separation",
    "sensor.position_error",
)
_LEAST_STEPS = 15
_MOST_STEPS = 10**6
# A probe may take this share of the time that is left, and most take far less.
_SHARE = 1 / 3
# A probe is tried again only with this many times the time that it had.
_RETRY_FACTOR = 1.5
# A limit of 0 would mean one round, however long it takes.
_LEAST_SECONDS = 0.001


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
        self._unit = {"pilot.delay": spec.model.period, "property.horizon": Decimal(1)}.get(key)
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
        self._last = math.ceil(width / self._step)
        self._safe: float = -1
        self._unsafe: float = self._last + 1
        # The seconds that each undecided position had. Infinity where more would not help.
        self._undecided: dict[float, float] = {}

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
                probes.append(self._probe(*choice, decide, clock))
                if on_probe:
                    on_probe(probes[-1])
        except KeyboardInterrupt as interrupt:
            interrupt.margin = self._margin(probes)  # type: ignore[attr-defined]
            raise
        return self._margin(probes)

    def _probe(
        self,
        position: float,
        allowed: float,
        decide: Callable[[Spec], Verdict],
        clock: Callable[[], float],
    ) -> Probe:
        start, limit = clock(), self._seconds and max(allowed, _LEAST_SECONDS)
        verdict = decide(self._spec(self._value(position), f"limits.seconds={limit:.3f}"))
        seconds = clock() - start
        if verdict.verdict == "safe":
            self._safe = position
        elif verdict.verdict == "unsafe":
            self._unsafe = position
        else:
            self._undecided[position] = allowed if seconds > allowed / 2 else math.inf
        return Probe(_plain(self._value(position)), verdict, seconds)

    def _margin(self, probes: list[Probe]) -> Margin:
        safe, unsafe = (
            [probe.value for probe in probes if probe.verdict.verdict == word]
            for word in ("safe", "unsafe")
        )
        ends = max(safe, default=None), min(unsafe, default=None)
        return Margin(self._key, *ends, _plain(self._step), tuple(probes))

    def _choose(self, seconds_left: float) -> tuple[float, float] | None:
        """The next position to probe, and the seconds that it may take."""
        if self._needs_time and not seconds_left:
            return None
        undecided = sorted(p for p in self._undecided if self._safe < p < self._unsafe)
        gaps = [(self._safe, self._unsafe)]
        if undecided:
            gaps = [(self._safe, undecided[0]), (undecided[-1], self._unsafe)]
        low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
        if high - low > 1:
            return (low + high) // 2, seconds_left * _SHARE
        # Half a step to each side of one undecided value still brackets the edge within a step.
        for low, high in gaps if undecided and not self._unit else ():
            if high - low == 1 and low >= 0 and high <= self._last:
                return low + 0.5, seconds_left * _SHARE
        # The outermost are the furthest from the true edge, and so the easiest.
        again = [p for p in undecided[:1] + undecided[1:][-1:] if self._undecided[p] < math.inf]
        for sharing in range(len(again), 0, -1):
            for position in again:
                if seconds_left / sharing > max(1.0, _RETRY_FACTOR * self._undecided[position]):
                    return position, seconds_left / sharing
        return None

    def _value(self, position: float) -> Decimal:
        below, above = (
            min(self._low + whole * self._step, self._high)
            for whole in (math.floor(position), math.ceil(position))
        )
        return (below + above) / 2

    def _spec(self, value: Decimal, *more: str) -> Spec:
        return load_spec(self._path, [*self._overrides, f"{self._key}={value}", *more])


def _number(text: str, place: str) -> Decimal:
    value = parse_value(text.strip())
    if type(value) not in (int, Decimal) or not Decimal(value).is_finite():
        raise InputError(f"{place}: expected a number, not {text!r}")
    return Decimal(value)


def _round_step(most: Decimal) -> Decimal:
    """The largest of 1, 2 and 5 times a power of ten that is no more than `most`."""
    steps = (Decimal(digit).scaleb(most.adjusted()) for digit in (5, 2, 1))
    return next((step for step in steps if step <= most), Decimal(1))


def _plain(value: Decimal) -> float:
    return int(value) if value == int(value) else float(value)
