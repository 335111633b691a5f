"""How τ runs in a system, and which network it selects. All times are in seconds.

τ falls by one period in each step. A *whole* τ is a whole multiple of the period.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.spec.schema import GREATEST_TAU, Spec

Seconds: TypeAlias = Fraction | int
# An interval of τ. A high end of None means that there is no greatest.
TauRange: TypeAlias = tuple[Fraction, Fraction | None]
# A proof has a layer for each step of τ. This allows 100 s at the shortest period.
MOST_TAU_STEPS = 5000


@dataclass(frozen=True)
class Clock:
    greatest: Seconds | None  # None where an encounter may start at any τ at all
    continuous: bool
    start: Interval  # of the encounters that do not come in from outside
    network_taus: tuple[int, ...]  # none where the networks take τ as an input
    rounds_to_nearest: bool
    period: Fraction = Fraction(1)
    observed_until: Seconds = 0  # a whole τ from which no observation changes with τ

    def is_whole(self, tau: Seconds) -> bool:
        return tau % self.period == 0

    def network_index(self, tau: Seconds) -> int:
        """The place in `network_taus` of the network for this τ. A tie goes to the lower."""
        taus = self.network_taus
        below = max(bisect_right(taus, tau) - 1, 0)
        has_above = self.rounds_to_nearest and below + 1 < len(taus)
        return below + (has_above and 2 * tau > taus[below] + taus[below + 1])

    @property
    def network_count(self) -> int:
        """How many of `network_taus`, from the first, a proof may need."""
        return self.network_index(self.horizon) + 1

    @property
    def horizon(self) -> Seconds:
        """The greatest τ; with none, a τ from which the controller treats all alike."""
        if self.greatest is not None:
            return self.greatest
        last = self._first_tau(len(self.network_taus) - 1)
        return _plain(max(last, 2 * self.period, Fraction(self.observed_until)))

    @property
    def horizon_steps(self) -> int:
        return int(self.horizon / self.period)

    def _first_tau(self, index: int) -> Fraction:
        """The least whole τ that selects this network or a later one."""
        taus, period = self.network_taus, self.period
        if index and self.rounds_to_nearest:
            return ((taus[index - 1] + taus[index]) // (2 * period) + 1) * period
        return math.ceil(taus[index] / period) * period

    def policy_tau(self, tau: TauRange) -> TauRange:
        """An interval that holds this one, and over which advisories are found together."""
        if not self.network_taus or tau[0] < self.observed_until:
            return tau
        index = self.network_index(tau[0])
        first = max(self._first_tau(index), Fraction(self.observed_until))
        if index + 1 < self.network_count:
            return first, self._first_tau(index + 1) - self.period
        return first, None if self.greatest is None else Fraction(self.greatest)


def _plain(seconds: Fraction) -> Seconds:
    return int(seconds) if seconds.denominator == 1 else seconds


def _require_whole(spec: Spec, key: str, *times: Seconds | Decimal) -> None:
    period = spec.model.period
    for time in times:
        if Fraction(time) % Fraction(period):
            steps = "numbers" if period == 1 else f"multiples of model.period, {period} s"
            spec.refuse(key, f"must be whole {steps}, and {float(time):g} is not")


def _greatest_tau(spec: Spec, of_domain: Seconds | Decimal | None) -> Seconds | None:
    period = Fraction(spec.model.period)
    if of_domain == 0:
        spec.refuse("domain.tau", 'must be above 0; model.tau = "zero" keeps τ at 0')
    if spec.model.tau == "zero":
        return 0
    if of_domain is None and spec.initial:
        if not spec.initial.tau:
            spec.refuse("initial", "needs a tau where domain.range is given: there is no greatest")
        return _plain(min(GREATEST_TAU // period, MOST_TAU_STEPS) * period)
    if of_domain is None:
        return None
    _require_whole(spec, "domain.tau", of_domain)
    if Fraction(of_domain) > MOST_TAU_STEPS * period:
        spec.refuse("domain.tau", f"is more than {MOST_TAU_STEPS} steps of model.period")
    return _plain(Fraction(of_domain))


def read_clock(
    spec: Spec,
    greatest: Seconds | Decimal | None,
    *,
    may_be_continuous: bool,
    network_taus: tuple[int, ...] = (),
) -> Clock:
    """`greatest` is the domain's."""
    period, given = Fraction(spec.model.period), spec.initial and spec.initial.tau
    _require_whole(spec, "pilot.delay", *spec.pilot.delay)
    most = _greatest_tau(spec, greatest)
    continuous = may_be_continuous and spec.model.tau == "continuous"
    top = Fraction(most or 0)
    start = (Fraction(given[0]), Fraction(given[1])) if given else (top - continuous * period, top)
    if start[0] < 0 or start[1] > top:
        spec.refuse("initial.tau", f"lies outside the domain, 0 to {float(top):g}")
    if not continuous:
        _require_whole(spec, "initial.tau", *start)
    nearest = spec.networks.tau_rounding == "nearest"
    return Clock(most, continuous, start, network_taus, nearest, period)


def check_horizon(spec: Spec, clock: Clock) -> None:
    steps = spec.property.horizon
    if steps is None or spec.property.when == "always":
        return
    if clock.greatest is None:
        start, remedy = "a late enough start", "remove it"
    elif steps * clock.period < clock.start[1]:
        start, remedy = f"a start at τ = {float(clock.start[1]):g}", "lengthen it"
    else:
        return
    spec.refuse(
        "property.horizon",
        f"{steps} steps end before τ = 0 for {start}, so the property would not apply; "
        f'{remedy}, or set property.when = "always"',
    )
