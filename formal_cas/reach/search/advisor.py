"""A system's networks at many points, in floating point. It guides; it proves nothing."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.queries.bounds.box import float32_error
from formal_cas.queries.bounds.forms import aligned_zeros
from formal_cas.queries.bounds.simd import LANES, MOST_LANES, load, multiply_add, repeat, store

# A lead of this share of the top score, and this much more, survives float32 as a rule.
_CLEAR_SHARE, _CLEAR_LEAD = 1e-6, 1e-8
_ERROR_SAMPLES = 8
_SUMS, _LIVE_VALUES = range(2)


class Advice(NamedTuple):
    advisory: Ints
    clearance: Floats  # the lead over the runner-up, where 1 is enough for rounding not to matter


class _Stack(NamedTuple):
    """Networks of any shapes, end to end."""

    rows: Floats  # for each layer, its biases and then the weights from each input
    first_row: Ints  # for each layer
    size: Ints
    floor: Floats  # 0 under a ReLU
    first_layer: Ints  # for each network, and one more
    clear_lead: Floats
    minimum: Floats  # [network, input]
    maximum: Floats
    scale: Floats
    offset: Floats


class _Scratch(NamedTuple):
    values: Floats
    live: Ints  # the neurons that are not zero


def _stacked(networks: Sequence[Network], clear_leads: Sequence[float]) -> _Stack:
    layers = [layer for network in networks for layer in network.layers]
    first_row = np.cumsum([0, *(1 + layer.weights.shape[1] for layer in layers)])
    widest = max(max(layer.weights.shape) for layer in layers)
    rows = aligned_zeros(int(first_row[-1]), -(-widest // MOST_LANES) * MOST_LANES)
    for first, layer in zip(first_row, layers, strict=False):
        block = np.vstack([layer.biases, layer.weights.T])
        rows[first : first + len(block), : block.shape[1]] = block

    def of_inputs(name: str, absent: float = 0.0) -> Floats:
        found = [[getattr(one, name) for one in network.inputs] for network in networks]
        return np.array([[absent if one is None else float(one) for one in row] for row in found])

    return _Stack(
        rows,
        first_row,
        np.array([len(layer.biases) for layer in layers]),
        np.array([0.0 if layer.relu else -np.inf for layer in layers]),
        np.cumsum([0, *(len(network.layers) for network in networks)]),
        np.array(clear_leads),
        of_inputs("minimum", -np.inf),
        of_inputs("maximum", np.inf),
        of_inputs("scale"),
        of_inputs("offset"),
    )


@inlined
def _score(stack: _Stack, network: int, live: int, scratch: _Scratch) -> int:
    """From mapped inputs in the scratch to scores there. Returns how many."""
    values, neurons, size = scratch.values, scratch.live, 0
    for layer in range(stack.first_layer[network], stack.first_layer[network + 1]):
        first, size, floor = stack.first_row[layer], stack.size[layer], stack.floor[layer]
        for column in range(0, size, LANES):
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
def _advise(
    stack: _Stack, networks: Ints, inputs: Floats, ties: Floats, scratch: _Scratch, out: Advice
) -> None:
    values = scratch.values
    for n in range(len(networks)):
        network = networks[n]
        for i in range(inputs.shape[1]):
            clipped = min(max(inputs[n, i], stack.minimum[network, i]), stack.maximum[network, i])
            values[_LIVE_VALUES, i] = clipped * stack.scale[network, i] + stack.offset[network, i]
            scratch.live[i] = i
        count = _score(stack, network, inputs.shape[1], scratch)
        best, runner_up, tied = -np.inf, -np.inf, 0
        for advisory in range(count):
            runner_up = max(runner_up, min(best, values[_SUMS, advisory]))
            best = max(best, values[_SUMS, advisory])
        scratch.live[0] = 0
        for advisory in range(count):
            if values[_SUMS, advisory] == best:
                scratch.live[tied] = advisory
                tied += 1
        out.advisory[n] = scratch.live[max(min(int(ties[n] * tied), tied - 1), 0)]
        clear_lead = stack.clear_lead[network] + _CLEAR_SHARE * abs(best)
        out.clearance[n] = (best - runner_up) / clear_lead


def _float32_lead(network: Network, points: Floats) -> float:
    """About the lead that a replay asks for under float32."""
    boxes = [tuple((Fraction(value),) * 2 for value in point) for point in points.tolist()]
    winners = network.outputs(points).argmax(axis=1).tolist()
    errors = [float32_error(network, *pair) for pair in zip(boxes, winners, strict=True)]
    return 2 * float(np.median(errors)) + _CLEAR_LEAD


class Advisor:
    def __init__(self, system: System, networks: NetworkSet) -> None:
        by_tau = [
            [networks.network(previous, tau) for previous in range(len(system.table))]
            for tau in range(system.clock.horizon + 1)
        ]
        distinct = list(dict.fromkeys(network for row in by_tau for network in row))
        places = {network: place for place, network in enumerate(distinct)}
        self._places = np.array([[places[network] for network in row] for row in by_tau])
        leads = [_CLEAR_LEAD] * len(distinct)
        if system.spec.networks.arithmetic == "float32":
            points = _typical_inputs(system)
            leads = [_float32_lead(network, points) for network in distinct]
        self._networks, self._stack = distinct, _stacked(distinct, leads)

    def _asked(self, previous: Ints, tau: Floats) -> Ints:
        return self._places[np.minimum(tau, len(self._places) - 1).astype(np.int64), previous]

    def clearances(self, inputs: Floats, previous: Ints, tau: Floats, advisory: Ints) -> Floats:
        """[encounter, rival]: of the advisory given, whether it wins or not."""
        asked = self._asked(previous, tau)
        scores = np.empty((len(tau), self._places.shape[1]))
        for place in np.unique(asked):
            scores[asked == place] = self._networks[place].outputs(inputs[asked == place])
        is_own = np.arange(scores.shape[1]) == advisory[:, None]
        own, rivals = scores[is_own, None], scores[~is_own].reshape(len(tau), -1)
        clear_leads = self._stack.clear_lead[asked, None] + _CLEAR_SHARE * np.abs(own)
        return np.asarray((own - rivals) / clear_leads)

    def advise(self, inputs: Floats, previous: Ints, tau: Floats, ties: Floats) -> Advice:
        """`inputs` are as `Flying.inputs` gives them. A share from 0 to 1 settles each tie."""
        networks, width = self._asked(previous, tau), self._stack.rows.shape[1]
        scratch = _Scratch(np.empty((2, width)), np.empty(width, dtype=np.int64))
        advice = Advice(np.empty(len(tau), dtype=np.int64), np.empty(len(tau)))
        _advise(self._stack, networks, inputs, ties.astype(np.float64), scratch, advice)
        return advice


def _typical_inputs(system: System) -> Floats:
    sides = [*system.space.domain, *system.speeds.values(), (0, system.clock.horizon)]
    low, high = np.array(sides, dtype=np.float64).T
    points = np.random.default_rng(0).uniform(low, high, (_ERROR_SAMPLES, len(sides)))
    states, speeds, tau = np.split(points, [len(system.space.domain), len(sides) - 1], axis=1)
    return flying_for(system).inputs(states / 2, speeds, tau[:, 0])
