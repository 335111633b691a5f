"""Encloses a network's scores over a box of inputs.

A neuron's value is form[0] + Σ form[g] e_g ± error, for noises e_g in [−1, 1]. The first noises
are the inputs. Rounding is paid for in `error`. With n inputs and neurons in all, no sum has more
than n + 8 terms, and no term more than 8 roundings of its own, so a sum is off by less than
ε = (n + 16) 2⁻⁵² times the sum of its terms' sizes. ε times a neuron's magnitude is therefore added
twice: once for its bounds, and once for the ReLU and its share of the next layer's sums. TINY pays
for underflow, and a magnitude past HUGE, or NaN, fails the box before anything can overflow.

Bounds: the arrays are sized from the network alone. Their width is a multiple of 8, and `forms`
has a row for each input and neuron, one for the centre, and a spare.
"""

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.tree import quantities
from formal_cas.checker.core.cells.intervals import DEGREE, TICKS
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.model.system import System

# A new activation needs a case in `_relax`, in float32.py's `_activate`, and in exclusions.py.
ACTIVATIONS = PASS, RELU = int(Kind.PASS), int(Kind.RELU)
TINY, HUGE = 2.0**-400, 2.0**400
CENTRE, HALF, LOW, HIGH = range(4)


class Net(NamedTuple):
    """A network in the nearest floats."""

    inputs: Ints  # the quantity that each is
    maps: Floats  # of each input: the size of a tick, the limits of clipping, a scale, an offset
    weights: Floats  # [layer, from, to]
    biases: Floats
    kinds: Ints  # [layer, neuron]: its activation
    sizes: Ints  # of the inputs, and then of each layer
    closing: Floats  # the outputs' scale and offset, and their further error when rounded


class Zonotope(NamedTuple):
    """The result of `propagate`, and its workspace."""

    inputs: Floats  # CENTRE, HALF, LOW and HIGH of each, scaled
    forms: Floats
    error: Floats
    bounds: Floats  # [layer, 0 for low or 1 for high, neuron], before the activation
    before: Floats  # column i is the form of neuron live[i] of the layer before
    error_before: Floats
    radius: Floats
    live: Ints


