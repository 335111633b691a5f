"""Finds the advisories that a quantised network may give in a box of inputs.

A sum's slack has room for evaluating it in float64, and SPARE adds a little more.
Bounds: the arrays are sized from the network alone, and an activation's table is read only where
`check_coverage` has shown that it has entries.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.observations import EPSILON
from formal_cas.checker.core.advisories.ranges import times, widened
from formal_cas.checker.core.advisories.tables import AT, FIRST, LAST, SPARE, advance
from formal_cas.problem.controllers.quantised import QuantisedNetwork, Sum

# The format's limit on the points of a box that are tested one by one, and the memory for results.
MAX_POINTS, KEPT_BYTES = 4096, 2**25


class Integers(NamedTuple):
    maps: Floats  # of each input, in steps: a scale, an offset and a slack
    limits: Floats  # of the inputs, and then of each step; infinite for one that does not round
    weights: Floats  # [step, from, to], and then a row of biases and one of slacks
    tables: Floats  # [step, 0 for least or 1 for most, integer less the step's low limit]
    sizes: Ints  # of the inputs, and then of each step; negated for an activation
    values: Floats  # low, high, and the centre and radius of the next
    block: Ints  # [input, FIRST, LAST or AT]
    kept: NDArray[np.int32]  # rows of a point and the bits of its advisories, placed by a hash


def integers_for(network: QuantisedNetwork) -> Integers:
    steps, inputs, unit = network.steps, network.input_count, network.input_step
    width = max([inputs, *(len(one.biases) for one in steps if isinstance(one, Sum))])
    entries = max([0, *(len(one.least) for one in steps if not isinstance(one, Sum))])
    weights, tables = np.zeros((len(steps), width + 2, width)), np.zeros((len(steps), 2, entries))
    sizes, limits = [inputs], [np.array(network.input_limits, np.float64)]
    for at, one in enumerate(steps):
        if isinstance(one, Sum):
            sizes.append(len(one.biases))
            limits.append(np.array(one.limits or (-np.inf, np.inf)))
            weights[at, : one.weights.shape[1], : sizes[-1]] = one.weights.T
            weights[at, -2:, : sizes[-1]] = one.biases, SPARE * one.slack
        else:
            sizes.append(-abs(sizes[-1]))
            limits.append(np.array([one.first, one.first + len(one.least) - 1]))
            tables[at, :, : len(one.least)] = one.least, one.most
    pairs = zip(network.inputs, network.input_slack, strict=True)
    maps = np.array([(one.scale / unit, one.offset / unit, slack) for one, slack in pairs], float)
    kept = np.zeros((KEPT_BYTES // (4 * inputs + 4), inputs + 1), np.int32)
    workspace = np.zeros((4, width)), np.zeros((inputs, 3), np.int64), kept
    return Integers(maps, np.array(limits), weights, tables, np.array(sizes), *workspace)


@hot
def network_gives(network: Integers, box: Floats, wanted: int) -> int:
    """Some of the `wanted` advisories that may be given, as bits, or 0 if none may."""
    block, count = network.block, 1.0
    for i in range(len(box)):
        scale, offset, slack = network.maps[i, 0], network.maps[i, 1], network.maps[i, 2]
        one, other = times(scale, box[i, 0]) + offset, times(scale, box[i, 1]) + offset
        low, high = widened(min(one, other), max(one, other), slack + EPSILON * abs(offset))
        low, high = _rounded(low, high, network.limits[0])
        block[i, FIRST], block[i, LAST], block[i, AT] = low, high, low
        count *= high - low + 1
    if count > MAX_POINTS:
        return wanted & _unbeaten(network, FIRST, LAST)
    while True:
        place = 0
        for i in range(len(block)):  # Any hash will do, as a row holds its own point.
            place = (place * 259 + block[i, AT]) & (2**40 - 1)
        row = network.kept[place % len(network.kept)]
        known = row[-1] != 0
        for i in range(len(block)):
            known &= row[i] == block[i, AT]
            row[i] = block[i, AT]
        if not known:
            row[-1] = _unbeaten(network, AT, AT)
        if wanted & row[-1] or not advance(block):
            return int(wanted & row[-1])


@inlined
def _rounded(low: float, high: float, limits: Floats) -> tuple[float, float]:
    low, high = np.ceil(low - 0.5), np.floor(high + 0.5)
    return min(max(low, limits[0]), limits[1]), min(max(high, limits[0]), limits[1])


@hot
def _unbeaten(network: Integers, first: int, last: int) -> int:
    """The advisories that no other surely beats, between two columns of the block."""
    values, sizes = network.values, network.sizes
    low, high, centre, radius = values[0], values[1], values[2], values[3]
    for i in range(sizes[0]):
        low[i], high[i] = network.block[i, first], network.block[i, last]
    for at in range(len(network.weights)):
        weights, limits, count = network.weights[at], network.limits[at + 1], sizes[at + 1]
        for j in range(-count):
            least, most = np.inf, -np.inf
            for entry in range(int(low[j] - limits[0]), int(high[j] - limits[0]) + 1):
                least = min(least, network.tables[at, 0, entry])
                most = max(most, network.tables[at, 1, entry])
            low[j], high[j] = least, most
        for j in range(count):
            centre[j], radius[j] = weights[-2, j], weights[-1, j]
        for i in range(abs(sizes[at])):
            middle, half, row = (low[i] + high[i]) / 2, (high[i] - low[i]) / 2, weights[i]
            for j in range(count if middle else 0):
                centre[j] += middle * row[j]
            for j in range(count if half else 0):
                radius[j] += half * abs(row[j])
        for j in range(count):
            low[j], high[j] = centre[j] - radius[j], centre[j] + radius[j]
            if limits[1] < np.inf:
                low[j], high[j] = _rounded(low[j], high[j], limits)
    best, bits = -np.inf, 0
    for a in range(abs(sizes[-1])):
        best = max(best, low[a])
    for a in range(abs(sizes[-1])):
        bits |= (not best > high[a]) << a
    return bits
