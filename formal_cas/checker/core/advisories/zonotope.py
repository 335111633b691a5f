"""Encloses a network's scores over a box of the variables.

A neuron's value is form[0] + Σ form[g] e_g ± error, for noises e_g in [−1, 1]. The first noises
are the variables'. Rounding is paid for in `error`. With n noises in all, no sum has more than
n + 8 terms, and no term more than 8 roundings of its own, so a sum is off by less than
ε = (n + 16) 2⁻⁵² times the sum of its terms' sizes. ε times a neuron's magnitude is therefore added
twice: once for its bounds, and once for its activation and its share of the next layer's sums.

Bounds: the arrays are sized from the network and its program. Their width is a multiple of 8, and
`forms` has a row for each variable, input and neuron, one for the centre, and five spares.
So n is at most its length less 6.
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
from formal_cas.checker.core.advisories.vectors import (
    WIDTH,
    add,
    load,
    multiply_add,
    sizes,
    spread,
    store,
    zeros,
)
from formal_cas.problem.controllers.network import Network

# A remainder below this share of its input is only rounding, and is not worth a noise of its own.
NEGLIGIBLE = 2.0**-43
# An activation gives SLOPE z + MIDDLE ± HALF. MAGNITUDE is of z, and ERROR is of the result.
SLOPE, MIDDLE, HALF, MAGNITUDE, ERROR = range(5)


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
    before: Floats  # the forms of the layer before, after its activation, but for their new noises
    neurons: Floats  # [one of the names above, neuron], of the same layer
    live: Ints  # its neurons that may be other than 0; no other is read
    noisy: Ints  # those that have a new noise, of size HALF


@lru_cache(maxsize=32)  # Policies follow one another, each with the same networks.
def net_of(network: Network) -> Net:
    counts = np.array([len(network.inputs), *(len(layer.biases) for layer in network.layers)])
    shape = len(network.layers), -(-int(counts.max()) // WIDTH) * WIDTH
    weights, (biases, alphas) = zeros(*shape, shape[1]), zeros(2, *shape)
    kinds = np.zeros(shape, np.int64)
    for at, layer in enumerate(network.layers):
        used = at, slice(counts[at + 1])
        weights[at, : counts[at], used[1]] = layer.weights.T
        biases[used], kinds[used], alphas[used] = layer.biases, layer.kinds, layer.alphas
    maps = np.array([(one.scale, one.offset) for one in network.inputs], np.float64)
    closing = np.array([network.output_scale, network.output_offset, network.closing_error])
    return Net(maps, weights, biases, kinds, alphas, counts, closing)


def zonotope_for(net: Net, program: Program) -> Zonotope:
    layers, width = net.biases.shape
    curved = (net.kinds > RELU).any() or (program.steps[:, 0] >= TIMES).any()
    forms, before = zeros(2, 6 + len(program.variables) + net.sizes.sum(), width)
    arrays = np.zeros((2, width)), forms, zeros(width), zeros(layers, 2, width), before
    live, noisy = np.zeros((2, width), np.int64)
    return Zonotope(program, True if curved else None, *arrays, zeros(5, width), live, noisy)


@inlined
def _scale_inputs(net: Net, zonotope: Zonotope, epsilon: float) -> int:
    """Leave the inputs as the layer before. Return how many have a new noise, or −1."""
    program, before, neurons = zonotope.program, zonotope.before, zonotope.neurons
    known, noises = 1 + len(program.variables), 0
    for i in range(net.sizes[0]):
        form, scale, offset = program.forms[program.results[i]], net.maps[i, 0], net.maps[i, 1]
        before[0, i], swing = scale * form[0] + offset, 0.0
        for row in range(1, known):
            before[row, i], swing = scale * form[row], swing + abs(form[row])
        size = abs(form[0]) + swing + form[known]
        magnitude, floor = abs(scale) * size + abs(offset), TINY * (1 + size)
        if not max(magnitude, size) < HUGE:
            return -1
        remainder = abs(scale) * form[known] + EPSILON * magnitude + floor
        zonotope.inputs[0, i], zonotope.live[i] = size, i
        zonotope.inputs[1, i] = abs(before[0, i]) + abs(scale) * swing + remainder
        if remainder > NEGLIGIBLE * magnitude + floor / NEGLIGIBLE:
            neurons[HALF, i], zonotope.noisy[noises] = remainder, i
            noises, remainder = noises + 1, 0.0
        neurons[ERROR, i] = remainder + epsilon * magnitude + floor
    return noises


@hot
def propagate(net: Net, box: Floats, zonotope: Zonotope) -> int:
    """Leave the scores in `forms` and `error`. Return the rows of `forms` in use, or 0."""
    program, curved, _, forms, _, bounds, _, neurons, live, noisy = zonotope
    count, rows, epsilon = net.sizes[0], 1 + len(program.variables), (len(forms) + 12) * 2.0**-52
    noises = _scale_inputs(net, zonotope, epsilon) if observe(program, box, curved) else -1
    if noises < 0:
        return 0
    for layer in range(len(bounds)):
        _sum(net, layer, zonotope, count, rows, noises, epsilon)
        count, rows, noises = 0, rows + noises, 0
        for j in range(net.sizes[layer + 1]):
            if not neurons[MAGNITUDE, j] < HUGE:
                return 0
            low, high, kind = bounds[layer, 0, j], bounds[layer, 1, j], net.kinds[layer, j]
            slope, middle, half = 1.0, 0.0, 0.0  # for a ReLU that is active, or else not live
            if kind != RELU or min(-low, high) > 0:
                slope, middle, half = _relax(kind, net.alphas[layer, j], low, high, curved)
                noisy[noises], noises = j, noises + (half != 0)
            neurons[SLOPE, j], neurons[MIDDLE, j], neurons[HALF, j] = slope, middle, half
            live[np.uint64(count)], count = j, count + ((kind != RELU) | (high > 0))
        _activate(zonotope, net.sizes[layer + 1], rows, epsilon)
    return rows


@inlined
def _relax(kind: int, alpha: float, low: float, high: float, curved: Curved) -> Band:
    if curved is not None and kind > RELU:
        return band(kind, alpha, low, high)
    return (1.0, 0.0, 0.0) if kind == PASS else relu_band(low, high)


@inlined
def _sum(
    net: Net, layer: int, zonotope: Zonotope, count: int, rows: int, noises: int, epsilon: float
) -> None:
    """Set a layer's forms, errors, bounds and magnitudes, from `count` live neurons before it.

    Rows are summed six at a time. Spare ones make up the last six, and their sums are not read.
    """
    _, _, _, forms, errors, bounds, before, neurons, live, noisy = zonotope
    floor = TINY  # This pays for underflow, in the weights too.
    for at in range(count):
        floor += TINY * neurons[ERROR, np.uint64(live[at])]
    for j in range(0, net.sizes[layer + 1], WIDTH):
        error = radius = spread(0.0)
        for row in range(0, rows, 6):
            a = b = c = d = e = f = error = spread(0.0)
            six = before[np.uint64(row) :]
            for at in range(count):
                w, i = load(net.weights, (layer, live[at], j)), np.uint64(live[at])
                a, b = multiply_add(six[0, i], w, a), multiply_add(six[1, i], w, b)
                c, d = multiply_add(six[2, i], w, c), multiply_add(six[3, i], w, d)
                e, f = multiply_add(six[4, i], w, e), multiply_add(six[5, i], w, f)
                error = multiply_add(neurons[ERROR, i], sizes(w), error)
            for at, sums in enumerate((a, b, c, d, e, f)):
                store(forms, (row + at, j), sums)
        for at in range(noises):
            w, half = load(net.weights, (layer, noisy[at], j)), neurons[HALF, np.uint64(noisy[at])]
            store(forms, (rows + at, j), multiply_add(half, w, 0.0))
        for row in range(1, rows + noises):
            radius = add(radius, sizes(load(forms, (row, j))))
        biases = load(net.biases, (layer, j))
        centre = add(load(forms, (0, j)), biases)
        error = add(error, multiply_add(epsilon, sizes(biases), floor))
        magnitude = add(add(sizes(centre), radius), error)
        error = multiply_add(epsilon, magnitude, error)
        store(forms, (0, j), centre)
        store(errors, (j,), error)
        store(neurons, (MAGNITUDE, j), magnitude)
        store(bounds, (layer, 0, j), multiply_add(-1.0, add(radius, error), centre))
        store(bounds, (layer, 1, j), add(add(radius, error), centre))


@inlined
def _activate(zonotope: Zonotope, width: int, rows: int, epsilon: float) -> None:
    """Make a layer the layer before."""
    # Applies each neuron's SLOPE and MIDDLE, and leaves the result where the next `_sum` reads it.
    forms, before, neurons = zonotope.forms, zonotope.before, zonotope.neurons
    for j in range(0, width, WIDTH):
        slope, middle = load(neurons, (SLOPE, j)), load(neurons, (MIDDLE, j))
        store(before, (0, j), multiply_add(slope, load(forms, (0, j)), middle))
        for row in range(1, rows):
            store(before, (row, j), multiply_add(slope, load(forms, (row, j)), 0.0))
        rest = add(sizes(middle), load(neurons, (HALF, j)))
        magnitude = multiply_add(sizes(slope), load(neurons, (MAGNITUDE, j)), rest)
        rounding = multiply_add(epsilon, magnitude, TINY)
        error = multiply_add(sizes(slope), load(zonotope.error, (j,)), rounding)
        store(neurons, (ERROR, j), error)
