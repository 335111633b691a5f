"""Bounds how far any binary32 evaluation of a network is from the exact one, over a box. Sound.

Each sum that float32 rounds adds a noise of its own to the difference between the two. The
difference then passes through the weights, and through each activation at one of that function's
slopes. Carried forward in absolute values it grows with each layer, so where that *crude* bound is
not enough, one row is carried backward instead. docs/method.md has the argument.

A state of None bounds nothing. numba then compiles none of this, which exact arithmetic never runs.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.arithmetic import FLOAT32
from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.forms import (
    HALF_WIDTH,
    INPUT_ERROR,
    MIDDLE,
    PaddedNetwork,
    Workspace,
    aligned_zeros,
)
from formal_cas.queries.bounds.relaxation import (
    PASS,
    RELU,
    SIGMOID,
    TANH,
    band,
    is_smooth,
    slope_range,
)
from formal_cas.queries.bounds.simd import (
    VECTOR_LENGTH,
    absolute,
    load,
    multiply_add,
    repeat,
    store,
)

_UNIT, _FUNCTION_ERROR = FLOAT32.unit_roundoff, FLOAT32.function_error
# Enough for 64 subnormals that are flushed, and a ninth of the size that may overflow.
_FLUSHED, _LARGEST = 64 * FLOAT32.least_normal, 9e36
# Each noise is this much larger than it need be, for our own rounding and for a checker's.
_MARGIN = 1.06
# Rows of the scratch array. Two of them alternate on the way back.
_SIZE, _ERROR, _SIZES_SUMMED, _ERRORS_SUMMED, _BACK = range(5)


class Roundoff(NamedTuple):
    transposed: Floats  # [layer * width + neuron, input]
    weight_sums: Floats  # [layer, neuron], of their sizes
    output_scale: float  # infinite where float32 may overflow whatever the box
    output_offset: float
    closing_error: float
    input_noise: Floats  # the caller of `bound_differences` fills it
    noise: Floats  # [layer, neuron]: what its own sum adds
    slopes: Floats  # [layer, input]: the share of a difference that passed the activation before it
    added: Floats  # [layer, input]: the noise that reaches the layer from that neuron itself
    live: Ints  # [layer, 1 + place]: the count of inputs that are not surely 0, then those
    scratch: Floats


def roundoff_for(network: Network, padded: PaddedNetwork) -> Roundoff:
    layers, width = padded.biases.shape
    weights = padded.weights.reshape(layers, width, width)
    transposed = aligned_zeros(layers * width, width)
    transposed[:] = weights.transpose(0, 2, 1).reshape(-1, width)
    maps, scale = [one for one in network.inputs if one.scale], abs(network.output_scale)
    constants = [
        np.abs(weights).max(),
        np.abs(padded.alphas).max(),
        *(max(abs(one.mean), abs(one.offset)) for one in maps),
    ]
    scales = [scale, *(float(min(abs(one.scale), Fraction(10**40))) for one in maps)]
    fits = max(constants) < _LARGEST and all(2e-30 < one < 5e29 for one in scales)
    noise, slopes, added = (aligned_zeros(layers, width) for _ in range(3))
    return Roundoff(
        transposed,
        np.abs(weights).sum(axis=1),
        scale if fits else np.inf,
        abs(network.output_offset),
        float(network.closing_error),
        np.zeros(len(network.inputs)),
        noise,
        slopes,
        added,
        np.zeros((layers, width + 1), dtype=np.int64),
        aligned_zeros(_BACK + 2, width),
    )


@inlined
def _gamma(roundings: int) -> float:
    return roundings * _UNIT / max(1 - roundings * _UNIT, 0.0)


@inlined
def input_noise(size: float, scale: float, offset: float) -> float:
    """Of an input of this greatest size after clipping, rounded and then shifted and scaled."""
    flushed = _FLUSHED * (1 + size) * (1 + abs(scale))
    return _MARGIN * (_gamma(6) * (abs(scale) * size + abs(offset)) + flushed)


@inlined
def note_input(
    state: Roundoff | None, place: int, size: float, scale: float, offset: float
) -> None:
    if state is not None:
        state.input_noise[place] = input_noise(size, scale, offset)


@hot
def difference_radius(
    network: PaddedNetwork, state: Roundoff | None, layer: int, a: int, b: int
) -> float:
    """Of neuron a less neuron b of a layer, before its activation. With b = -1, of a alone."""
    if state is None:
        return np.inf
    width, scratch, row = state.noise.shape[1], state.scratch, _BACK
    total = state.noise[layer, a] + (state.noise[layer, b] if b >= 0 else 0.0)
    for place in range(network.sizes[layer]):
        other = state.transposed[layer * width + b, place] if b >= 0 else 0.0
        scratch[row, place] = state.transposed[layer * width + a, place] - other
    for earlier in range(layer, -1, -1):
        live = state.live[earlier]
        for place in range(1, live[0] + 1):
            neuron = np.uint64(live[place])
            total += abs(scratch[row, neuron]) * state.added[earlier, neuron]
            scratch[row, neuron] *= state.slopes[earlier, neuron]
        for column in range(0, network.sizes[earlier - 1] if earlier else 0, VECTOR_LENGTH):
            summed = repeat(0.0)
            for place in range(1, live[0] + 1):
                incoming = load(state.transposed, (earlier - 1) * width + live[place], column)
                summed = multiply_add(
                    repeat(scratch[row, np.uint64(live[place])]), incoming, summed
                )
            store(scratch, 2 * _BACK + 1 - row, column, summed)
        row = 2 * _BACK + 1 - row
    return float(total)


@inlined
def _sum_layer(network: PaddedNetwork, state: Roundoff, layer: int) -> bool:
    """Find each neuron's noise and crude error. False where a sum may overflow."""
    scratch, live, width = state.scratch, state.live[layer], state.noise.shape[1]
    for column in range(0, network.sizes[layer + 1], VECTOR_LENGTH):
        sizes, errors = absolute(load(network.biases, layer, column)), repeat(0.0)
        for place in range(1, live[0] + 1):
            weights = absolute(load(network.weights, layer * width + live[place], column))
            sizes = multiply_add(repeat(scratch[_SIZE, np.uint64(live[place])]), weights, sizes)
            errors = multiply_add(repeat(scratch[_ERROR, np.uint64(live[place])]), weights, errors)
        store(scratch, _SIZES_SUMMED, column, sizes)
        store(scratch, _ERRORS_SUMMED, column, errors)
    flushed, gamma, fits = network.sizes[layer] + 1.0, _gamma(network.sizes[layer] + 2), True
    for place in range(1, live[0] + 1):
        flushed += scratch[_SIZE, live[place]]
    for neuron in range(network.sizes[layer + 1]):
        size, carried = scratch[_SIZES_SUMMED, neuron], scratch[_ERRORS_SUMMED, neuron]
        noise = gamma * size + _FLUSHED * (flushed + state.weight_sums[layer, neuron])
        # The second term pays for rounding in float64, where terms cancel on the way back.
        noise = _MARGIN * noise + 8 * network.rounding * carried
        state.noise[layer, neuron], scratch[_ERROR, neuron] = noise, carried + noise
        fits &= size < _LARGEST
    return fits and flushed < _LARGEST


