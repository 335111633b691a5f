"""Takes views down a tree, and reads each cell's advisories off the leaves that it meets. Sound.

A view covers many cells of one line, and its bounds are linear in the column value y. So each cut,
and each comparison of two advisories at a leaf, gives an interval of y.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.ruler import cell_of
from formal_cas.cells.runs import append_run, trimmed
from formal_cas.cells.views import COLUMNS_A_WORD, FIRST, HIGH, LOW, PAST, SLOPE, WORD, Views
from formal_cas.queries.tree.atomics import read_field
from formal_cas.queries.tree.nodes import (
    ADVISORIES_AT,
    ALL_ADVISORIES,
    CHILD_AT,
    DEEPEST,
    UNVISITED,
    Nodes,
)
from formal_cas.queries.tree.splitting import Splitter, visit_node

# In ticks of y. It pays for rounding in solving a form for y, here and in a checker.
_SLACK = 2.0


class Walker(NamedTuple):
    record_room: int  # that the largest record takes
    waiting: Ints  # scratch: nodes
    stretches: Floats  # scratch: for each of those, the least and the greatest y that meet it
    reach: Floats  # scratch: [side, low or high, value at y = 0 or slope], from a leaf's middle
    unbeaten: Floats  # scratch: for each advisory, the least and the greatest y


def walker_for(variables: int, advisories: int) -> Walker:
    return Walker(
        2 * variables + (variables + 2) * advisories * (advisories - 1) // 2,
        np.zeros(DEEPEST + 2, dtype=np.int64),
        np.zeros((DEEPEST + 2, 2)),
        np.zeros((variables, 2, 2)),
        np.zeros((advisories, 2)),
    )


@inlined
def bits_between(first: int, past: int) -> int:
    return (-1 << (first & 63)) & ~(-2 << ((past - 1) & 63)) if first < past else 0


@inlined
def _cells_between(views: Views, view: int, low: float, high: float) -> int:
    """The bits of the view's cells that have a y of at least `low`, and one below `high`."""
    first, past, edges = views.spans[view, FIRST], views.spans[view, PAST], views.columns.edges
    if low > edges[np.uint64(first)]:
        cell = np.uint64(cell_of(views.columns, low))
        last_y = (edges[cell] + edges[cell + 1]) / 2 if views.bent else edges[cell + 1]
        first = np.int64(cell) + (last_y < low)
    if high < edges[np.uint64(past)]:
        cell = np.uint64(cell_of(views.columns, high))
        first_y = (edges[cell] + edges[cell + 1]) / 2 - 0.5 if views.bent else edges[cell]
        past = np.int64(cell) + (first_y < high)
    return bits_between(first, past)


@inlined
def _keep_unbeaten(unbeaten: Floats, advisory: int, most: float, slope: float) -> None:
    """The advisory leads a rival by at most `most + slope * y`. NaN narrows nothing."""
    root = -most / slope
    if slope > 0 and root - _SLACK > unbeaten[advisory, 0]:
        unbeaten[advisory, 0] = root - _SLACK
    elif slope < 0 and root + _SLACK < unbeaten[advisory, 1]:
        unbeaten[advisory, 1] = root + _SLACK
    elif slope == 0 and most < 0:
        unbeaten[advisory, 0] = np.inf


@inlined
def _enter_leaf(walker: Walker, sides: Floats, records: Floats, at: int, middle_y: float) -> None:
    """Each side of the view is bounded by its own line or by the leaf's, whichever is nearer."""
    for place in range(len(sides)):
        low, high = records[np.uint64(at + 2 * place)], records[np.uint64(at + 2 * place + 1)]
        slope, middle, reach = sides[place, SLOPE], (low + high) / 2, walker.reach
        inside = sides[place, LOW] + slope * middle_y > low
        reach[place, 0, 0] = (sides[place, LOW] if inside else low) - middle
        reach[place, 0, 1] = slope if inside else 0.0
        inside = sides[place, HIGH] + slope * middle_y < high
        reach[place, 1, 0] = (sides[place, HIGH] if inside else high) - middle
        reach[place, 1, 1] = slope if inside else 0.0


@inlined
def _read_pairs(walker: Walker, records: Floats, at: int, advisories: int) -> None:
    reach, later = walker.reach, advisories
    while later:
        a, later = trailing_zeros(later), later & (later - 1)
        rivals = later
        while rivals:
            b, rivals = trailing_zeros(rivals), rivals & (rivals - 1)
            lead, error = records[np.uint64(at)], records[np.uint64(at + 1)]
            most, most_slope, least, least_slope = lead + error, 0.0, lead - error, 0.0
            for place in range(len(reach)):
                slope = records[np.uint64(at + 2 + place)]
                top, bottom = np.uint64(slope > 0), np.uint64(not slope > 0)
                most += slope * reach[place, top, 0]
                most_slope += slope * reach[place, top, 1]
                least += slope * reach[place, bottom, 0]
                least_slope += slope * reach[place, bottom, 1]
            _keep_unbeaten(walker.unbeaten, a, most, most_slope)
            _keep_unbeaten(walker.unbeaten, b, -least, -least_slope)
            at += 2 + len(reach)


