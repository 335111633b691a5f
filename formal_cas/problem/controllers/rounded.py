"""Finds the output of a network that wins however an arithmetic such as float32 rounds.

Each rounding error is an unknown of its own, and is carried through the later layers as an affine
form, so that errors which two scores share cancel. docs/specification/controllers.md lists them.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.activations import STEEPEST, Kind, enclose
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.controller import Span
from formal_cas.problem.heartbeat import check_in

if TYPE_CHECKING:
    from formal_cas.problem.controllers.network import AnyLayer, Network

# float64 rounds 2⁻²⁹ as far as float32, so this share more of each error covers our own roundings.
_SLACK = 1 + 2.0**-20
# A shift and a scale round this often: the value, a constant, its reciprocal and two results.
_SCALING_ROUNDINGS = 5


class _Values(NamedTuple):
    """Each is centre + noise @ e, for one e in [−1, 1]ⁿ."""

    centre: Floats
    noise: Floats

    @property
    def radius(self) -> Floats:
        radius: Floats = abs(self.noise).sum(axis=1) * _SLACK
        return radius

    @property
    def size(self) -> Floats:
        return abs(self.centre) * _SLACK + self.radius

    def widened(self, error: Floats) -> "_Values":
        fresh = np.diag(error * _SLACK)[:, error != 0]
        return _Values(self.centre, np.hstack([self.noise, fresh]))


def rounded_winners(
    network: "Network", box: Sequence[Span], arithmetic: Arithmetic
) -> frozenset[int]:
    """The output, if any, that leads all others throughout the box, rounded or exactly."""
    try:
        values = _outputs(network, box, arithmetic)
    except OverflowError:
        return frozenset()
    centre, noise = values.widened(np.full(network.output_count, network.closing_error))
    best = int(centre.argmax())
    leads = centre[best] - centre > abs(noise[best] - noise).sum(axis=1) * _SLACK
    return frozenset([best] if leads.sum() == len(centre) - 1 else [])


def rounding_errors(network: "Network", box: Sequence[Span], arithmetic: Arithmetic) -> Floats:
    """How far apart two evaluations in the box may put each output, rounded or exactly."""
    try:
        return 2 * _outputs(network, box, arithmetic).radius
    except OverflowError:
        return np.full(network.output_count, np.inf)


def _outputs(network: "Network", box: Sequence[Span], arithmetic: Arithmetic) -> _Values:
    values = _inputs(network, box, arithmetic)
    size = values.size
    for layer in network.layers:
        check_in()
        values, size = _activated(_sums(values, size, layer, arithmetic), layer, arithmetic)
    scale, offset = abs(network.output_scale), abs(network.output_offset)
    if (scale, offset) == (1, 0):
        return values
    return values.widened(_scaling_error(size * scale, scale, offset, arithmetic) / scale)


def _require_in_range(arithmetic: Arithmetic, *values: Floats | float) -> None:
    if not all((np.abs(one) < arithmetic.greatest).all() for one in values):
        raise OverflowError


def _scaling_error(
    scaled: Floats, scale: Floats | float, offset: Floats | float, arithmetic: Arithmetic
) -> Floats:
    """The error of a shift and a scale, in either order. `scaled` bounds |scale × value|."""
    total = scaled + offset
    with np.errstate(all="ignore"):  # A scale of 0 gives infinity, which is out of range.
        _require_in_range(arithmetic, total, scale, np.divide(1, scale), total / scale)
    return arithmetic.gamma(_SCALING_ROUNDINGS) * total + 8 * arithmetic.least_normal * (1 + scale)


def _inputs(network: "Network", box: Sequence[Span], arithmetic: Arithmetic) -> _Values:
    rows = []
    for one, side in zip(network.inputs, box, strict=True):
        low, high = one.interval(*side)
        scaled = max(abs(low - one.offset), abs(high - one.offset))
        rows.append([(low + high) / 2, (high - low) / 2, scaled, abs(one.scale), abs(one.offset)])
    centre, radius, scaled_size, scale, offset = np.array(rows, np.float64).T
    error = _scaling_error(scaled_size, scale, offset, arithmetic)
    return _Values(centre, np.zeros((len(rows), 0))).widened(radius + error)


def _sums(values: _Values, size: Floats, layer: "AnyLayer", arithmetic: Arithmetic) -> _Values:
    count, weights = len(size), abs(layer.weights)
    total = weights @ size + abs(layer.biases)  # It bounds every partial sum.
    _require_in_range(arithmetic, size, weights, total)
    # Weights, inputs, products, sums and the bias may each be flushed.
    flushed = 2 * arithmetic.least_normal * (size.sum() + weights.sum(axis=1) + 2 * count + 2)
    sums = _Values(layer.weights @ values.centre + layer.biases, layer.weights @ values.noise)
    return sums.widened(arithmetic.gamma(count + 2) * total + flushed)


def _activated(sums: _Values, layer: "AnyLayer", arithmetic: Arithmetic) -> tuple[_Values, Floats]:
    """The neurons' values, each as a line in its sum and an error; and bounds on their sizes."""
    centre, radius, size = sums.centre, sums.radius, sums.size
    kinds, alphas = layer.kinds, layer.alphas
    # A piecewise-linear kind is α z + (1 − α) relu(z). For any share in [0, 1], relu(z) − share z
    # lies between 0 and its value at an end. The sums' own error leaves no radius at 0.
    below, above = np.maximum(radius - centre, 0), np.maximum(radius + centre, 0)
    share = above / (above + below)
    gap = np.maximum(share * below, (1 - share) * above) / 2
    slope, middle = alphas + (1 - alphas) * share, (1 - alphas) * gap
    error = abs(middle) + (gap > 0) * radius * (1 + abs(alphas)) * 2.0**-40
    middle += slope * centre
    # A leaky neuron rounds α and the product, and either may be flushed.
    leak = arithmetic.gamma(2) * (1 + abs(alphas)) * size + 2 * arithmetic.least_normal * (1 + size)
    error += np.where(kinds == Kind.LEAKY, leak, 0)
    for j in np.flatnonzero(kinds > Kind.LEAKY):
        slope[j], middle[j], error[j] = _chord(Kind(kinds[j]), alphas[j], centre[j], radius[j])
        error[j] += arithmetic.function_error * (1 + size[j])
    values = _Values(middle, sums.noise * slope[:, None]).widened(error)
    return values, np.where(kinds == Kind.RELU, above * _SLACK, values.size)


def _chord(kind: Kind, alpha: float, centre: float, radius: float) -> tuple[float, float, float]:
    """A smooth activation's chord: its slope, its middle value, and how far the curve strays."""
    ends = Fraction(centre) - Fraction(radius), Fraction(centre) + Fraction(radius)
    (left, left_most), (right, right_most) = (enclose(kind, float(alpha), z, z) for z in ends)
    corner = abs(1 - alpha) * radius / 2 if kind == Kind.ELU and abs(centre) < radius else 0
    strays = STEEPEST * radius**2 / 2 + corner + float(left_most - left + right_most - right)
    return float(right - left) / (2 * radius), float(left + right) / 2, strays
