"""The two bounds of a leaf, on G = C · y + D over the piece that was last propagated.

Each is a sum whose terms pass through fewer than 2n + k + 16 roundings, for n noises and k
comparisons. So `epsilon` times the terms' sizes pays for rounding, and TINY for underflow.

Bounds: every array is sized from the network and its comparisons.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.float32 import Bounds, Deviations, enclose, error_of
from formal_cas.checker.core.advisories.functions import RELU, TINY
from formal_cas.checker.core.advisories.zonotope import Net, Zonotope


class Condition(NamedTuple):
    comparisons: Floats  # a row for each: its coefficients, and then its constant
    advisory: int  # whose leads they are, under float32
    has_backward: bool  # whether the backward bound applies
    coefficients: Floats  # workspace: two rows as wide as the network


@hot
def is_excluded(
    box: Floats, weights: NDArray[np.float32], condition: Condition, network: Bounds
) -> bool:
    """Whether the weighted sum of the comparisons is negative throughout the box."""
    net, zonotope, deviations = network
    rows = enclose(box, net, zonotope, deviations)
    if not rows:
        return False
    comparisons, c, outputs = condition.comparisons, condition.coefficients[0], net.sizes[-1]
    epsilon = (len(zonotope.forms) + len(weights) + 12) * 2.0**-52
    constant = size = 0.0
    c[:] = 0.0
    for i in range(len(weights)):
        weight, advisory = np.float64(weights[i]), condition.advisory
        error = _error(net, deviations, advisory, i + (i >= advisory))
        constant += weight * (comparisons[i, outputs] + error)
        size += weight * (abs(comparisons[i, outputs]) + error + TINY)
        for j in range(outputs):
            c[j] += weight * comparisons[i, j]
            size += weight * (abs(comparisons[i, j]) + TINY) * _size(zonotope, -1, j)
    constant += epsilon * size + TINY
    forward = constant
    for row in range(rows):
        total = 0.0
        for j in range(outputs):
            total += c[j] * zonotope.forms[row, j]
        forward += abs(total) if row else total
    for j in range(outputs):
        forward += abs(c[j]) * zonotope.error[j]
    if forward < 0 or not condition.has_backward:
        return bool(forward < 0)
    return bool(constant + _backward(net, zonotope, condition.coefficients, epsilon) < 0)


@inlined
def _error(net: Net, deviations: Deviations | None, advisory: int, rival: int) -> float:
    if deviations is not None:
        return error_of(net, deviations, advisory, rival)
    return 0.0


@inlined
def _size(zonotope: Zonotope, layer: int, neuron: int) -> float:
    """The greatest size of a neuron, before or after a ReLU."""
    return float(max(-zonotope.bounds[layer, 0, neuron], zonotope.bounds[layer, 1, neuron]))


@hot
def _backward(net: Net, zonotope: Zonotope, coefficients: Floats, epsilon: float) -> float:
    """At each layer, C · y is at most `bound` plus c times the values of its neurons."""
    c, passed, bound, size = coefficients[0], coefficients[1], 0.0, 0.0
    for layer in range(len(net.biases) - 1, -1, -1):
        for j in range(net.sizes[layer + 1]):
            low, high = zonotope.bounds[layer, 0, j], zonotope.bounds[layer, 1, j]
            passed[j], lift = c[j], 0.0
            if net.kinds[layer, j] == RELU and high <= 0:
                passed[j] = 0.0
            elif net.kinds[layer, j] == RELU and low < 0:
                slope = high / (high - low)
                passed[j] *= slope if c[j] >= 0 else max(0.0, 8 * slope - 7)
                # c relu(z) − passed z is greatest at an end or at 0, however `passed` rounded.
                lift = max(max(-passed[j] * low, (c[j] - passed[j]) * high), 0.0)
            bound += passed[j] * net.biases[layer, j] + lift
            size += abs(passed[j] * net.biases[layer, j]) + lift
        for i in range(net.sizes[layer]):
            total = spread = 0.0
            for j in range(net.sizes[layer + 1]):
                term = passed[j] * net.weights[layer, i, j]
                total, spread = total + term, spread + abs(term)
            c[i], value = total, _size(zonotope, layer - 1, i) if layer else zonotope.inputs[1, i]
            size += (spread + TINY) * value
    for i in range(net.sizes[0]):
        form, scale, offset = zonotope.program.forms[i], net.maps[i, 0], net.maps[i, 1]
        bound += c[i] * (scale * form[0] + offset) + abs(c[i]) * (abs(scale) * form[i + 1])
        size += abs(c[i]) * (abs(scale) * zonotope.inputs[0, i] + abs(offset) + TINY)
    return bound + epsilon * size + TINY
