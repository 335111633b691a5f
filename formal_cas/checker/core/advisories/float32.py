"""Bounds how far a binary32 evaluation can move the difference of two scores.

Level 0 is the inputs, and each further level a layer. A neuron's deviation from its exact value is
the weighted deviations of the level before, plus NOISE. Its activation passes on GAIN times that,
plus EXTRA. Each NOISE and EXTRA is an unknown of its own, of at most that size.

Bounds: the arrays are sized from the network alone, in whole vectors.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import LEAKY, PASS, RELU, SIGMOID, TANH, shape
from formal_cas.checker.core.advisories.observations import Curved
from formal_cas.checker.core.advisories.vectors import (
    WIDTH,
    load,
    multiply_add,
    sizes,
    spread,
    store,
    zeros,
)
from formal_cas.checker.core.advisories.zonotope import Net, Zonotope, propagate
from formal_cas.checker.rejection import require
from formal_cas.problem.controllers.arithmetic import FLOAT32

UNIT, FLUSH, LARGE = FLOAT32.unit_roundoff, 2.0**-120, 1e37
FUNCTION_ERROR = FLOAT32.function_error
# This file's own rounding is below 2⁻³⁶ of LOOSE, the bound that lets nothing cancel.
SPARE, ROUNDING = 1.001, 2.0**-36
NOISE, GAIN, EXTRA, SIZE, RADIUS, LOOSE, WEIGHT = range(7)


class Deviations(NamedTuple):
    levels: Floats  # [level, one of the names above, neuron]
    backward: Floats  # the weights as [layer, to, from]
    weight_sums: Floats  # of their sizes, for each neuron
    live: Ints  # [level]: the neurons with a SIZE or a GAIN. No other affects a later level.
    counts: Ints  # of those


Bounds = tuple[Net, Zonotope, Deviations | None]  # Exact arithmetic has no deviations.


def deviations_for(net: Net) -> Deviations:
    count, width, backward = len(net.sizes), net.biases.shape[1], zeros(*net.weights.shape)
    backward[:] = net.weights.swapaxes(1, 2)
    live = np.zeros((count, width), np.int64), np.zeros(count, np.int64)
    return Deviations(zeros(count, 7, width), backward, np.abs(backward).sum(2), *live)


def require_float32(net: Net) -> None:
    """The bound needs constants that binary32 can hold."""
    scales, offsets = np.abs(np.vstack([net.maps, net.closing[:2]])).T
    fits = (scales >= 1e-30) & (scales <= 1e30) & (offsets <= LARGE * np.minimum(scales, 1))
    greatest = max(np.abs(net.weights).max(), np.abs(net.alphas).max())
    require(fits.all() and greatest <= LARGE, "a constant is beyond float32")


@inlined
def enclose(box: Floats, net: Net, zonotope: Zonotope, deviations: Deviations | None) -> int:
    """`propagate`, and then any `bound_errors`. numba compiles nothing for what is None."""
    rows = propagate(net, box, zonotope)
    if deviations is not None and rows and not bound_errors(net, zonotope, deviations):
        return 0
    return rows


@inlined
def _gamma(roundings: int) -> float:
    return SPARE * roundings * UNIT / (1 - roundings * UNIT)


@hot
def bound_errors(net: Net, zonotope: Zonotope, deviations: Deviations) -> bool:
    """Fill `levels` for the box that was last propagated. False if anything may overflow."""
    levels, live, counts = deviations.levels, deviations.live, deviations.counts
    first, last = levels[0], len(levels) - 1
    for i in range(net.sizes[0]):
        x, scale, offset = zonotope.inputs[0, i], abs(net.maps[i, 0]), abs(net.maps[i, 1])
        if not max(x, scale * x + offset) < LARGE:
            return False
        noise = _gamma(6) * (scale * x + offset) + SPARE * FLUSH * (1 + x) * (1 + scale)
        first[NOISE, i] = first[RADIUS, i] = first[LOOSE, i] = noise
        first[GAIN, i], first[SIZE, i] = 1.0, zonotope.inputs[1, i] + noise
        live[0, i], counts[0] = i, i + 1
    for level in range(1, last + 1):
        here, flushed = levels[level], _weigh(net, deviations, level)
        gamma, count = _gamma(net.sizes[level - 1] + 2), 0
        for j in range(net.sizes[level]):
            total = here[SIZE, j] + abs(net.biases[level - 1, j])
            noise = gamma * total + SPARE * FLUSH * (flushed + deviations.weight_sums[level - 1, j])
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
                radius = _traced(net, deviations, level, j, j)  # slower, and tighter
            gain, extra, size = _activate(kind, alpha, low, high, radius, zonotope.curved)
            here[GAIN, j], here[EXTRA, j] = gain, extra
            here[RADIUS, j] = abs(gain) * radius + extra
            here[LOOSE, j] = abs(gain) * here[LOOSE, j] + extra
            here[SIZE, j] = size + here[RADIUS, j]
            if not here[SIZE, j] < LARGE:
                return False
            if here[SIZE, j] or gain:
                live[level, np.uint64(count)], count = j, count + 1
        counts[level] = count
    return True


@inlined
def error_of(net: Net, deviations: Deviations, score: int, less: int) -> float:
    """The error of one score less another, once `bound_errors` has succeeded."""
    return _traced(net, deviations, len(net.sizes) - 1, score, less)


@inlined
def rough_error_of(deviations: Deviations, score: int, less: int) -> float:
    """The same, quickly, as the sum of what each can deviate by."""
    return float(
        SPARE * (deviations.levels[-1, RADIUS, score] + deviations.levels[-1, RADIUS, less])
    )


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
def _weigh(net: Net, deviations: Deviations, level: int) -> float:
    """Sum SIZE, RADIUS and LOOSE through the absolute weights. Return n + 1 + the sum of SIZE."""
    levels, before = deviations.levels, deviations.levels[level - 1]
    live, count = deviations.live[level - 1], deviations.counts[level - 1]
    for j in range(0, net.sizes[level], WIDTH):
        size = radius = loose = spread(0.0)
        for at in range(count):
            weights, i = sizes(load(net.weights, (level - 1, live[at], j))), np.uint64(live[at])
            size = multiply_add(before[SIZE, i], weights, size)
            radius = multiply_add(before[RADIUS, i], weights, radius)
            loose = multiply_add(before[LOOSE, i], weights, loose)
        store(levels, (level, SIZE, j), size)
        store(levels, (level, RADIUS, j), radius)
        store(levels, (level, LOOSE, j), loose)
    flushed = net.sizes[level - 1] + 1.0
    for at in range(count):
        flushed += before[SIZE, np.uint64(live[at])]
    return float(flushed)


@hot
def _traced(net: Net, deviations: Deviations, top: int, neuron: int, less: int) -> float:
    """The greatest deviation of a neuron, less that of any other, traced back to the inputs.

    A level's WEIGHT is the share of each neuron's deviation, before its activation, in that one.
    """
    levels, backward, live = deviations.levels, deviations.backward, deviations.live
    other, sums = 0.0 if less == neuron else 1.0, spread(0.0)
    for level in range(top - 1, -1, -1):
        above = levels[level + 1, WEIGHT]
        for i in range(0, net.sizes[level], WIDTH):
            weights = spread(0.0)
            if level == top - 1:
                weights = load(backward, (level, neuron, i))
                weights = multiply_add(-other, load(backward, (level, less, i)), weights)
            else:
                for at in range(deviations.counts[level + 1]):
                    j = live[level + 1, at]
                    weights = multiply_add(
                        above[np.uint64(j)], load(backward, (level, j, i)), weights
                    )
            sums = multiply_add(sizes(weights), load(levels, (level, EXTRA, i)), sums)
            weights = multiply_add(weights, load(levels, (level, GAIN, i)), 0.0)
            sums = multiply_add(sizes(weights), load(levels, (level, NOISE, i)), sums)
            store(levels, (level, WEIGHT, i), weights)
    store(levels, (top, WEIGHT, 0), sums)
    total = ROUNDING * (levels[top, LOOSE, neuron] + levels[top, LOOSE, less])
    for i in range(WIDTH):
        total += levels[top, WEIGHT, i]
    return float(total + levels[top, NOISE, neuron] + other * levels[top, NOISE, less])
