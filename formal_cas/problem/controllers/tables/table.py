"""A table of scores on a grid, for one previous advisory (docs/specification/controllers.md)."""

import hashlib
import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.controller import Controller, Span

Lookup = Literal["nearest", "linear"]
# Rounding an input, its two neighbours, their differences and a quotient moves the input by
# fewer roundings of the axis's greatest value than this.
_INPUT_ROUNDINGS = 16
# `sure_winners` is for tiny boxes, and gives up on one with more corners than this.
_MOST_CORNERS = 4096


@dataclass(frozen=True, eq=False)
class Table(Controller):
    """`scores` has an axis for each input, and then one for the advisories."""

    noun = "table"

    axes: tuple[Floats, ...]
    """Each input's grid points, ascending. Beyond an axis's ends the end holds."""
    scores: NDArray[np.floating[Any]]
    lookup: Lookup
    has_scores: bool = True
    """If not, the file names one advisory at each point. It scores 1, and the others 0."""

    @property
    def input_count(self) -> int:
        return len(self.axes)

    @property
    def output_count(self) -> int:
        return int(self.scores.shape[-1])

    def negated(self) -> "Table":
        return replace(self, scores=-self.scores)

    def among(self, allowed: tuple[int, ...]) -> "Table":
        if not self.has_scores and len(allowed) < self.output_count:
            raise InputError("a table that only names advisories has no second best; give scores")
        return replace(self, scores=self.scores[..., list(allowed)])

    @cached_property
    def digest(self) -> str:
        described = [axis.tolist() for axis in self.axes], self.lookup, self.scores.dtype.name
        content = hashlib.sha256(repr(described).encode())
        content.update(np.ascontiguousarray(self.scores, self.scores.dtype.newbyteorder("<")).data)
        return content.hexdigest()

    def input_slack(self, arithmetic: Arithmetic) -> list[float]:
        """For each input: the lookup may be that of any value within this much of it."""
        share = arithmetic.gamma(_INPUT_ROUNDINGS)
        return [share * float(abs(axis).max()) + arithmetic.least_normal for axis in self.axes]

    @property
    def score_roundings(self) -> int:
        """To store a score; or for a sum over the corners, or three operations for each axis."""
        return 1 if self.lookup == "nearest" else 2**self.input_count + 6 * self.input_count + 2

    def score_slack(self, scores: NDArray[Any], arithmetic: Arithmetic) -> Floats:
        """How far each advisory's score may be off, if these rows hold all that a lookup takes."""
        sizes = abs(scores).max(axis=0).astype(np.float64)
        if not arithmetic.rounds:
            return np.zeros(len(sizes))
        roundings = np.full(len(sizes), self.score_roundings)
        if self.lookup == "nearest":  # The scores are only stored, in float32.
            with np.errstate(over="ignore"):
                is_stored = (scores == scores.astype(np.float32)) & (
                    (scores == 0) | (abs(scores) >= arithmetic.least_normal)
                )
            roundings[is_stored.all(axis=0)] = 0
        slack = roundings * 2 * (arithmetic.unit_roundoff * sizes + arithmetic.least_normal)
        return np.where(sizes < arithmetic.greatest, slack, np.inf)

    def outputs(self, points: Floats) -> Floats:
        corners = []
        for axis, values in zip(self.axes, points.T, strict=True):
            place = np.interp(values, axis, np.arange(len(axis)))
            below = np.floor(place + 0.5 * (self.lookup == "nearest")).astype(np.int64)
            share = (place - below) * (self.lookup == "linear")
            pair = [(below, 1 - share), (np.minimum(below + 1, len(axis) - 1), share)]
            corners.append(pair[: 1 + bool(share.any())])
        total = np.zeros((len(points), self.output_count))
        for corner in itertools.product(*corners):
            places, shares = zip(*corner, strict=True)
            total += self.scores[places] * np.prod(shares, axis=0)[:, None]
        return total

    def sure_winners(self, box: Sequence[Span], arithmetic: Arithmetic) -> frozenset[int]:
        slacks = map(Fraction, self.input_slack(arithmetic))
        mixes = [
            self._mixes(axis, low - slack, high + slack)
            for axis, (low, high), slack in zip(self._exact_axes, box, slacks, strict=True)
        ]
        if math.prod(map(len, mixes)) > _MOST_CORNERS:
            return frozenset()
        taken = [sorted({place for mix in axis for place in mix}) for axis in mixes]
        block = self.scores[np.ix_(*taken)]
        slack = self.score_slack(block.reshape(-1, self.output_count), arithmetic)
        if not np.isfinite(slack).all():
            return frozenset()
        exact = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])
        values, errors = exact(block), exact(slack)
        for axis, places in zip(mixes, taken, strict=True):
            weights = np.array([[mix.get(place, 0) for place in places] for mix in axis], object)
            values = np.tensordot(values, weights, axes=(0, 1))
        rows = values.reshape(self.output_count, -1).T
        return frozenset(
            a
            for a in range(self.output_count)
            if (rows[:, [a]] - errors[a] >= np.delete(rows + errors, a, axis=1)).all()
        )

    @cached_property
    def _exact_axes(self) -> list[list[Fraction]]:
        return [[Fraction(point) for point in axis.tolist()] for axis in self.axes]

    def _mixes(
        self, axis: list[Fraction], low: Fraction, high: Fraction
    ) -> list[dict[int, Fraction]]:
        """Weights on grid points. An advisory that wins at each of them wins on [low, high]."""
        if self.lookup == "nearest":
            middles = [(a + b) / 2 for a, b in itertools.pairwise(axis)]
            places = range(bisect_left(middles, low), bisect_right(middles, high) + 1)
            return [{place: Fraction(1)} for place in places]
        # Between grid points a lead is linear along each axis, so it is least at an end.
        low, high = (min(max(end, axis[0]), axis[-1]) for end in (low, high))
        mixes = []
        for value in {low, high, *axis[bisect_left(axis, low) : bisect_right(axis, high)]}:
            above = bisect_left(axis, value)
            if axis[above] == value:
                mixes.append({above: Fraction(1)})
            else:
                share = (axis[above] - value) / (axis[above] - axis[above - 1])
                mixes.append({above - 1: share, above: 1 - share})
        return mixes

    def assumptions(self, arithmetic: Arithmetic) -> list[str]:
        how = {
            "nearest": "Each input takes its nearest grid point, and either one at a midpoint.",
            "linear": "Scores are interpolated multilinearly between the grid points.",
        }
        return [f"{how[self.lookup]} Beyond an axis's ends, the end holds."]