@inlined
def _activation_facts(
    kind: int, alpha: float, low: float, high: float, error: float
) -> tuple[float, float, float, float]:
    """Of an activation whose exact sum is in [low, high], and whose rounded one is within `error`.

    Gives its least and greatest slope between the two, its own rounding, and its exact size.
    """
    gentlest, steepest = slope_range(kind, alpha)
    if is_smooth(kind):
        size = 1.0 if kind in (TANH, SIGMOID) else max(high, band(kind, alpha))
        return gentlest, steepest, _MARGIN * _FUNCTION_ERROR * (1 + max(-low, high) + error), size
    if kind == PASS or low >= error:
        return 1.0, 1.0, 0.0, max(-low, high)
    below = abs(alpha) * max(-low, 0.0)
    own = _gamma(2) * (below + abs(alpha) * error) + _FLUSHED * (1 + abs(alpha) + abs(low) + error)
    if high <= -error:
        gentlest = steepest = alpha
    return gentlest, steepest, 0.0 if kind == RELU else _MARGIN * own, max(high, below)


@inlined
def _pass_activations(
    network: PaddedNetwork, work: Workspace, state: Roundoff, layer: int, refines: bool
) -> None:
    scratch, count = state.scratch, 0
    for neuron in range(network.sizes[layer + 1]):
        low, high = work.lows[layer, neuron], work.highs[layer, neuron]
        kind, error = network.kinds[layer, neuron], scratch[_ERROR, neuron]
        if refines and kind != PASS and (is_smooth(kind) or not (low >= error or high <= -error)):
            error = min(error, difference_radius(network, state, layer, neuron, -1))
        if kind == RELU and high <= -error:
            continue
        alpha = network.alphas[layer, neuron]
        gentlest, steepest, own, size = _activation_facts(kind, alpha, low, high, error)
        slope, doubt = (steepest + gentlest) / 2, (steepest - gentlest) / 2 * error
        count += 1
        state.live[layer + 1, count], state.slopes[layer + 1, neuron] = neuron, slope
        state.added[layer + 1, neuron] = abs(slope) * state.noise[layer, neuron] + doubt + own
        error = max(-gentlest, steepest) * error + own
        scratch[_SIZE, neuron], scratch[_ERROR, neuron] = size + error, error
    state.live[layer + 1, 0] = count


@hot
def bound_differences(
    network: PaddedNetwork, work: Workspace, state: Roundoff | None, refines: bool
) -> bool:
    """Follows a whole `propagate`. False where float32 may overflow, and nothing is bounded."""
    if state is None:
        return False
    scratch, last = state.scratch, len(network.relu) - 1
    state.live[0, 0] = network.sizes[0]
    for place in range(network.sizes[0]):
        noise = scratch[_ERROR, place] = state.added[0, place] = state.input_noise[place]
        size = abs(work.inputs[place, MIDDLE]) + abs(work.inputs[place, HALF_WIDTH])
        size += work.inputs[place, INPUT_ERROR]
        state.live[0, place + 1], scratch[_SIZE, place] = place, size + 1.01 * noise
    for layer in range(last + 1):
        if not _sum_layer(network, state, layer):
            return False
        if layer < last:
            _pass_activations(network, work, state, layer, refines)
    for output in range(network.sizes[last + 1]):
        size = max(-work.lows[last, output], work.highs[last, output]) + scratch[_ERROR, output]
        if not state.output_scale * size + state.output_offset < _LARGEST:
            return False
        # Scaling the outputs keeps their order, but may make a tie of two that are close.
        merging = _gamma(4) * (size + state.output_offset / state.output_scale)
        merging = _MARGIN * (
            merging + _FLUSHED * (1 + 1 / state.output_scale) + state.closing_error
        )
        state.noise[last, output] += merging
        scratch[_ERROR, output] += merging
    return True


@inlined
def crude_error(state: Roundoff | None, a: int, b: int) -> float:
    """Of output a less output b."""
    if state is None:
        return np.inf
    return float(state.scratch[_ERROR, a] + state.scratch[_ERROR, b])
