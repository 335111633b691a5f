"""A network in exact arithmetic.

Every float64 is an integer over a power of two, so a layer is an integer matrix over one
denominator. Values are integers over one denominator too, and nothing is ever rounded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas.problem.controllers.network import Layer, Network

# Python integers, of any size.
Integers: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class ExactLayer:
    """`(weights @ x + biases) / denominator`, then ReLU if `relu`."""

    weights: Integers
    biases: Integers
    denominator: int
    relu: bool

    def leads(self, advisory: int) -> "ExactLayer":
        """The layer whose output b is this one's output `advisory` minus its output b."""
        return ExactLayer(
            self.weights[advisory] - self.weights,
            self.biases[advisory] - self.biases,
            self.denominator,
            relu=False,
        )


def over_one_denominator(values: Sequence[Fraction | float]) -> tuple[Integers, int]:
    ratios = [value.as_integer_ratio() for value in values]
    denominator = math.lcm(*{below for _, below in ratios})
    numerators = [above * (denominator // below) for above, below in ratios]
    return np.array(numerators, dtype=object), denominator


@lru_cache(maxsize=128)
def exact_layers(network: Network) -> tuple[ExactLayer, ...]:
    return tuple(_exact_layer(layer) for layer in network.layers)


def _exact_layer(layer: Layer) -> ExactLayer:
    table = np.column_stack([layer.biases, layer.weights])
    numerators, denominator = over_one_denominator(table.ravel().tolist())
    rows = numerators.reshape(table.shape)
    return ExactLayer(rows[:, 1:], rows[:, 0], denominator, layer.relu)


def winners(network: Network, point: Sequence[Fraction]) -> frozenset[int]:
    """The outputs that no other output exceeds at a point of raw inputs."""
    values, denominator = over_one_denominator(
        [input_map(value) for input_map, value in zip(network.inputs, point, strict=True)]
    )
    for layer in exact_layers(network):
        values = layer.weights @ values + layer.biases * denominator
        denominator *= layer.denominator
        if layer.relu:
            values = np.maximum(values, 0)
    best = max(values)
    return frozenset(output for output, value in enumerate(values) if value == best)


def certain_lead(
    network: Network, box: Sequence[tuple[Fraction, Fraction]], advisory: int
) -> Fraction:
    """A lower bound, over the box, of output `advisory` minus the best other output.

    It is exact for a point. Interval arithmetic loosens with every layer, so it is of use for
    tiny boxes only.
    """
    ends, denominator = over_one_denominator(
        [
            end
            for input_map, side in zip(network.inputs, box, strict=True)
            for end in input_map.interval(*side)
        ]
    )
    low, high = ends[0::2], ends[1::2]
    *hidden, last = exact_layers(network)
    for layer in (*hidden, last.leads(advisory)):
        centre = layer.weights @ (low + high) + layer.biases * (2 * denominator)
        radius = np.abs(layer.weights) @ (high - low)
        low, high = centre - radius, centre + radius
        denominator *= 2 * layer.denominator
        if layer.relu:
            low, high = np.maximum(low, 0), np.maximum(high, 0)
    return Fraction(min(np.delete(low, advisory), default=0), denominator)
