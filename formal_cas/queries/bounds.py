"""Rigorous bounds on a network over one box or over a grid of boxes. Sound, not complete."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Bits, Bytes, Floats
from formal_cas.networks.network import InputMap, Network
from formal_cas.queries.blocks import AXES, Effort, classify
from formal_cas.queries.forms import pad_network, propagate, workspace_for

Interval: TypeAlias = tuple[Fraction, Fraction]
# A network's inputs in its own order and units.
Box: TypeAlias = tuple[Interval, ...]


class Classified(NamedTuple):
    possible: Bits  # [advisory, plane, row, word]
    unwitnessed: Bits  # possible, but not shown to occur
    splits: Bytes


def _nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _mapped(input_map: InputMap, interval: Interval) -> tuple[float, float]:
    low, high = map(_nearest_float, input_map.interval(*interval))
    return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)


def neuron_bounds(network: Network, box: Box) -> list[tuple[Floats, Floats]]:
    """Low and high of each layer before its ReLU; infinite where the arithmetic overflowed."""
    padded = pad_network(network)
    work = workspace_for(padded)
    mapped = np.array([_mapped(*pair) for pair in zip(network.inputs, box, strict=True)])
    propagate(padded, work, mapped, int(padded.sizes.sum()))
    return [
        (
            np.where(np.isfinite(low), low, -np.inf)[:size],
            np.where(np.isfinite(high), high, np.inf)[:size],
        )
        for (low, high), size in zip(work.bounds, padded.sizes[1:], strict=True)
    ]


def classify_cells(
    network: Network,
    input_axes: Sequence[int],
    cells: Sequence[Sequence[Interval]],
    effort: Effort,
) -> Classified:
    """The advisories of each cell. Input i runs along `cells[input_axes[i]]`, which ascends."""
    shape = np.array([len(intervals) for intervals in cells], dtype=np.int64)
    edges = np.zeros((AXES, 2, shape.max()))
    first_weights = np.zeros((len(network.layers[0].biases), AXES))
    for position, (input_map, axis) in enumerate(zip(network.inputs, input_axes, strict=True)):
        edges[axis, :, : shape[axis]] = np.transpose([_mapped(input_map, c) for c in cells[axis]])
        first_weights[:, axis] = network.layers[0].weights[:, position]
    words = (network.output_count, shape[0], shape[1], -(-shape[2] // 64))
    possible, witnessed = np.zeros(words, dtype=np.uint64), np.zeros(words, dtype=np.uint64)
    padded = pad_network(network, first_weights)
    splits = classify(padded, workspace_for(padded), edges, shape, effort, possible, witnessed)
    # A cell's only advisory needs no witness.
    seen, shared = np.zeros(words[1:], dtype=np.uint64), np.zeros(words[1:], dtype=np.uint64)
    for advisory_cells in possible:
        shared |= seen & advisory_cells
        seen |= advisory_cells
    unwitnessed = np.invert(witnessed, out=witnessed)
    unwitnessed &= possible
    unwitnessed &= shared
    return Classified(possible, unwitnessed, splits)


def possible_advisories(network: Network, box: Box, splits: int = 0) -> frozenset[int]:
    """What the bounds do not exclude, with up to `splits` levels of bisection."""
    unused = [[(Fraction(0), Fraction(0))]] * (AXES - len(box))
    cells = [[interval] for interval in box] + unused
    possible = classify_cells(network, range(len(box)), cells, Effort(0.0, min(splits, 64)))[0]
    return frozenset(np.flatnonzero(possible).tolist())
