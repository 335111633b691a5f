"""Propagates a box through a network as affine forms (a zonotope). Sound, not complete.

Invariant: for each point of the box there are noise values e_g in [-1, 1] such that every
neuron is within its ERROR of CENTRE + sum(forms[g] * e_g). The first noise values are the
point's own coordinates in the box. Each activation that is not linear there adds one more.

ERROR pays for rounding, in any order of summation. docs/method.md has the argument.
Overflow gives NaN or infinity, and each test that narrows a set is false for those.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.relaxation import PASS, RELU, is_smooth, relax, slope_range
from formal_cas.queries.bounds.simd import (
    ROW_MULTIPLE,
    VECTOR_LENGTH,
    absolute,
    add,
    load,
    multiply,
    multiply_add,
    repeat,
    store,
)

# Rows of a layer's forms. The box's variables come first among the generators.
ERROR, CENTRE, GENERATORS = 0, 1, 2
_SLOPE, _RADIUS, _SHIFT = range(3)
# Columns of an input's record: it is within INPUT_ERROR of MIDDLE + HALF_WIDTH * e.
MIDDLE, HALF_WIDTH, INPUT_ERROR = range(3)
_UNDERFLOW = 1e-290


class PaddedNetwork(NamedTuple):
    """A network as the kernels read it: a row for each input of a layer, in whole vectors."""

    weights: Floats  # [layer * width + input, neuron]
    biases: Floats  # [layer, neuron]
    sizes: Ints  # inputs, then each layer
    kinds: Ints  # [layer, neuron]
    alphas: Floats
    relu: Flags  # for each layer, whether all its neurons are ReLUs
    rounding: float  # eight times the relative error of the longest sum
    # The kinds again, or None if each hidden layer is ReLUs. numba then compiles no other kind.
    other_kinds: Ints | None


class Workspace(NamedTuple):
    """Scratch arrays of one thread."""

    inputs: Floats  # after clipping and scaling; the caller of `propagate` fills it
    forms: Floats  # the last layer's, after `propagate`
    activations: Floats
    neurons: Floats
    live: Ints  # the neurons that are not surely zero
    opened: Ints  # for each generator, the neuron that added it
    heights: Floats  # for each generator, its size where it was added
    blame: Floats  # for each generator, each variable's share in its neuron's spread
    lows: Floats  # [layer, neuron], before the activation
    highs: Floats


def aligned_zeros(rows: int, columns: int) -> Floats:
    """A vector load that straddles two cache lines costs double."""
    spare = np.zeros(rows * columns + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + rows * columns].reshape(rows, columns)


def pad_network(network: Network) -> PaddedNetwork:
    matrices = [layer.weights for layer in network.layers]
    sizes = np.array([matrices[0].shape[1], *(len(matrix) for matrix in matrices)], dtype=np.int64)
    width = -(-int(sizes.max()) // ROW_MULTIPLE) * ROW_MULTIPLE
    weights = aligned_zeros(len(matrices) * width, width)
    biases, alphas = aligned_zeros(len(matrices), width), aligned_zeros(len(matrices), width)
    kinds = np.full(biases.shape, PASS, dtype=np.int64)
    for index, (matrix, layer) in enumerate(zip(matrices, network.layers, strict=True)):
        weights[index * width : index * width + matrix.shape[1], : len(matrix)] = matrix.T
        biases[index, : len(matrix)] = layer.biases
        kinds[index, : len(matrix)], alphas[index, : len(matrix)] = layer.kinds, layer.alphas
    relu = np.array([(layer.kinds == RELU).all() for layer in network.layers])
    rounding = (int(sizes.sum()) + 16) * 2.0**-50
    other_kinds = None if relu[:-1].all() else kinds
    return PaddedNetwork(weights, biases, sizes, kinds, alphas, relu, rounding, other_kinds)


def workspace_for(network: PaddedNetwork, variables: int | None = None) -> Workspace:
    """For boxes of so many variables. By default those are the network's inputs."""
    layers, width = network.biases.shape
    variables = int(network.sizes[0]) if variables is None else variables
    rows = GENERATORS + variables + int(network.sizes.sum()) + 1
    return Workspace(
        inputs=np.zeros((int(network.sizes[0]), 3)),
        forms=aligned_zeros(rows, width),
        activations=aligned_zeros(rows, width),
        neurons=aligned_zeros(3, width),
        live=np.zeros(width, dtype=np.int64),
        opened=np.zeros(rows, dtype=np.int64),
        heights=np.zeros(rows),
        blame=np.zeros((rows, variables)),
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
    for column in range(0, network.sizes[layer + 1], VECTOR_LENGTH):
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
    for column in range(0, network.sizes[layer + 1], VECTOR_LENGTH):
        radius = load(work.forms, ERROR, column)
        for row in range(GENERATORS, rows):
            radius = add(radius, absolute(load(work.forms, row, column)))
        centre = load(work.forms, CENTRE, column)
        allowance = multiply(rounding, add(absolute(centre), radius))
        radius = add(radius, allowance)
        store(work.neurons, _RADIUS, column, radius)
        store(work.lows, layer, column, multiply_add(negated, radius, centre))
        store(work.highs, layer, column, add(centre, radius))
        # Pays ahead for the rounding in a ReLU and in the next layer's sums.
        store(work.forms, ERROR, column, add(load(work.forms, ERROR, column), allowance))


@inlined
def _record_blame(work: Workspace, row: int, neuron: int) -> None:
    share = 1.0 / work.neurons[_RADIUS, np.uint64(neuron)]
    for variable in range(work.blame.shape[1]):
        work.blame[row, variable] = (
            abs(work.forms[GENERATORS + variable, np.uint64(neuron)]) * share
        )


@inlined
def _apply_slopes(network: PaddedNetwork, work: Workspace, layer: int, rows: int) -> None:
    for column in range(0, network.sizes[layer + 1], VECTOR_LENGTH):
        slopes = load(work.neurons, _SLOPE, column)
        store(work.activations, ERROR, column, load(work.forms, ERROR, column))
        for row in range(CENTRE, rows):
            store(work.activations, row, column, multiply(slopes, load(work.forms, row, column)))


@inlined
def _apply_relu(
    network: PaddedNetwork, work: Workspace, layer: int, rows: int
) -> tuple[int, int, int]:
    """activations = relu(forms). Returns the counts of live neurons, rows and open ReLUs.

    For any slope s in [0, 1], relu(z) - s * z lies in [0, max(-s * low, (1 - s) * high)].
    This is `_apply_activations` with no branches, for speed.
    """
    live, grown = 0, rows
    for neuron in range(network.sizes[layer + 1]):
        low, high = work.lows[layer, neuron], work.highs[layer, neuron]
        work.live[np.uint64(live)] = work.opened[np.uint64(grown)] = neuron
        work.neurons[_SLOPE, neuron] = 1.0
        live += not high <= 0.0
        grown += not (low >= 0.0) | (high <= 0.0)
    for row in range(rows, grown):
        unsure = np.uint64(work.opened[row])
        low, high = work.lows[layer, unsure], work.highs[layer, unsure]
        slope = work.neurons[_SLOPE, unsure] = high / (high - low)
        work.heights[row] = max(-slope * low, (1.0 - slope) * high) / 2
        _record_blame(work, row, work.opened[row])
    _apply_slopes(network, work, layer, rows)
    for row in range(rows, grown):
        work.activations[CENTRE, work.opened[row]] += work.heights[row]
    return live, grown, grown - rows


@hot
def _apply_activations(
    network: PaddedNetwork, work: Workspace, layer: int, rows: int
) -> tuple[int, int, int]:
    """The same for a layer of any activations. A smooth one adds a row, but is no open ReLU."""
    live, grown, opened = 0, rows, 0
    for neuron in range(network.sizes[layer + 1]):
        kind, alpha = network.kinds[layer, neuron], network.alphas[layer, neuron]
        low, high = work.lows[layer, neuron], work.highs[layer, neuron]
        slope, shift, height, error = relax(kind, alpha, low, high)
        work.neurons[_SLOPE, neuron], work.neurons[_SHIFT, neuron] = slope, shift
        work.live[live] = neuron
        live += not (kind == RELU and high <= 0.0)
        gentlest, steepest = slope_range(kind, alpha)
        # The error already pays ahead for rounding in proportion to the sum, but not to the shift.
        carried = max(-gentlest, steepest, 1.0) * work.forms[ERROR, neuron]
        work.forms[ERROR, neuron] = carried + error + network.rounding * (abs(shift) + height)
        if height != 0:
            work.opened[grown], work.heights[grown] = neuron, height
            _record_blame(work, grown, neuron)
            grown, opened = grown + 1, opened + (not is_smooth(kind))
    _apply_slopes(network, work, layer, rows)
    for neuron in range(network.sizes[layer + 1]):
        work.activations[CENTRE, neuron] += work.neurons[_SHIFT, neuron]
    return live, grown, opened


@inlined
def _activate(
    network: PaddedNetwork, other_kinds: Ints | None, work: Workspace, layer: int, rows: int
) -> tuple[int, int, int]:
    if other_kinds is not None and not network.relu[layer]:
        return _apply_activations(network, work, layer, rows)
    return _apply_relu(network, work, layer, rows)


@inlined
def enter_centre(network: PaddedNetwork, work: Workspace, place: int) -> None:
    """Begin the form of one input, from its row of `work.inputs`."""
    centre, error = work.inputs[place, MIDDLE], work.inputs[place, INPUT_ERROR]
    allowance = network.rounding * (abs(centre) + abs(work.inputs[place, HALF_WIDTH]) + error)
    work.activations[CENTRE, place] = centre
    work.activations[ERROR, place] = error + allowance + _UNDERFLOW
    work.live[place] = place


@inlined
def enter_inputs(network: PaddedNetwork, work: Workspace) -> int:
    """Make the forms of the box `work.inputs`, with a generator for each input. Gives the rows."""
    for place in range(network.sizes[0]):
        enter_centre(network, work, place)
        work.opened[GENERATORS + place] = place
        work.heights[GENERATORS + place] = work.inputs[place, HALF_WIDTH]
    return int(GENERATORS + network.sizes[0])


@hot
def propagate_forms(
    network: PaddedNetwork, work: Workspace, dense: int, rows: int, most_open: int
) -> int:
    """As `propagate`, from the inputs' forms. Their rows from `dense` on have one entry each."""
    live, last, opened = network.sizes[0], len(network.relu) - 1, 0
    for layer in range(last + 1):
        _apply_weights(network, work, layer, live, dense, rows)
        _bound_neurons(network, work, layer, rows)
        if layer < last:
            dense = rows
            live, rows, more = _activate(network, network.other_kinds, work, layer, rows)
            opened += more
            if opened > most_open:
                return -int(rows)
    return int(rows)


@hot
def propagate(network: PaddedNetwork, work: Workspace, most_open: int) -> int:
    """Leave the outputs' forms over the box of `work.inputs` in `work`.

    Returns the number of rows in use; negated where it gave up at over `most_open` open ReLUs.
    """
    return propagate_forms(network, work, GENERATORS, enter_inputs(network, work), most_open)
