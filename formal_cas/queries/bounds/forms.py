"""Propagates a box through a network as affine forms (a zonotope). Sound, not complete.

Invariant: for each point of the box there are noise values e_g in [-1, 1] such that every
neuron is within its ERROR of CENTRE + sum(forms[g] * e_g). The first noise values are the
point's own coordinates in the box; each ReLU whose sign is open adds one more.

ERROR pays for rounding, in any order of summation. docs/soundness.md has the argument.
Overflow gives NaN or infinity, and each test that narrows a set is false for those.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.simd import (
    LANES,
    MOST_LANES,
    absolute,
    add,
    load,
    multiply,
    multiply_add,
    repeat,
    store,
)

# Rows of a layer's forms. The box's inputs come first among the generators.
ERROR, CENTRE, GENERATORS = 0, 1, 2
_SLOPE, _RADIUS = 0, 1
# Columns of an input's record: it is within INPUT_ERROR of MIDDLE + HALF_WIDTH * e.
MIDDLE, HALF_WIDTH, INPUT_ERROR = range(3)
_UNDERFLOW = 1e-290


class PaddedNetwork(NamedTuple):
    """A network as the kernels read it: a row for each input of a layer, in whole lanes."""

    weights: Floats  # [layer * width + input, neuron]
    biases: Floats  # [layer, neuron]
    sizes: Ints  # inputs, then each layer
    relu: Flags
    rounding: float  # eight times the relative error of the longest sum


class Workspace(NamedTuple):
    """Scratch arrays of one thread."""

    inputs: Floats  # after clipping and scaling; the caller of `propagate` fills it
    forms: Floats  # the last layer's, after `propagate`
    activations: Floats
    neurons: Floats
    live: Ints  # the neurons that are not surely zero
    opened: Ints  # for each generator, the neuron that added it
    heights: Floats  # for each generator, its size where it was added
    blame: Floats  # for each generator, each input's share in its neuron's spread
    lows: Floats  # [layer, neuron], before the ReLU
    highs: Floats


def aligned_zeros(rows: int, columns: int) -> Floats:
    """A vector load that straddles two cache lines costs double."""
    spare = np.zeros(rows * columns + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * columns].reshape(rows, columns)


def pad_network(network: Network) -> PaddedNetwork:
    matrices = [layer.weights for layer in network.layers]
    sizes = np.array([matrices[0].shape[1], *(len(matrix) for matrix in matrices)], dtype=np.int64)
    width = -(-int(sizes.max()) // MOST_LANES) * MOST_LANES
    weights = aligned_zeros(len(matrices) * width, width)
    biases = aligned_zeros(len(matrices), width)
    for index, (matrix, layer) in enumerate(zip(matrices, network.layers, strict=True)):
        weights[index * width : index * width + matrix.shape[1], : len(matrix)] = matrix.T
        biases[index, : len(matrix)] = layer.biases
    relu = np.array([layer.relu for layer in network.layers])
    return PaddedNetwork(weights, biases, sizes, relu, (int(sizes.sum()) + 16) * 2.0**-50)


def workspace_for(network: PaddedNetwork) -> Workspace:
    layers, width = network.biases.shape
    rows = GENERATORS + int(network.sizes.sum()) + 1
    return Workspace(
        inputs=np.zeros((int(network.sizes[0]), 3)),
        forms=aligned_zeros(rows, width),
        activations=aligned_zeros(rows, width),
        neurons=aligned_zeros(2, width),
        live=np.zeros(width, dtype=np.int64),
        opened=np.zeros(rows, dtype=np.int64),
        heights=np.zeros(rows),
        blame=np.zeros((rows, int(network.sizes[0]))),
        lows=aligned_zeros(layers, width),
        highs=aligned_zeros(layers, width),
    )


@inlined
def _apply_weights(
    network: PaddedNetwork, work: Workspace, layer: int, live: int, dense: int, rows: int
) -> None:
    """forms = activations @ weights + biases. Rows from `dense` on have one entry each."""
    weights, source, target, neurons = network.weights, work.activations, work.forms, work.live
    base = layer * weights.shape[1]
    for column in range(0, network.sizes[layer + 1], LANES):
        centre = load(network.biases, layer, column)
        error = multiply_add(repeat(network.rounding), absolute(centre), repeat(_UNDERFLOW))
        for position in range(live):
            neuron = np.uint64(neurons[position])
            outgoing = load(weights, base + neurons[position], column)
            centre = multiply_add(repeat(source[CENTRE, neuron]), outgoing, centre)
            error = multiply_add(repeat(source[ERROR, neuron]), absolute(outgoing), error)
        store(target, CENTRE, column, centre)
        store(target, ERROR, column, error)
        # Two rows at a time share their loads. A spare last row is overwritten or never read.
        for row in range(GENERATORS, dense, 2):
            first = second = repeat(0.0)
            for position in range(live):
                neuron = np.uint64(neurons[position])
                outgoing = load(weights, base + neurons[position], column)
                first = multiply_add(repeat(source[np.uint64(row), neuron]), outgoing, first)
                second = multiply_add(repeat(source[np.uint64(row + 1), neuron]), outgoing, second)
            store(target, row, column, first)
            store(target, row + 1, column, second)
        for row in range(dense, rows):
            outgoing = load(weights, base + work.opened[row], column)
            store(target, row, column, multiply(repeat(work.heights[row]), outgoing))


@inlined
def _bound_neurons(network: PaddedNetwork, work: Workspace, layer: int, rows: int) -> None:
    rounding, negated = repeat(network.rounding), repeat(-1.0)
    for column in range(0, network.sizes[layer + 1], LANES):
        radius = load(work.forms, ERROR, column)
        for row in range(GENERATORS, rows):
            radius = add(radius, absolute(load(work.forms, row, column)))
        centre = load(work.forms, CENTRE, column)
        allowance = multiply(rounding, add(absolute(centre), radius))
        radius = add(radius, allowance)
        store(work.neurons, _RADIUS, column, radius)
        store(work.lows, layer, column, multiply_add(negated, radius, centre))
        store(work.highs, layer, column, add(centre, radius))
        # Pays ahead for the rounding in the ReLU and in the next layer's sums.
        store(work.forms, ERROR, column, add(load(work.forms, ERROR, column), allowance))


@inlined
def _apply_relu(network: PaddedNetwork, work: Workspace, layer: int, rows: int) -> tuple[int, int]:
    """activations = relu(forms). Returns the counts of live neurons and of rows.

    For any slope s in [0, 1], relu(z) - s * z lies in [0, max(-s * low, (1 - s) * high)].
    """
    live, grown = 0, rows
    has_relu = network.relu[layer]
    for neuron in range(network.sizes[layer + 1]):
        low, high = work.lows[layer, neuron], work.highs[layer, neuron]
        work.live[np.uint64(live)] = work.opened[np.uint64(grown)] = neuron
        work.neurons[_SLOPE, neuron] = 1.0
        live += not has_relu & (high <= 0.0)
        grown += has_relu & (not (low >= 0.0) | (high <= 0.0))
    for row in range(rows, grown):
        unsure = np.uint64(work.opened[row])
        low, high = work.lows[layer, unsure], work.highs[layer, unsure]
        slope = work.neurons[_SLOPE, unsure] = high / (high - low)
        work.heights[row] = max(-slope * low, (1.0 - slope) * high) / 2
        share = 1.0 / work.neurons[_RADIUS, unsure]
        for axis in range(network.sizes[0]):
            work.blame[row, axis] = abs(work.forms[GENERATORS + axis, unsure]) * share
    for column in range(0, network.sizes[layer + 1], LANES):
        slopes = load(work.neurons, _SLOPE, column)
        store(work.activations, ERROR, column, load(work.forms, ERROR, column))
        for row in range(CENTRE, rows):
            store(work.activations, row, column, multiply(slopes, load(work.forms, row, column)))
    for row in range(rows, grown):
        work.activations[CENTRE, work.opened[row]] += work.heights[row]
    return live, grown


@hot
def propagate(network: PaddedNetwork, work: Workspace, most_open: int) -> int:
    """Leave the outputs' forms over the box of `work.inputs` in `work`.

    Returns the number of rows in use; negated where it gave up at over `most_open` open ReLUs.
    """
    inputs = network.sizes[0]
    for axis in range(inputs):
        centre, radius = work.inputs[axis, MIDDLE], work.inputs[axis, HALF_WIDTH]
        work.activations[CENTRE, axis] = centre
        allowance = network.rounding * (abs(centre) + abs(radius) + work.inputs[axis, INPUT_ERROR])
        work.activations[ERROR, axis] = work.inputs[axis, INPUT_ERROR] + allowance + _UNDERFLOW
        work.live[axis] = work.opened[GENERATORS + axis] = axis
        work.heights[GENERATORS + axis] = radius
    live, dense, rows = inputs, GENERATORS, GENERATORS + inputs
    last = len(network.relu) - 1
    for layer in range(last + 1):
        _apply_weights(network, work, layer, live, dense, rows)
        _bound_neurons(network, work, layer, rows)
        if layer < last:
            dense = rows
            live, rows = _apply_relu(network, work, layer, rows)
            if rows - GENERATORS - inputs > most_open:
                return -int(rows)
    return int(rows)
