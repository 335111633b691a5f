"""Which advisories a table or a quantised network may give on a box of its inputs. Sound.

Each input's axis is cut at *edges*, and a place on every axis makes an *entry*: a table's grid
point or cell, or a point of input integers. An entry's advisories are found when a box first meets
it, so a quantised network is a table that is computed only where it is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import inlined
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.observed import map_record
from formal_cas.queries.lattice.integer_steps import (
    SLACK_FACTOR,
    IntegerSteps,
    integer_steps_for,
    unbeaten_outputs,
)
from formal_cas.queries.lattice.intervals import (
    MARGIN,
    Intervals,
    bound_observations,
    next_sides,
    widened,
)
from formal_cas.queries.lattice.table_parts import (
    NO_TABLE,
    TableParts,
    table_parts_for,
    unbeaten_in_part,
)

# The certificate's limit on the points of a box at which a quantised network is evaluated.
MOST_POINTS = 4096
# 16 MB, which holds the entries of several neighbouring planes of a grid.
_KEPT_BITS = 20
# Columns of an input's map, and of its places.
_LEAST, _GREATEST, _SCALE, _OFFSET, _SLACK = range(5)
_COUNT, _STRIDE, _FIRST, _LAST, _AT = range(5)
# Effort is counted in looks at a kept entry. These are the prices of other work.
_PRODUCTS_A_LOOK, _LOOKS_AN_OPERATION = 16, 2


class Lattice(NamedTuple):
    """For one thread at a time. Either `table` or `network` is empty."""

    maps: Floats  # [input, column]
    edges: Floats  # [input, edge]: place i is from edge i to edge i + 1, both included
    places: Ints  # [input, column]; the last three columns are scratch
    box: Floats  # [input, low or high], after the maps
    table: TableParts
    network: IntegerSteps
    least_integer: int  # that of each input's first place
    everyone: int  # a bit for each advisory
    kept: Ints  # [slot]: an entry's number, and its advisories or 0
    entry_effort: int
    effort: Ints  # one running total


def lattice_for(controller: Table | QuantisedNetwork, arithmetic: Arithmetic) -> Lattice:
    inputs = controller.input_count
    if isinstance(controller, Table):
        table, network = table_parts_for(controller, arithmetic), integer_steps_for((), 0)
        maps, slacks, first = [InputMap()] * inputs, controller.input_slack(arithmetic), 0
        sizes, products = list(map(len, controller.axes)), table.values.size * inputs
        if controller.lookup == "linear":
            edges = [np.repeat(axis, 1 + (len(axis) == 1)) for axis in controller.axes]
        else:
            edges = [np.r_[-np.inf, a[:-1] / 2 + a[1:] / 2, np.inf] for a in controller.axes]
    else:
        table, network = NO_TABLE, integer_steps_for(controller.steps, inputs)
        maps = [one.then(InputMap(1 / controller.input_step)) for one in controller.inputs]
        slacks = list(map(nearest_float, controller.input_slack))
        first, last = controller.input_limits
        sizes, products = [last - first + 1] * inputs, network.numbers.size
        edges = [np.r_[-np.inf, np.arange(first, last) + 0.5, np.inf]] * inputs
    # Entries that are too many to number are not kept.
    total = math.prod(sizes)
    is_numbered = total < 2**63
    places = np.zeros((inputs, 5), np.int64)
    places[:, _COUNT] = [len(one) - 1 for one in edges]
    places[:, _STRIDE] = [math.prod(sizes[i + 1 :]) * is_numbered for i in range(inputs)]
    longest = max(map(len, edges))
    return Lattice(
        np.c_[list(map(map_record, maps)), np.array(slacks) * SLACK_FACTOR],
        np.array([np.pad(one, (0, longest - len(one))) for one in edges]),
        places,
        np.zeros((inputs, 2)),
        table,
        network,
        first,
        (1 << controller.output_count) - 1,
        np.zeros((is_numbered << min(total.bit_length(), _KEPT_BITS), 2), np.int64),
        1 + products // _PRODUCTS_A_LOOK,
        np.zeros(1, np.int64),
    )


@inlined
def _place_of(lattice: Lattice, axis: int, value: float, column: int) -> None:
    """A place that holds the value. An end holds what is beyond it.

    The value has been moved outward by a margin, so on an edge either place will do.
    """
    edges, guess = lattice.edges[axis], np.uint64(lattice.places[axis, column])
    if not edges[guess] <= value <= edges[guess + np.uint64(1)]:
        low, high = 0, lattice.places[axis, _COUNT] - 1
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if edges[np.uint64(middle)] <= value else (low, middle - 1)
        lattice.places[axis, column] = low


@inlined
def _enter_input(lattice: Lattice, axis: int, low: float, high: float) -> int:
    """Set one side of the box, as the controller is given it. Gives the places that it meets."""
    one = lattice.maps[axis]
    low = min(max(low, one[_LEAST]), one[_GREATEST]) * one[_SCALE]
    high = min(max(high, one[_LEAST]), one[_GREATEST]) * one[_SCALE]
    low, high = (low, high) if one[_SCALE] > 0 else (high, low)
    extra = one[_SLACK] + MARGIN * abs(one[_OFFSET])
    low, high = widened(low + one[_OFFSET], high + one[_OFFSET], extra)
    lattice.box[axis, 0], lattice.box[axis, 1] = low, high
    _place_of(lattice, axis, low, _FIRST)
    _place_of(lattice, axis, high, _LAST)
    return int(lattice.places[axis, _LAST] - lattice.places[axis, _FIRST]) + 1


@inlined
def _on_integers(lattice: Lattice, low_column: int, high_column: int) -> int:
    places, ranges = lattice.places, lattice.network.ranges
    for axis in range(len(places)):
        ranges[0, axis] = lattice.least_integer + places[axis, low_column]
        ranges[1, axis] = lattice.least_integer + places[axis, high_column]
    lattice.effort[0] += lattice.entry_effort
    return unbeaten_outputs(lattice.network, len(places))


@inlined
def _in_table(lattice: Lattice, entry: int, candidates: int, is_whole: bool) -> int:
    table = lattice.table
    for place in range(len(table.spanned)):
        axis = table.spanned[place]
        at = lattice.places[axis, _AT]
        start, width = (
            lattice.edges[axis, at],
            lattice.edges[axis, at + 1] - lattice.edges[axis, at],
        )
        for end in range(2):
            share = min(max((lattice.box[axis, end] - start) / width, 0.0), 1.0)
            table.shares[place, end] = end if is_whole or width == np.inf else share
    lattice.effort[0] += lattice.entry_effort
    return unbeaten_in_part(table, entry, candidates)


@inlined
def _of_entry(lattice: Lattice, entry: int) -> int:
    kept = lattice.kept
    slot = np.uint64((entry + (entry >> _KEPT_BITS) * 0x9E3779B1) & (len(kept) - 1))
    if len(kept) and kept[slot, 1] and kept[slot, 0] == entry:
        return int(kept[slot, 1])
    if len(lattice.table.scores):
        found = _in_table(lattice, entry, lattice.everyone, True)
    else:
        found = _on_integers(lattice, _AT, _AT)
    if len(kept):
        kept[slot, 0], kept[slot, 1] = entry, found
    return found


@inlined
def _unbeaten_at_once(lattice: Lattice, candidates: int) -> int:
    """A quick and loose answer for the box, without a look at its entries."""
    if len(lattice.table.scores):
        return candidates
    return candidates & _on_integers(lattice, _FIRST, _LAST)


@inlined
def _unbeaten_by_entry(lattice: Lattice, candidates: int) -> int:
    places, entry, found, axis = lattice.places, 0, 0, 0
    for axis in range(len(places)):
        places[axis, _AT] = places[axis, _FIRST]
        entry += places[axis, _FIRST] * places[axis, _STRIDE]
    while axis >= 0 and found != candidates:
        here = _of_entry(lattice, entry) & candidates
        if len(lattice.table.spanned) and here & (here - 1) and here & ~found:
            here = _in_table(lattice, entry, here, False)
        found, axis = found | here, len(places) - 1
        lattice.effort[0] += 1
        while axis >= 0 and places[axis, _AT] == places[axis, _LAST]:
            entry -= (places[axis, _AT] - places[axis, _FIRST]) * places[axis, _STRIDE]
            places[axis, _AT], axis = places[axis, _FIRST], axis - 1
        if axis >= 0:
            places[axis, _AT], entry = places[axis, _AT] + 1, entry + places[axis, _STRIDE]
    return found


@inlined
def unbeaten_in_box(
    lattice: Lattice, intervals: Intervals, candidates: int, most_entries: float
) -> int:
    """Those of the candidates that may be given on the box `intervals.variables`.

    The caller knows that no other advisory is. Past `most_entries` the answer is a loose one.
    """
    found, below = 0, 0
    while True:
        jumps, entries = bound_observations(intervals, below), 1.0
        for axis in range(len(intervals.results)):
            row = np.uint64(intervals.results[axis])
            entries *= _enter_input(lattice, axis, intervals.rows[row, 0], intervals.rows[row, 1])
        lattice.effort[0] += _LOOKS_AN_OPERATION * (len(intervals.steps) + len(intervals.results))
        if entries > most_entries:
            found |= _unbeaten_at_once(lattice, candidates)
        else:
            found |= _unbeaten_by_entry(lattice, candidates)
        below = next_sides(below, jumps)
        if not below or found == candidates:
            return found
