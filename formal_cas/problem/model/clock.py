"""How τ runs in a system, and which network it selects."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.spec.schema import GREATEST_TAU, Spec

# An interval of τ. A high end of None means that there is no greatest.
TauRange: TypeAlias = tuple[Fraction, Fraction | None]


@dataclass(frozen=True)
class Clock:
    greatest: int | None  # None where an encounter may start at any τ at all
    continuous: bool
    start: Interval  # of the encounters that do not come in from outside
    network_taus: tuple[int, ...]  # none where the networks take τ as an input
    rounds_to_nearest: bool

    def network_index(self, tau: Fraction | int) -> int:
        """The place in `network_taus` of the network for this τ. A tie goes to the lower."""
        taus = self.network_taus
        below = max(bisect_right(taus, tau) - 1, 0)
        has_above = self.rounds_to_nearest and below + 1 < len(taus)
        return below + (has_above and 2 * tau > taus[below] + taus[below + 1])

    @property
    def network_count(self) -> int:
        """How many of `network_taus` can be selected."""
        return self.network_index(self.horizon) + 1

    @property
    def horizon(self) -> int:
        """The greatest τ; with none, the τ from which all are alike."""
        if self.greatest is not None:
            return self.greatest
        return max(self._first_tau(len(self.network_taus) - 1), 2)

    def _first_tau(self, index: int) -> int:
        taus = self.network_taus
        if index and self.rounds_to_nearest:
            return (taus[index - 1] + taus[index]) // 2 + 1
        return taus[index]

    def policy_tau(self, tau: TauRange) -> TauRange:
        """An interval that holds this one, and over which advisories are found together."""
        if not self.network_taus:
            return tau
        index = self.network_index(tau[0])
        last = self._first_tau(index + 1) - 1 if index + 1 < self.network_count else self.greatest
        return Fraction(self._first_tau(index)), None if last is None else Fraction(last)


def read_clock(spec: Spec, greatest: int | None, *, may_be_continuous: bool) -> Clock:
    """`greatest` is the domain's."""
    given = spec.initial and spec.initial.tau
    if spec.model.tau == "zero":
        greatest = 0
    elif greatest is None and spec.initial:
        if not given:
            spec.refuse("initial", "needs a tau where domain.range is given: there is no greatest")
        greatest = GREATEST_TAU
    continuous = may_be_continuous and spec.model.tau == "continuous"
    top = Fraction(greatest or 0)
    start = (Fraction(given[0]), Fraction(given[1])) if given else (top - continuous, top)
    if start[0] < 0 or start[1] > top:
        spec.refuse("initial.tau", f"lies outside the domain, 0 to {greatest}")
    if not continuous and any(end != math.floor(end) for end in start):
        spec.refuse("initial.tau", "must be whole numbers, as τ is in this model")
    taus = spec.networks.taus or ()
    return Clock(greatest, continuous, start, taus, spec.networks.tau_rounding == "nearest")


def check_horizon(spec: Spec, clock: Clock) -> None:
    steps = spec.property.horizon
    if steps is None or spec.property.when == "always":
        return
    if clock.greatest is None:
        start, remedy = "a late enough start", "remove it"
    elif steps < clock.start[1]:
        start, remedy = f"a start at τ = {float(clock.start[1]):g}", "lengthen it"
    else:
        return
    spec.refuse(
        "property.horizon",
        f"{steps} steps end before τ = 0 for {start}, so the property would not apply; "
        f'{remedy}, or set property.when = "always"',
    )
