"""A second upper bound on a sum of a ReLU network's outputs, by back-substitution (as in CROWN).

A zonotope holds an open ReLU between two parallel lines, and so forgets that it is never negative.
That costs most where the last neurons are nearly all off. Going backward, each ReLU with input z in
[l, u], l < 0 < u, is replaced by a line on the side that its coefficient's sign needs:

    relu(z) <= s (z - l),   s = u / (u - l)
    relu(z) >= a z,         a = max(0, 8 s - 7)

`a` is 0 unless the ReLU is nearly always on. It is continuous in l and u, so a checker whose bounds
differ by a rounding gets nearly the same result. No slope exceeds the zonotope's, which is s, so
the zonotope's bound on its own rounding covers the rounding here too. The caller adds that bound.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import inlined
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.forms import HALF_WIDTH, MIDDLE, Workspace


class Backward(NamedTuple):
    weights: Floats  # [layer, neuron, input]
    biases: Floats  # [layer, neuron]
    sizes: Ints  # inputs, then each layer
    relu: Flags
    coefficients: Floats  # of the layer at hand; the caller fills in those of the outputs
    earlier: Floats  # of the layer before


def backward_for(network: Network, applies: bool) -> Backward:
    """Where it does not apply it has no layers, and gives no bound."""
    layers = network.layers if applies else ()
    sizes = np.array([network.input_count, *(len(layer.biases) for layer in network.layers)])
    width = int(sizes.max())
    weights, biases = np.zeros((len(layers), width, width)), np.zeros((len(layers), width))
    for place, layer in enumerate(layers):
        weights[place, : sizes[place + 1], : sizes[place]] = layer.weights
        biases[place, : sizes[place + 1]] = layer.biases
    relu = np.array([layer.relu for layer in layers], dtype=np.bool_)
    return Backward(weights, biases, sizes, relu, np.zeros(width), np.zeros(width))


@inlined
def backward_bound(state: Backward, work: Workspace) -> float:
    """Follows a whole `propagate`, whose bounds of the neurons it takes."""
    coefficients, earlier, bound = state.coefficients, state.earlier, 0.0
    for layer in range(len(state.relu) - 1, -1, -1):
        inputs = state.sizes[layer]
        for place in range(inputs):
            earlier[place] = 0.0
        for neuron in range(state.sizes[layer + 1]):
            low, high = work.lows[layer, neuron], work.highs[layer, neuron]
            coefficient = coefficients[neuron]
            if state.relu[layer] and not low >= 0:
                if high <= 0:
                    continue
                slope = high / (high - low)
                if coefficient < 0:
                    slope = max(0.0, 8 * slope - 7)
                else:
                    bound += coefficient * max(-slope * low, (1 - slope) * high)
                coefficient *= slope
            bound += coefficient * state.biases[layer, neuron]
            incoming = state.weights[layer, neuron]
            for place in range(inputs):
                earlier[place] += coefficient * incoming[place]
        for place in range(inputs):
            coefficients[place] = earlier[place]
    for place in range(state.sizes[0]):
        bound += coefficients[place] * work.inputs[place, MIDDLE]
        bound += abs(coefficients[place] * work.inputs[place, HALF_WIDTH])
    return float(bound) if len(state.relu) else np.inf
