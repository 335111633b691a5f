"""Rigorous bounds on a network over one box. Sound, not complete."""

import math
from fractions import Fraction
from functools import lru_cache
from threading import get_ident
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.model.axes import Interval
from formal_cas.queries.bounds.comparison import EXACT, Comparer, comparer_for, find_survivors
from formal_cas.queries.bounds.forms import GENERATORS, propagate
from formal_cas.queries.bounds.roundoff import bound_differences, difference_radius, note_input

# A network's inputs in its own order and units.
Box: TypeAlias = tuple[Interval, ...]


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


@lru_cache(maxsize=128)
def _comparer(network: Network, thread: int) -> Comparer:
    return comparer_for(network, network.input_count, rounds=True)


def _propagated(network: Network, box: Box) -> tuple[Comparer, int]:
    comparer = _comparer(network, get_ident())
    for place, (input_map, side) in enumerate(zip(network.inputs, box, strict=True)):
        low, high = input_map.interval(*side)
        middle, half_width = nearest_float((low + high) / 2), nearest_float((high - low) / 2)
        comparer.work.inputs[place] = middle, half_width, (abs(middle) + half_width) * 2.0**-52
    return comparer, propagate(comparer.network, comparer.work, int(comparer.network.sizes.sum()))


def neuron_bounds(network: Network, box: Box) -> list[tuple[Floats, Floats]]:
    """Low and high of each layer before its activation; infinite where float64 overflowed."""
    (padded, work, *_), _ = _propagated(network, box)
    return [
        (
            np.where(np.isfinite(low), low, -np.inf)[:size],
            np.where(np.isfinite(high), high, np.inf)[:size],
        )
        for low, high, size in zip(work.lows, work.highs, padded.sizes[1:], strict=True)
    ]


def open_relus(network: Network, box: Box) -> int:
    """How many ReLUs the bounds leave on either side: the binaries of the box's MILP."""
    return _propagated(network, box)[1] - GENERATORS - len(box)


def possible_advisories(network: Network, box: Box, splits: int = 0) -> frozenset[int]:
    """What the bounds do not exclude in exact arithmetic, with up to `splits` levels of halving."""
    comparer, rows = _propagated(network, box)
    found = frozenset(comparer.survivors[: find_survivors(comparer, rows, EXACT)].tolist())
    blame = comparer.work.blame[GENERATORS + len(box) : rows].sum(axis=0)
    if len(found) == 1 or not splits or not blame.max() > 0:
        return found
    place = int(blame.argmax())
    low, high = box[place]
    halves: frozenset[int] = frozenset()
    for side in ((low, (low + high) / 2), ((low + high) / 2, high)):
        if not found <= halves:
            half = (*box[:place], side, *box[place + 1 :])
            halves |= possible_advisories(network, half, splits - 1)
    return found & halves


def float32_error(network: Network, box: Box, advisory: int) -> float:
    """By how much a binary32 evaluation can change this output less any other, in the box."""
    (padded, work, roundoff, *_), _ = _propagated(network, box)
    for place, (input_map, side) in enumerate(zip(network.inputs, box, strict=True)):
        clipped = InputMap(minimum=input_map.minimum, maximum=input_map.maximum).interval(*side)
        facts = (max(-clipped[0], clipped[1]), input_map.scale, input_map.offset)
        note_input(roundoff, place, *map(nearest_float, facts))
    if not bound_differences(padded, work, roundoff, True):
        return math.inf
    last, rivals = len(network.layers) - 1, set(range(network.output_count)) - {advisory}
    errors = [difference_radius(padded, roundoff, last, advisory, rival) for rival in rivals]
    return max(errors) if all(map(math.isfinite, errors)) else math.inf
