"""Encloses a network's scores over a box of the variables.

A neuron's value is form[0] + Σ form[g] e_g ± error, for noises e_g in [−1, 1]. The first noises
are the variables'. Rounding is paid for in `error`. With n noises in all, no sum has more than
n + 8 terms, and no term more than 8 roundings of its own, so a sum is off by less than
ε = (n + 16) 2⁻⁵² times the sum of its terms' sizes. ε times a neuron's magnitude is therefore added
twice: once for its bounds, and once for its activation and its share of the next layer's sums.

Bounds: the arrays are sized from the network and its program. Their width is a multiple of 8, and
`forms` has a row for each variable, input and neuron, one for the centre, and a spare.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import (
    HUGE,
    PASS,
    RELU,
    TINY,
    Band,
    band,
    relu_band,
)
from formal_cas.checker.core.advisories.observations import (
    EPSILON,
    TIMES,
    Curved,
    Program,
    observe,
)
from formal_cas.problem.controllers.network import Network

# A remainder below this share of its input is only rounding, and is not worth a noise of its own.
NEGLIGIBLE = 2.0**-43


class Net(NamedTuple):
    """A network in the nearest floats."""

    maps: Floats  # of each input, after clipping: a scale and an offset
    weights: Floats  # [layer, from, to]
    biases: Floats
    kinds: Ints  # [layer, neuron]: its activation
    alphas: Floats
    sizes: Ints  # of the inputs, and then of each layer
    closing: Floats  # the outputs' scale and offset, and their further error when rounded


class Zonotope(NamedTuple):
    """The result of `propagate`, and its workspace."""

    program: Program
    curved: Curved
    inputs: Floats  # the greatest size of each: [0] before it is scaled, and [1] after
    forms: Floats
    error: Floats
    bounds: Floats  # [layer, 0 for low or 1 for high, neuron], before the activation
    before: Floats  # column i is the form of neuron live[i] of the layer before
    error_before: Floats
    radius: Floats
    live: Ints


@lru_cache(maxsize=32)  # Policies follow one another, each with the same networks.
def net_of(network: Network) -> Net:
    sizes = np.array([len(network.inputs), *(len(layer.biases) for layer in network.layers)])
    shape = len(network.layers), -(-int(sizes.max()) // 8) * 8
    weights, (biases, alphas) = np.zeros((*shape, shape[1])), np.zeros((2, *shape))
    kinds = np.zeros(shape, np.int64)
    for at, layer in enumerate(network.layers):
        used = at, slice(sizes[at + 1])
        weights[at, : sizes[at], used[1]] = layer.weights.T
        biases[used], kinds[used], alphas[used] = layer.biases, layer.kinds, layer.alphas
    maps = np.array([(one.scale, one.offset) for one in network.inputs], np.float64)
    closing = np.array([network.output_scale, network.output_offset, network.closing_error])
    return Net(maps, weights, biases, kinds, alphas, sizes, closing)


def zonotope_for(net: Net, program: Program) -> Zonotope:
    layers, width = net.biases.shape
    curved = (net.kinds > RELU).any() or (program.steps[:, 0] >= TIMES).any()
    forms, before = np.zeros((2, 2 + len(program.variables) + net.sizes.sum(), width))
    inputs, (error, error_before, radius) = np.zeros((2, width)), np.zeros((3, width))
    bounds, live = np.zeros((layers, 2, width)), np.zeros(width, np.int64)
    arrays = inputs, forms, error, bounds, before, error_before, radius, live
    return Zonotope(program, True if curved else None, *arrays)


@inlined
def _scale_inputs(net: Net, zonotope: Zonotope, epsilon: float) -> int:
    """Leave the inputs in `before`. Return the rows in use, or 0."""
    program, before = zonotope.program, zonotope.before
    rows = known = 1 + len(program.variables)
    for i in range(net.sizes[0]):
        form, scale, offset = program.forms[program.results[i]], net.maps[i, 0], net.maps[i, 1]
        before[0, i], swing = scale * form[0] + offset, 0.0
        for row in range(1, known):
            before[row, i], swing = scale * form[row], swing + abs(form[row])
        size = abs(form[0]) + swing + form[known]
        magnitude, floor = abs(scale) * size + abs(offset), TINY * (1 + size)
        if not max(magnitude, size) < HUGE:
            return 0
        remainder = abs(scale) * form[known] + EPSILON * magnitude + floor
        zonotope.inputs[0, i], zonotope.live[i] = size, i
        zonotope.inputs[1, i] = abs(before[0, i]) + abs(scale) * swing + remainder
        if remainder > NEGLIGIBLE * magnitude + floor / NEGLIGIBLE:
            _new_noise(before, rows, i, remainder, net.sizes[0])
            rows, remainder = rows + 1, 0.0
        zonotope.error_before[i] = remainder + epsilon * magnitude + floor
    return rows


@inlined
def _new_noise(before: Floats, row: int, column: int, size: float, width: int) -> None:
    for i in range(width):
        before[row, i] = 0.0
    before[row, column] = size


@hot
def propagate(net: Net, box: Floats, zonotope: Zonotope) -> int:
    """Leave the scores in `forms` and `error`. Return the rows of `forms` in use, or 0."""
    program, curved, _, forms, error, bounds, before, error_before, radius, live = zonotope
    count, epsilon = net.sizes[0], (len(forms) + 16) * 2.0**-52
    rows = _scale_inputs(net, zonotope, epsilon) if observe(program, box, curved) else 0
    if not rows:
        return 0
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
            kind = net.kinds[layer, j]
            if layer == len(bounds) - 1 or (kind == RELU and high <= 0):
                continue
            slope, middle, half = _relax(kind, net.alphas[layer, j], low, high, curved)
            if half:
                _new_noise(before, rows, count, half, width)
                rows += 1
            for row in range(old_rows):
                before[row, count] = slope * forms[row, j]
            before[0, count] += middle
            magnitude = abs(slope) * magnitude + abs(middle) + half
            error_before[count] = abs(slope) * error[j] + epsilon * magnitude + TINY
            live[count] = j
            count += 1
    return rows


@inlined
def _relax(kind: int, alpha: float, low: float, high: float, curved: Curved) -> Band:
    if curved is not None and kind > RELU:
        return band(kind, alpha, low, high)
    return (1.0, 0.0, 0.0) if kind == PASS else relu_band(low, high)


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
