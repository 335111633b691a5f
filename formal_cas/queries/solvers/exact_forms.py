"""Exact affine forms in variables that each range over [0, 1].

The first variables place a point in a query's box. With every variable on the same range, a
form's extremes are sums of its coefficients, and a solver sees a tiny cell as a unit cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Flags, Floats
from formal_cas.problem.controllers.exact import ExactLayer, Integers, over_one_denominator
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.rules.case import Comparison
from formal_cas.queries.bounds.box import Box
from formal_cas.queries.query import Point


@dataclass(frozen=True, eq=False)
class Forms:
    """Form i is `(rows[i, 0] + rows[i, 1:] @ variables) / denominator`, with denominator > 0."""

    rows: Integers
    denominator: int

    def through(self, layer: ExactLayer) -> "Forms":
        """The layer's values before its activation, if these forms are its inputs."""
        rows = layer.weights @ self.rows
        rows[:, 0] += layer.biases * self.denominator
        return Forms(rows, self.denominator * layer.denominator)

    def activated(self, layer: ExactLayer, active: Flags) -> "Forms":
        """The neurons' outputs, with each one that is not `active` on its lower, or α, side."""
        alphas, unit = over_one_denominator(layer.source.alphas.tolist())
        alphas[active] = unit
        return Forms(self.rows * alphas[:, None], self.denominator * unit)

    def compared(self, comparisons: Sequence[Comparison]) -> "Forms":
        """The left side of each comparison, if these forms are the outputs."""
        entries = [value for one in comparisons for value in (one.constant, *one.coefficients)]
        numerators, unit = over_one_denominator(entries)
        table = numerators.reshape(len(comparisons), 1 + len(self.rows))
        rows = table[:, 1:] @ self.rows
        rows[:, 0] += table[:, 0] * self.denominator
        return Forms(rows, self.denominator * unit)

    def extremes(self) -> tuple[Integers, Integers]:
        """The numerators of each form's minimum and maximum."""
        constants, slopes = self.rows[:, 0], self.rows[:, 1:]
        return (
            constants + np.minimum(slopes, 0).sum(axis=1),
            constants + np.maximum(slopes, 0).sum(axis=1),
        )


def magnitude(row: Integers) -> int:
    """What to divide a row by to bring its largest entry to 1."""
    return int(max(np.abs(row))) or 1


def as_floats(row: Integers, divisor: int) -> Floats:
    # Python divides integers of any size correctly; either alone might overflow a float.
    return np.array([entry / divisor for entry in row], dtype=np.float64)


class UnitBox:
    """A box of raw inputs, with a coordinate in [0, 1] for each side that the network sees vary.

    Beyond a clipping limit the network sees the limit, so a coordinate spans only the part of
    its side within the limits. There the input map is affine, and it takes the unit cube onto
    exactly the box's image.
    """

    def __init__(self, network: Network, box: Box) -> None:
        self._maps = network.inputs
        self._origin = [low for low, _ in box]
        self._widths: dict[int, Fraction] = {}
        for axis, (input_map, (low, high)) in enumerate(zip(network.inputs, box, strict=True)):
            if input_map(low) != input_map(high):
                low = low if input_map.minimum is None else max(low, input_map.minimum)
                high = high if input_map.maximum is None else min(high, input_map.maximum)
                self._origin[axis], self._widths[axis] = low, high - low

    @property
    def dimensions(self) -> int:
        return len(self._widths)

    def point(self, position: Sequence[Fraction]) -> Point:
        """The raw point at a position. It is in the box even if a solver's position strays."""
        point = list(self._origin)
        for (axis, width), coordinate in zip(self._widths.items(), position, strict=True):
            point[axis] += width * min(max(coordinate, Fraction(0)), Fraction(1))
        return tuple(point)

    def approximate_points(self, positions: Floats) -> Floats:
        points = np.tile(np.array(self._origin, dtype=np.float64), (len(positions), 1))
        points[:, list(self._widths)] += positions * [float(w) for w in self._widths.values()]
        return points

    def mapped_inputs(self) -> Forms:
        """The first layer's inputs, as forms in the coordinates."""
        entries = []
        for axis, (input_map, start) in enumerate(zip(self._maps, self._origin, strict=True)):
            entries.append(input_map(start))
            for varying, width in self._widths.items():
                entries.append(width * input_map.scale if varying == axis else Fraction(0))
        numerators, denominator = over_one_denominator(entries)
        return Forms(numerators.reshape(len(self._maps), -1), denominator)