@lru_cache(maxsize=32)  # Policies follow one another, each with the same networks.
def net_of(system: System, network: Network) -> Net:
    names = system.spec.networks.inputs
    sizes = np.array([len(names), *(len(layer.biases) for layer in network.layers)])
    shape = len(network.layers), -(-int(sizes.max()) // 8) * 8
    weights, biases, kinds = np.zeros((*shape, shape[1])), np.zeros(shape), np.zeros(shape, int)
    for at, layer in enumerate(network.layers):
        weights[at, : sizes[at], : sizes[at + 1]] = layer.weights.T
        biases[at, : sizes[at + 1]], kinds[at, : sizes[at + 1]] = layer.biases, layer.kinds
    maps = np.zeros((len(names), 5))
    for row, name, one in zip(maps, names, network.inputs, strict=True):
        row[0] = DEGREE.low / TICKS if name in ANGLES else 1 / TICKS
        row[1] = -inf if one.minimum is None else one.minimum
        row[2:] = inf if one.maximum is None else one.maximum, one.scale, one.offset
    inputs = np.array([quantities(system).index(name) for name in names])
    closing = np.array([network.output_scale, network.output_offset, network.closing_error])
    return Net(inputs, maps, weights, biases, kinds, sizes, closing)


def zonotope_for(net: Net) -> Zonotope:
    layers, width = net.biases.shape
    forms, before = np.zeros((2, 2 + net.sizes.sum(), width))
    error, error_before, radius = np.zeros((3, width))
    inputs, bounds = np.zeros((len(net.inputs), 4)), np.zeros((layers, 2, width))
    live = np.zeros(width, np.int64)
    return Zonotope(inputs, forms, error, bounds, before, error_before, radius, live)


@inlined
def clipped(maps: Floats, i: int, ticks: float) -> float:
    return float(min(max(ticks * maps[i, 0], maps[i, 1]), maps[i, 2]))


@inlined
def scaled(maps: Floats, i: int, low: float, high: float) -> tuple[float, float]:
    """The range of input i after clipping and scaling, with twice what its roundings can cost."""
    low, high = clipped(maps, i, low), clipped(maps, i, high)
    size = max(abs(low), abs(high))
    pad = 2.0**-49 * (abs(maps[i, 3]) * size + abs(maps[i, 4])) + TINY * (1 + size)
    low, high = maps[i, 3] * low + maps[i, 4], maps[i, 3] * high + maps[i, 4]
    return min(low, high) - pad, max(low, high) + pad


@hot
def propagate(net: Net, box: Floats, zonotope: Zonotope) -> int:
    """Leave the scores in `forms` and `error`. Return the rows of `forms` in use, or 0."""
    inputs, forms, error, bounds, before, error_before, radius, live = zonotope
    count, rows = len(inputs), 1 + len(inputs)
    epsilon = (len(forms) + 16) * 2.0**-52
    for i in range(count):
        low, high = scaled(net.maps, i, box[net.inputs[i], 0], box[net.inputs[i], 1])
        centre = (low + high) / 2
        half = max(high - centre, centre - low)
        if not abs(centre) + half < HUGE:
            return 0
        inputs[i, CENTRE], inputs[i, HALF] = centre, half
        inputs[i, LOW], inputs[i, HIGH] = low, high
        for row in range(1, rows):
            before[row, i] = half if row == i + 1 else 0.0
        before[0, i], error_before[i], live[i] = centre, epsilon * (abs(centre) + half), i
    for layer in range(len(bounds)):
        biases, width = net.biases[layer], (net.sizes[layer + 1] + 7) // 8 * 8
        for j in range(width):
            forms[0, j], error[j], radius[j] = biases[j], epsilon * abs(biases[j]) + TINY, 0.0
        for row in range(1, rows + 1):  # a spare row makes up the last two, and is never read
            for j in range(width):
                forms[row, j] = 0.0
        _multiply(net.weights[layer], zonotope, count, rows, width)
        for row in range(1, rows):
            for j in range(width):
                radius[j] += abs(forms[row, j])
        count, old_rows = 0, rows
        for j in range(net.sizes[layer + 1]):
            magnitude = abs(forms[0, j]) + radius[j] + error[j]
            if not magnitude < HUGE:
                return 0
            error[j] += epsilon * magnitude
            low, high = forms[0, j] - radius[j] - error[j], forms[0, j] + radius[j] + error[j]
            bounds[layer, 0, j], bounds[layer, 1, j] = low, high
            slope, lift = _relax(net.kinds[layer, j], low, high)
            if layer == len(bounds) - 1 or (slope == 0 and lift == 0 and high <= 0):
                continue
            if lift:
                for i in range(width):
                    before[rows, i] = 0.0
                before[rows, count] = lift
                rows += 1
            for row in range(old_rows):
                before[row, count] = slope * forms[row, j]
            before[0, count] += lift
            error_before[count] = slope * error[j] + epsilon * (slope * magnitude + 2 * lift) + TINY
            live[count] = j
            count += 1
    return rows


@inlined
def _relax(kind: int, low: float, high: float) -> tuple[float, float]:
    """A slope and a lift, such that activation(z) − slope × z is in [0, 2 lift] on [low, high]."""
    if kind == PASS or (low >= 0 and high > 0):
        return 1.0, 0.0
    if high <= 0:
        return 0.0, 0.0
    slope = high / (high - low)  # The lift is right for any slope in [0, 1], so this may round.
    return slope, max(-slope * low, (1 - slope) * high) / 2


@inlined
def _multiply(weights: Floats, zonotope: Zonotope, count: int, rows: int, width: int) -> None:
    """Add one layer's sums, four neurons and two rows at a time. Zeros make up the last four."""
    forms, before, live, error = zonotope.forms, zonotope.before, zonotope.live, zonotope.error
    for i in range(count, (count + 3) // 4 * 4):
        zonotope.error_before[i] = 0.0
        for row in range(rows):
            before[row, i] = 0.0
    for i in range(0, count, 4):
        p, q = weights[np.uint64(live[i])], weights[np.uint64(live[i + 1])]
        r, s = weights[np.uint64(live[i + 2])], weights[np.uint64(live[i + 3])]
        a, b, c, d = _four(zonotope.error_before, i)
        for j in range(width):
            pair = error[j] + TINY * (a + b + c + d) + a * abs(p[j]) + b * abs(q[j])
            error[j] = pair + c * abs(r[j]) + d * abs(s[j])
        for row in range(0, rows, 2):
            (a, b, c, d), (e, f, g, h) = _four(before[row], i), _four(before[row + 1], i)
            one, other = forms[row], forms[row + 1]
            for j in range(width):
                w, x, y, z = p[j], q[j], r[j], s[j]
                one[j] = one[j] + a * w + b * x + c * y + d * z
                other[j] = other[j] + e * w + f * x + g * y + h * z


@inlined
def _four(values: Floats, at: int) -> tuple[float, float, float, float]:
    i, one = np.uint64(at), np.uint64(1)
    return values[i], values[i + one], values[i + one + one], values[i + one + one + one]
