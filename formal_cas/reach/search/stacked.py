"""Evaluates many small ReLU networks in one compiled loop, each at its own points.

A batch of encounters asks dozens of networks a few times each, which is slow one call at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.forms import aligned_zeros
from formal_cas.queries.bounds.simd import (
    ROW_MULTIPLE,
    VECTOR_LENGTH,
    load,
    multiply_add,
    repeat,
    store,
)

_SUMS, _LIVE_VALUES = range(2)


class Stack(NamedTuple):
    """Networks of any shapes, end to end."""

    rows: Floats  # for each layer, its biases and then the weights from each input
    first_row: Ints  # for each layer
    size: Ints
    floor: Floats  # 0 under a ReLU
    first_layer: Ints  # for each network, and one more
    minimum: Floats  # [network, input]
    maximum: Floats
    scale: Floats
    offset: Floats


class _Scratch(NamedTuple):
    values: Floats
    live: Ints  # the neurons that are not zero


def stacked(networks: Sequence[Network]) -> Stack:
    layers = [layer for network in networks for layer in network.layers]
    first_row = np.cumsum([0, *(1 + layer.weights.shape[1] for layer in layers)])
    widest = max(max(layer.weights.shape) for layer in layers)
    rows = aligned_zeros(int(first_row[-1]), -(-widest // ROW_MULTIPLE) * ROW_MULTIPLE)
    for first, layer in zip(first_row, layers, strict=False):
        block = np.vstack([layer.biases, layer.weights.T])
        rows[first : first + len(block), : block.shape[1]] = block

    def of_inputs(name: str, absent: float = 0.0) -> Floats:
        found = [[getattr(one, name) for one in network.inputs] for network in networks]
        return np.array([[absent if one is None else float(one) for one in row] for row in found])

    return Stack(
        rows,
        first_row,
        np.array([len(layer.biases) for layer in layers]),
        np.array([0.0 if layer.relu else -np.inf for layer in layers]),
        np.cumsum([0, *(len(network.layers) for network in networks)]),
        of_inputs("minimum", -np.inf),
        of_inputs("maximum", np.inf),
        of_inputs("scale"),
        of_inputs("offset"),
    )


@inlined
def _score(stack: Stack, network: int, live: int, scratch: _Scratch) -> int:
    """Replaces the scaled inputs in the scratch by the scores, and returns how many."""
    values, neurons, size = scratch.values, scratch.live, 0
    for layer in range(stack.first_layer[network], stack.first_layer[network + 1]):
        first, size, floor = stack.first_row[layer], stack.size[layer], stack.floor[layer]
        for column in range(0, size, VECTOR_LENGTH):
            total = load(stack.rows, first, column)
            for position in range(live):
                outgoing = load(stack.rows, first + 1 + neurons[position], column)
                total = multiply_add(repeat(values[_LIVE_VALUES, position]), outgoing, total)
            store(values, _SUMS, column, total)
        live = 0
        for neuron in range(size):
            neurons[np.uint64(live)] = neuron
            values[_LIVE_VALUES, np.uint64(live)] = values[_SUMS, neuron]
            live += values[_SUMS, neuron] > floor
    return size


@hot
def _score_all(
    stack: Stack, networks: Ints, inputs: Floats, scratch: _Scratch, out: Floats
) -> None:
    values = scratch.values
    for n in range(len(networks)):
        network = networks[n]
        for i in range(inputs.shape[1]):
            clipped = min(max(inputs[n, i], stack.minimum[network, i]), stack.maximum[network, i])
            values[_LIVE_VALUES, i] = clipped * stack.scale[network, i] + stack.offset[network, i]
            scratch.live[i] = i
        for advisory in range(_score(stack, network, inputs.shape[1], scratch)):
            out[n, advisory] = values[_SUMS, advisory]


def score_all(stack: Stack, networks: Ints, inputs: Floats, scores: Floats) -> None:
    """For each row of inputs, writes the scores of the network at that place in the stack."""
    width = stack.rows.shape[1]
    scratch = _Scratch(np.empty((2, width)), np.empty(width, dtype=np.int64))
    _score_all(stack, networks, inputs, scratch, scores)
