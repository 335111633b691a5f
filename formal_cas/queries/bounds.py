"""Rigorous bounds on a network over one box or over a grid of boxes. Sound, not complete."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Bits, Bytes, Floats
from formal_cas.cells.grid import Interval
from formal_cas.networks.network import InputMap, Network
from formal_cas.queries.blocks import AXES, Effort, classify
from formal_cas.queries.forms import pad_network, propagate, workspace_for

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


def mapped_cells(input_map: InputMap, intervals: Sequence[Interval]) -> Floats:
    """[low or high, cell]: encloses each interval after clipping and scaling."""
    return np.transpose([_mapped(input_map, interval) for interval in intervals])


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
        for low, high, size in zip(work.lows, work.highs, padded.sizes[1:], strict=True)
    ]


def open_relus(network: Network, box: Box) -> int:
    """How many ReLUs the bounds leave on either side: the binaries of the box's MILP."""
    bounds = zip(network.layers, neuron_bounds(network, box), strict=True)
    return sum(int(((low < 0) & (high > 0)).sum()) for layer, (low, high) in bounds if layer.relu)


def classify_cells(
    network: Network,
    input_axes: Sequence[int],
    mapped: Sequence[Floats],
    cell_counts: Sequence[int],
    effort: Effort,
    focus: Bits,
) -> Classified:
    """The advisories of each cell. Input i has the `mapped[i]` cells of axis `input_axes[i]`.

    Unless `focus` has no size, only the blocks that meet it get the whole effort.
    """
    shape = np.array(cell_counts, dtype=np.int64)
    edges = np.zeros((AXES, 2, shape.max()))
    first_weights = np.zeros((len(network.layers[0].biases), AXES))
    for position, axis in enumerate(input_axes):
        edges[axis, :, : shape[axis]] = mapped[position]
        first_weights[:, axis] = network.layers[0].weights[:, position]
    words = (network.output_count, shape[0], shape[1], -(-shape[2] // 64))
    possible, witnessed = np.zeros(words, dtype=np.uint64), np.zeros(words, dtype=np.uint64)
    padded = pad_network(network, first_weights)
    work = workspace_for(padded)
    splits = classify(padded, work, edges, shape, effort, focus, possible, witnessed)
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
    mapped = [mapped_cells(one, [side]) for one, side in zip(network.inputs, box, strict=True)]
    effort, everywhere = Effort(0.0, min(splits, 64)), np.zeros((0, 0, 0), dtype=np.uint64)
    found = classify_cells(network, range(len(box)), mapped, [1] * AXES, effort, everywhere)
    return frozenset(np.flatnonzero(found.possible).tolist())
