"""A statically quantised network, as the function on integers of docs/specification/controllers.md.

Every integer here has its zero point taken off. Where exact and float32 evaluation could round a
value to different integers, it may be either, so evaluation is on ranges of integers.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.arithmetic import FLOAT32, Arithmetic
from formal_cas.problem.controllers.controller import Controller, Span
from formal_cas.problem.controllers.network import InputMap

# An input is rounded, shifted, scaled and divided by its step: 7 roundings, and one to spare.
_INPUT_ROUNDINGS = 8


@dataclass(frozen=True, eq=False)
class Sum:
    """Any value within `slack` of `weights @ q + biases`, rounded to nearest and clamped.

    A half rounds either way. The slack has room for evaluating this in float64.
    """

    weights: Floats
    biases: Floats
    slack: Floats
    limits: tuple[int, int] | None
    """None only in the last steps, whose results are neither rounded nor clamped."""

    def nominal(self, values: Floats) -> Floats:
        sums = values @ self.weights.T + self.biases
        return sums if self.limits is None else np.clip(np.rint(sums), *self.limits)

    def bounds(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        centre = (low + high) / 2 @ self.weights.T + self.biases
        radius = (high - low) / 2 @ abs(self.weights.T) + self.slack
        if self.limits is None:
            return centre - radius, centre + radius
        return rounded(centre - radius, centre + radius, self.limits)


@dataclass(frozen=True, eq=False)
class Lookup:
    """An activation: each q becomes any integer from `least[q - first]` to `most[q - first]`."""

    first: int
    least: Floats
    most: Floats

    def nominal(self, values: Floats) -> Floats:
        return self.least[values.astype(np.int64) - self.first]

    def bounds(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        least, most = np.full(low.shape, np.inf), np.full(low.shape, -np.inf)
        for step in range(int((high - low).max(initial=0)) + 1):
            places = np.minimum(low + step, high).astype(np.int64) - self.first
            least, most = np.minimum(least, self.least[places]), np.maximum(most, self.most[places])
        return least, most


def rounded(low: Floats, high: Floats, limits: tuple[int, int]) -> tuple[Floats, Floats]:
    """The least and greatest integer to which a value in [low, high] may round, once clamped."""
    return np.clip(np.ceil(low - 0.5), *limits), np.clip(np.floor(high + 0.5), *limits)


@dataclass(frozen=True, eq=False)
class QuantisedNetwork(Controller):
    """Each mapped input is divided by `input_step`, rounded and clamped. The steps follow."""

    noun = "quantised network"

    inputs: tuple[InputMap, ...]
    input_step: Fraction
    input_limits: tuple[int, int]
    steps: tuple[Sum | Lookup, ...] = ()
    output_scale: float = 1.0
    """Times a difference of outputs, it gives the difference of the file's scores."""

    @property
    def input_count(self) -> int:
        return len(self.inputs)

    @property
    def output_count(self) -> int:
        sums = [step for step in self.steps if isinstance(step, Sum)]
        return len(sums[-1].biases) if sums else self.input_count

    def negated(self) -> "QuantisedNetwork":
        return replace(self._then(-np.eye(self.output_count)), output_scale=-self.output_scale)

    def among(self, allowed: tuple[int, ...]) -> "QuantisedNetwork":
        return self._then(np.eye(self.output_count)[list(allowed)])

    def _then(self, weights: Floats) -> "QuantisedNetwork":
        zeros = np.zeros(len(weights))
        return replace(self, steps=(*self.steps, Sum(weights, zeros, zeros, None)))

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256(repr((self.inputs, self.input_step, self.input_limits)).encode())
        for step in self.steps:
            content.update(repr([np.asarray(part).tolist() for part in astuple(step)]).encode())
        return content.hexdigest()

    @cached_property
    def input_slack(self) -> tuple[Fraction, ...]:
        """How far float32 may move each input before it is rounded, in steps."""
        low, high = self.input_limits
        share = Fraction(FLOAT32.gamma(_INPUT_ROUNDINGS))
        reach = max(-low, high) + 1  # An input beyond this is clamped, whatever its error.
        return tuple(share * (reach + 2 * abs(one.offset) / self.input_step) for one in self.inputs)

    def input_integers(self, box: Sequence[Span]) -> list[tuple[int, int]]:
        """For each input, the least and greatest integer that it may become in the box."""
        first, last = self.input_limits
        ranges = []
        for one, side, slack in zip(self.inputs, box, self.input_slack, strict=True):
            low, high = (end / self.input_step for end in one.interval(*side))
            reach = slack + Fraction(1, 2)
            least, most = math.ceil(low - reach), math.floor(high + reach)
            ranges.append((min(max(least, first), last), min(max(most, first), last)))
        return ranges

    def output_bounds(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on the outputs, for each row of ranges of input integers."""
        for step in self.steps:
            low, high = step.bounds(low, high)
        return low, high

    def outputs(self, points: Floats) -> Floats:
        mapped = np.stack([one.approximate(points[:, i]) for i, one in enumerate(self.inputs)], 1)
        values: Floats = np.clip(np.rint(mapped / float(self.input_step)), *self.input_limits)
        for step in self.steps:
            values = step.nominal(values)
        return values

    def sure_winners(self, box: Sequence[Span], arithmetic: Arithmetic) -> frozenset[int]:
        low, high = self.output_bounds(*np.array(self.input_integers(box), np.float64).T)
        return frozenset(a for a in range(len(low)) if (low[a] >= np.delete(high, a)).all())

    def assumptions(self, arithmetic: Arithmetic) -> list[str]:
        sentences = [
            "The network is quantised, and the claim is about its integers, with every rounding "
            "that the graph has. Where exact and float32 evaluation could round a value to "
            "different integers, it may be either.",
            "A runtime that saturates its integer sums, or that quantises weights or biases which "
            "the file keeps in floating point, is outside the claim.",
        ]
        if any(isinstance(step, Lookup) for step in self.steps):
            sentences.append(FLOAT32.function_words)
        return sentences
