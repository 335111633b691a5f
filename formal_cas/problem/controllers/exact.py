"""A network in exact arithmetic.

Every float64 is an integer over a power of two, so a layer is an integer matrix over one
denominator. Values are integers over one denominator too. Only a smooth activation is rounded,
and that outward.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas.problem.controllers.activations import BITS, Kind, enclose
from formal_cas.problem.controllers.controller import Span
from formal_cas.problem.heartbeat import check_in

if TYPE_CHECKING:
    from formal_cas.problem.controllers.network import AnyLayer, Network

# Python integers, of any size.
Integers: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class ExactLayer:
    """The sums of the layer `source`, as `(weights @ x + biases) / denominator`."""

    weights: Integers
    biases: Integers
    denominator: int
    source: "AnyLayer"

    @property
    def relu(self) -> bool:
        return self.source.relu

    def leads(self, advisory: int) -> "ExactLayer":
        """The last layer, with output b replaced by output `advisory` minus output b."""
        weights, biases = self.weights[advisory] - self.weights, self.biases[advisory] - self.biases
        return replace(self, weights=weights, biases=biases)


def over_one_denominator(values: Sequence[Fraction | float]) -> tuple[Integers, int]:
    ratios = [value.as_integer_ratio() for value in values]
    denominator = math.lcm(*{below for _, below in ratios})
    numerators = [above * (denominator // below) for above, below in ratios]
    return np.array(numerators, dtype=object), denominator


@lru_cache(maxsize=128)
def exact_layers(network: "Network") -> tuple[ExactLayer, ...]:
    layers = []
    for layer in network.layers:
        check_in()
        table = np.column_stack([layer.biases, layer.weights])
        numerators, denominator = over_one_denominator(table.ravel().tolist())
        rows = numerators.reshape(table.shape)
        layers.append(ExactLayer(rows[:, 1:], rows[:, 0], denominator, layer))
    return tuple(layers)


def exact_winners(network: "Network", box: Sequence[Span]) -> frozenset[int]:
    """The outputs that no other exceeds anywhere in the box, by interval arithmetic."""
    values, last = _before_the_last_layer(network, box), exact_layers(network)[-1]
    return frozenset(
        advisory
        for advisory in range(network.output_count)
        if min(_sums(last.leads(advisory), *values)[0]) >= 0
    )


def output_bounds(network: "Network", box: Sequence[Span]) -> list[Span]:
    """An interval for each output. It is exact at a point of a piecewise-linear network."""
    low, high, denominator = _sums(exact_layers(network)[-1], *_before_the_last_layer(network, box))
    return [
        (Fraction(a, denominator), Fraction(b, denominator)) for a, b in zip(low, high, strict=True)
    ]


def _before_the_last_layer(
    network: "Network", box: Sequence[Span]
) -> tuple[Integers, Integers, int]:
    spans = [one.interval(*side) for one, side in zip(network.inputs, box, strict=True)]
    low, high, denominator = _as_integers([_shortened(*span) for span in spans])
    for layer in exact_layers(network)[:-1]:
        low, high, denominator = _sums(layer, low, high, denominator)
        kinds, alphas = layer.source.kinds, layer.source.alphas
        if (kinds <= Kind.RELU).all():
            low, high = (np.where(kinds, np.maximum(end, 0), end) for end in (low, high))
        else:
            low, high, denominator = _as_integers(
                [
                    enclose(Kind(kind), alpha, Fraction(a, denominator), Fraction(b, denominator))
                    for kind, alpha, a, b in zip(kinds, alphas.tolist(), low, high, strict=True)
                ]
            )
    return low, high, denominator


def _shortened(low: Fraction, high: Fraction) -> Span:
    """A span that is not a point is rounded outward, which keeps the integers short."""
    if low == high:
        return low, high
    unit = 2**BITS
    return Fraction(math.floor(low * unit), unit), Fraction(math.ceil(high * unit), unit)


def _as_integers(spans: Sequence[Span]) -> tuple[Integers, Integers, int]:
    ends, denominator = over_one_denominator([end for span in spans for end in span])
    return ends[0::2], ends[1::2], denominator


def _sums(
    layer: ExactLayer, low: Integers, high: Integers, denominator: int
) -> tuple[Integers, Integers, int]:
    check_in()
    # After a ReLU most values are exactly 0, and add nothing to any sum.
    live = np.flatnonzero((low != 0) | (high != 0))
    weights, low, high = layer.weights[:, live], low[live], high[live]
    centre = weights @ (low + high) + layer.biases * (2 * denominator)
    radius = np.abs(weights) @ (high - low) if (low != high).any() else 0
    return centre - radius, centre + radius, 2 * denominator * layer.denominator