@inlined
def _where_below(
    value: float, slope: float, cut: float, low: float, high: float
) -> tuple[float, float]:
    """The part of low..high in which `value + slope * y` is below the cut. The slope is not 0."""
    root = (cut - value) / slope
    return (low, min(high, root)) if slope > 0 else (max(low, root), high)


@hot
def walk(
    splitter: Splitter, tree: Nodes, walker: Walker, views: Views, start: int, words: Ints
) -> int:
    """Mark `words[word, advisory]` for the views from `start` on.

    Gives the view at which the tree needs more room, or their count.
    """
    waiting, stretches, unbeaten = walker.waiting, walker.stretches, walker.unbeaten
    for view in range(start, len(views.spans)):
        word, sides = np.uint64(views.spans[view, WORD]), views.sides[view]
        first, past = views.spans[view, FIRST], views.spans[view, PAST]
        low, high = views.columns.edges[np.uint64(first)], views.columns.edges[np.uint64(past)]
        whole, finished, node, top = bits_between(first, past), 0, 0, 0
        while True:
            at = tree.nodes[np.uint64(node)]
            child = read_field(at, CHILD_AT)
            advisories = read_field(at, ADVISORIES_AT) & ALL_ADVISORIES
            is_sure = not advisories & (advisories - 1)
            if child > 0 and not is_sure and advisories & ~finished:
                side, cut = sides[np.uint64(at.detail)], at.cut
                slope, node = side[SLOPE], child
                # Most cuts miss the view, and need no division.
                ends = slope * low, slope * high
                if side[LOW] + min(ends[0], ends[1]) >= cut:
                    node += 1
                    continue
                if side[HIGH] + max(ends[0], ends[1]) <= cut:
                    continue
                lower = upper = (low, high)
                if slope != 0:
                    lower = _where_below(side[LOW], slope, cut, low, high)
                    upper = _where_below(-side[HIGH], -slope, -cut, low, high)
                if lower[0] < lower[1] and upper[0] < upper[1]:
                    waiting[top], stretches[top, 0], stretches[top, 1] = (
                        node + 1,
                        upper[0],
                        upper[1],
                    )
                    top += 1
                node, (low, high) = (node, lower) if lower[0] < lower[1] else (node + 1, upper)
                continue
            if child == UNVISITED:
                if not visit_node(splitter, tree, node, walker.record_room):
                    return view
                continue
            rest = advisories & ~finished
            while rest:
                advisory, rest = trailing_zeros(rest), rest & (rest - 1)
                unbeaten[advisory, 0], unbeaten[advisory, 1] = low, high
            rest = advisories & ~finished
            if rest and not is_sure:
                _enter_leaf(walker, sides, tree.records, at.detail, (low + high) / 2)
                _read_pairs(walker, tree.records, at.detail + 2 * len(sides), advisories)
            while rest:
                advisory, rest = trailing_zeros(rest), rest & (rest - 1)
                least, most = unbeaten[advisory, 0], unbeaten[advisory, 1]
                if least <= high and most >= low:
                    words[word, advisory] |= _cells_between(views, view, least, most)
                    finished |= (words[word, advisory] & whole == whole) << advisory
            if not top:
                break
            top -= 1
            node, low, high = waiting[top], stretches[top, 0], stretches[top, 1]
    return len(views.spans)


@hot
def _list_runs(keys: Ints, words: Ints, out: Runs, ends: Ints) -> bool:
    """Each advisory's runs in turn, with where they end in `out`. False if that is too short."""
    start = 0
    for advisory in range(len(ends)):
        runs, count = out[start:], 0
        for word in range(len(keys)):
            bits = words[word, advisory]
            if count + COLUMNS_A_WORD > len(runs):
                return False
            while bits:
                first, carried = trailing_zeros(bits), bits + (bits & -bits)
                past = trailing_zeros(carried) if carried else COLUMNS_A_WORD
                count = append_run(runs, count, keys[word] + first, keys[word] + past)
                bits &= carried
        start = ends[advisory] = start + count
    return True


def marked_runs(keys: Ints, words: Ints) -> list[Runs]:
    """For each advisory, the cells that `words[word, advisory]` marks."""
    out = np.empty(4 * len(keys) + COLUMNS_A_WORD, dtype=np.int64)
    ends = np.empty(words.shape[1], dtype=np.int64)
    while not _list_runs(keys, words, out, ends):
        out = np.empty(4 * len(out), dtype=np.int64)
    out = trimmed(out, int(ends[-1]))
    return [out[start:end] for start, end in pairwise([0, *ends.tolist()])]
