"""Bounds how far a binary32 evaluation can move the difference of two scores.

Level 0 is the inputs, and each further level a layer. A neuron's deviation from its exact value is
the weighted deviations of the level before, plus NOISE. Its activation passes on GAIN times that,
plus EXTRA. Each NOISE and EXTRA is an unknown of its own, of at most that size.

Bounds: the arrays are sized from the network alone.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import LEAKY, PASS, RELU, SIGMOID, TANH, shape
from formal_cas.checker.core.advisories.observations import Curved
from formal_cas.checker.core.advisories.zonotope import Net, Zonotope
from formal_cas.checker.rejection import require
from formal_cas.problem.controllers.arithmetic import FLOAT32

UNIT, FLUSH, LARGE = FLOAT32.unit_roundoff, 2.0**-120, 1e37
FUNCTION_ERROR = FLOAT32.function_error
# This file's own rounding is below 2⁻³⁶ of LOOSE, the bound that lets nothing cancel.
SPARE, ROUNDING = 1.001, 2.0**-36
NOISE, GAIN, EXTRA, SIZE, RADIUS, LOOSE, WEIGHT = range(7)


class Deviations(NamedTuple):
    errors: Floats  # [a, b]: the error of score a − score b
    levels: Floats  # [level, one of the names above, neuron]; empty in exact arithmetic
    backward: Floats  # the weights as [layer, to, from]
    weight_sums: Floats  # of their sizes, for each neuron


def deviations_for(net: Net, rounds: bool) -> Deviations:
    levels = np.zeros((len(net.sizes) * rounds, 7, net.biases.shape[1]))
    errors, backward = np.zeros((net.sizes[-1], net.sizes[-1])), net.weights.swapaxes(1, 2).copy()
    return Deviations(errors, levels, backward, np.abs(backward).sum(2))


def require_float32(net: Net) -> None:
    """The bound needs constants that binary32 can hold."""
    scales, offsets = np.abs(np.vstack([net.maps, net.closing[:2]])).T
    fits = (scales >= 1e-30) & (scales <= 1e30) & (offsets <= LARGE * np.minimum(scales, 1))
    greatest = max(np.abs(net.weights).max(), np.abs(net.alphas).max())
    require(fits.all() and greatest <= LARGE, "a constant is beyond float32")


@inlined
def _gamma(roundings: int) -> float:
    return SPARE * roundings * UNIT / (1 - roundings * UNIT)


@hot
def bound_errors(net: Net, zonotope: Zonotope, deviations: Deviations) -> bool:
    """Fill `errors` for the box that was last propagated. False if anything may overflow."""
    errors, levels = deviations.errors, deviations.levels
    first, last = levels[0], len(levels) - 1
    for i in range(net.sizes[0]):
        x, scale, offset = zonotope.inputs[0, i], abs(net.maps[i, 0]), abs(net.maps[i, 1])
        if not max(x, scale * x + offset) < LARGE:
            return False
        noise = _gamma(6) * (scale * x + offset) + SPARE * FLUSH * (1 + x) * (1 + scale)
        first[NOISE, i] = first[RADIUS, i] = first[LOOSE, i] = noise
        first[GAIN, i], first[SIZE, i] = 1.0, zonotope.inputs[1, i] + noise
    for level in range(1, last + 1):
        here = levels[level]
        flushed = _weigh(net.weights[level - 1], levels[level - 1], net.sizes[level - 1], here)
        for j in range(net.sizes[level]):
            total = here[SIZE, j] + abs(net.biases[level - 1, j])
            noise = _gamma(net.sizes[level - 1] + 2) * total
            noise += SPARE * FLUSH * (flushed + deviations.weight_sums[level - 1, j])
            low, high = zonotope.bounds[level - 1, 0, j], zonotope.bounds[level - 1, 1, j]
            if level == last:
                size, scale = max(-low, high) + here[RADIUS, j] + noise, abs(net.closing[0])
                total = max(total, size * scale + abs(net.closing[1]))
                noise += _gamma(4) * (size + abs(net.closing[1]) / scale)
                noise += SPARE * FLUSH * (1 + 1 / scale) + SPARE * net.closing[2]
            if not total < LARGE:
                return False
            here[NOISE, j], here[LOOSE, j] = noise, here[LOOSE, j] + noise
            radius = here[RADIUS, j] + noise + ROUNDING * here[LOOSE, j]
            kind, alpha = net.kinds[level - 1, j], net.alphas[level - 1, j]
            if kind > LEAKY or (kind != PASS and low < radius and high > -radius):
                radius = _radius(deviations, level, j, j)  # slower, and tighter
            gain, extra, size = _activate(kind, alpha, low, high, radius, zonotope.curved)
            here[GAIN, j], here[EXTRA, j] = gain, extra
            here[RADIUS, j] = abs(gain) * radius + extra
            here[LOOSE, j] = abs(gain) * here[LOOSE, j] + extra
            here[SIZE, j] = size + here[RADIUS, j]
            if not here[SIZE, j] < LARGE:
                return False
    for a in range(len(errors)):
        for b in range(a):
            errors[a, b] = errors[b, a] = _radius(deviations, last, a, b)
    return True


@inlined
def _activate(
    kind: int, alpha: float, low: float, high: float, radius: float, curved: Curved
) -> tuple[float, float, float]:
    """GAIN, EXTRA and the exact size of a neuron whose sum is in [low, high], off by `radius`."""
    if kind == PASS or (kind <= LEAKY and low >= radius):
        return 1.0, 0.0, max(-low, high)
    if curved is not None and kind > RELU:
        least, most, _, gap = shape(kind, alpha, 0.0)
        if kind == LEAKY:  # Both α and the product round, and either may be flushed.
            least, most = (alpha, alpha) if high <= -radius else (least, most)
            size = abs(alpha) * max(-low, 0.0)
            noise = _gamma(2) * (size + abs(alpha) * radius)
            noise += FLUSH * (1 + abs(alpha) + abs(low) + radius)
        else:  # The others fall no further below 0 than their gap.
            size, noise = gap, FUNCTION_ERROR * (1 + max(-low, high) + radius)
        size = 1.0 if kind in (TANH, SIGMOID) else max(size, high)
        return (least + most) / 2, SPARE * ((most - least) * radius / 2 + noise), size
    return (0.0, 0.0, 0.0) if high <= -radius else (0.5, radius / 2, max(high, 0.0))


@inlined
def _weigh(weights: Floats, before: Floats, count: int, here: Floats) -> float:
    """Sum SIZE, RADIUS and LOOSE through the absolute weights. Return n + 1 + the sum of SIZE."""
    for j in range(here.shape[1]):
        here[SIZE, j] = here[RADIUS, j] = here[LOOSE, j] = 0.0
    flushed = count + 1.0
    for i in range(count):
        if before[SIZE, i]:
            size, radius, loose = before[SIZE, i], before[RADIUS, i], before[LOOSE, i]
            flushed += size
            for j in range(here.shape[1]):
                weight = abs(weights[i, j])
                here[SIZE, j] += weight * size
                here[RADIUS, j] += weight * radius
                here[LOOSE, j] += weight * loose
    return flushed


@hot
def _radius(deviations: Deviations, top: int, neuron: int, less: int) -> float:
    """The greatest deviation of a neuron, less that of any other, traced back to the inputs."""
    levels, width = deviations.levels, deviations.levels.shape[2]
    total = ROUNDING * (levels[top, LOOSE, neuron] + levels[top, LOOSE, less])
    for j in range(width):
        levels[top, WEIGHT, j] = 1.0 if j == neuron else -1.0 if j == less else 0.0
    for level in range(top, -1, -1):
        here, before = levels[level], levels[level - 1]
        for i in range(width if level else 0):
            before[WEIGHT, i] = 0.0
        for j in range(width):
            weight = here[WEIGHT, j]
            if weight and level < top:
                total += abs(weight) * here[EXTRA, j]
                weight *= here[GAIN, j]
            if weight:
                total += abs(weight) * here[NOISE, j]
                for i in range(width if level else 0):
                    before[WEIGHT, i] += weight * deviations.backward[level - 1, j, i]
    return float(total)
