"""Settles one node of a tree: makes it a leaf, or cuts it in two. Any choice of cuts is sound.

A node is a leaf if one advisory survives in it, or if the open ReLUs blur the decision by little
against the size of a cell. A leaf inherits nothing, so a checker repeats only the leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.queries.bounds.comparison import (
    BLUR,
    CHANGES,
    CRUDE,
    EXACT,
    FINE,
    LEAD,
    ROUNDOFF,
    UNBOUNDED,
    Contest,
    find_survivors,
)
from formal_cas.queries.bounds.forms import GENERATORS, HALF_WIDTH, INPUT_ERROR, MIDDLE, propagate
from formal_cas.queries.bounds.roundoff import bound_differences, input_noise
from formal_cas.queries.tree.nodes import (
    ALL_ADVISORIES,
    DEEPEST,
    GREATEST,
    LEAF,
    LEAST,
    NODES_USED,
    OFFSET,
    RECORDS_USED,
    SCALE,
    UNITS_A_TICK,
    UNSETTLED,
    Effort,
    Inputs,
    Nodes,
)

# Past this many open ReLUs a node is hardly ever a leaf, and is cut unfinished.
_MOST_OPEN, _NO_LIMIT = 40, 1 << 30
# The crude bound on float32 will do where it is this share of the blur allowed.
_NEGLIGIBLE = 0.1
# Below this a slope could underflow, so it counts as an error.
_TINY = 1e-280
# Columns of a side of the node's box. _CELL is a cell's share of the side, at most 1.
_LOW, _HIGH, _CUT, _CELL, _MAY_CUT = range(5)
SIDE_COLUMNS = 5
_NONE = -1


class Splitter(NamedTuple):
    contest: Contest
    inputs: Inputs
    effort: Effort
    in_float32: bool
    sides: Floats  # scratch: [input, column]
    radian: float  # in ticks


@inlined
def _find_box(tree: Nodes, node: int, root: Floats, sides: Floats) -> int:
    """Gives the node's depth."""
    for place in range(len(root)):
        sides[place, _LOW], sides[place, _HIGH] = root[place, 0], root[place, 1]
    depth = 0
    while node:
        parent = tree.nodes[tree.nodes[node].parent]
        if node == parent.child:
            sides[parent.detail, _HIGH] = min(sides[parent.detail, _HIGH], parent.cut)
        else:
            sides[parent.detail, _LOW] = max(sides[parent.detail, _LOW], parent.cut)
        node, depth = tree.nodes[node].parent, depth + 1
    return depth


@inlined
def _edges_below(inputs: Inputs, place: int, value: float) -> int:
    low, high = 0, inputs.edge_counts[place]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if inputs.edges[place, middle] < value else (low, middle)
    return low


@inlined
def _plan_cuts(splitter: Splitter, may_deepen: bool) -> None:
    inputs, sides = splitter.inputs, splitter.sides
    for place in range(len(sides)):
        low, high = sides[place, _LOW], sides[place, _HIGH]
        first, past = _edges_below(inputs, place, low + 0.5), _edges_below(inputs, place, high)
        if first < past:
            sides[place, _CUT] = inputs.edges[place, (first + past - 1) >> 1]
            cell = (high - low) / (past - first + 1)
        else:
            above = min(max(first, 1), inputs.edge_counts[place] - 1)
            sides[place, _CUT] = np.floor((low + high) / 2)
            cell = inputs.edges[place, above] - inputs.edges[place, above - 1]
            cell = min(cell, inputs.root[place, 1] - inputs.root[place, 0])
        sides[place, _CELL] = cell
    for place in range(len(sides)):
        radial, width = inputs.radial[place], sides[place, _HIGH] - sides[place, _LOW]
        if radial >= 0:
            sides[place, _CELL] = splitter.radian * sides[radial, _CELL] / sides[radial, _HIGH]
        is_wide = width >= 2 and width > splitter.effort.finest * sides[place, _CELL]
        sides[place, _MAY_CUT] = may_deepen and is_wide
    for place in range(len(sides)):
        width = max(sides[place, _HIGH] - sides[place, _LOW], 1.0)
        sides[place, _CELL] = min(sides[place, _CELL] / width, 1.0)


@inlined
def _enter_inputs(splitter: Splitter) -> int:
    """Clip and scale the box. Gives an input to cut at once, where clipping bends it."""
    sides, entered = splitter.sides, splitter.contest.work.inputs
    for place in range(len(sides)):
        mapping, low, high = (
            splitter.inputs.mappings[place],
            sides[place, _LOW],
            sides[place, _HIGH],
        )
        least, greatest = mapping[LEAST], mapping[GREATEST]
        for limit in (np.ceil(least), np.floor(greatest)):
            if low < limit < high:
                sides[place, _CUT] = limit
                return place
        low, high = min(max(low, least), greatest), min(max(high, least), greatest)
        scale, size = mapping[SCALE] * mapping[UNITS_A_TICK], max(-low, high)
        entered[place, MIDDLE] = scale * ((low + high) / 2) + mapping[OFFSET]
        entered[place, HALF_WIDTH] = scale * ((high - low) / 2)
        entered[place, INPUT_ERROR] = 2.0**-49 * (abs(scale) * size + abs(mapping[OFFSET]))
        noise = input_noise(size * mapping[UNITS_A_TICK], mapping[SCALE], mapping[OFFSET])
        splitter.contest.roundoff.input_noise[place] = noise
    return _NONE


@inlined
def _most_blamed(splitter: Splitter, rows: int, a: int, b: int) -> int:
    """The input most to blame for the open ReLUs; for those that blur a less b, if they differ."""
    work, sides, choice, most = splitter.contest.work, splitter.sides, _NONE, 0.0
    for place in range(len(sides)):
        blame = 0.0
        for row in range(GENERATORS + len(sides), rows if sides[place, _MAY_CUT] else 0):
            effect = abs(work.forms[row, a] - work.forms[row, b]) if a != b else 1.0
            blame += effect * work.blame[row, place]
        if blame > most:
            choice, most = place, blame
    return choice


@inlined
def _worst_pair(splitter: Splitter, count: int, column: int, share: float) -> tuple[int, int]:
    """The two survivors whose error in that column is furthest above its due; else (0, 0)."""
    pairs, survivors = splitter.contest.pairs, splitter.contest.survivors
    worst, pair = 0.0, (0, 0)
    for place in range(count):
        for other in range(place):
            a, b, over_a_cell = survivors[place], survivors[other], 0.0
            for side in range(len(splitter.sides)):
                over_a_cell += 2 * abs(pairs[a, b, CHANGES + side]) * splitter.sides[side, _CELL]
            excess = pairs[a, b, column] - share * splitter.effort.blur * over_a_cell
            if excess > worst:
                worst, pair = excess, (a, b)
    return pair


@inlined
def _wins_at_corner(splitter: Splitter, count: int, a: int, favoured: int) -> bool:
    """Whether `a` surely wins at the corner that most favours it over one rival."""
    pairs, wins = splitter.contest.pairs, favoured != a
    for place in range(count):
        rival = splitter.contest.survivors[place]
        lead = pairs[a, rival, LEAD] - pairs[a, rival, BLUR]
        for column in range(CHANGES, pairs.shape[2]):
            lead += math.copysign(1.0, pairs[a, favoured, column]) * pairs[a, rival, column]
        wins = wins and (rival == a or lead > 0)
    return wins


@inlined
def _is_decided(splitter: Splitter, count: int) -> bool:
    """Whether the node is no more than a cell, and no cut could exclude any of its survivors."""
    survivors = splitter.contest.survivors
    for side in range(len(splitter.sides)):
        if splitter.sides[side, _CELL] < 1:
            return False
    for place in range(count):
        wins = False
        for other in range(count):
            wins = wins or _wins_at_corner(splitter, count, survivors[place], survivors[other])
        if not wins:
            return False
    return True


@hot
def _judge(splitter: Splitter, rows: int) -> tuple[int, int]:
    """The input to cut along, if any, and the count of survivors."""
    contest, arithmetic, exact_count = splitter.contest, EXACT, 0
    while True:
        count = find_survivors(contest, rows, arithmetic)
        if arithmetic == CRUDE:
            a, b = _worst_pair(splitter, count, ROUNDOFF, _NEGLIGIBLE)
            if count == exact_count and a == b:
                return _NONE, count
        elif arithmetic != UNBOUNDED:
            a, b = _worst_pair(splitter, count, BLUR, 1.0)
            is_blurred = a != b and not _is_decided(splitter, count)
            place = _most_blamed(splitter, rows, a, b) if is_blurred else _NONE
            if place != _NONE or arithmetic == FINE or not splitter.in_float32:
                return place, count
            exact_count = count
        else:
            return _NONE, count
        arithmetic += 1
        if not bound_differences(
            contest.network, contest.work, contest.roundoff, arithmetic == FINE
        ):
            arithmetic = UNBOUNDED


@inlined
def _write_record(splitter: Splitter, records: Floats, at: int, advisories: int) -> int:
    sides, pairs, mappings = splitter.sides, splitter.contest.pairs, splitter.inputs.mappings
    for place in range(len(sides)):
        records[at], records[at + 1], at = sides[place, _LOW], sides[place, _HIGH], at + 2
    for a in range(len(pairs)):
        for b in range(a + 1, len(pairs) if advisories >> a & 1 else 0):
            if not advisories >> b & 1:
                continue
            error = pairs[a, b, BLUR] + pairs[a, b, ROUNDOFF]
            for place in range(len(sides)):
                low, high, change = (
                    sides[place, _LOW],
                    sides[place, _HIGH],
                    pairs[a, b, CHANGES + place],
                )
                slope = change / max((high - low) / 2, 0.5)
                unclipped = mappings[place, LEAST] <= low and high <= mappings[place, GREATEST]
                if not (unclipped and abs(slope) > _TINY):
                    error, slope = error + abs(change), 0.0
                records[at + 2 + place] = slope
            records[at], records[at + 1] = (
                pairs[a, b, LEAD],
                error if math.isfinite(error) else np.inf,
            )
            at += 2 + len(sides)
    return at


@inlined
def _make_leaf(splitter: Splitter, tree: Nodes, node: int, count: int) -> None:
    advisories = 0
    for place in range(count):
        advisories |= 1 << splitter.contest.survivors[place]
    leaf = tree.nodes[node]
    leaf.child, leaf.advisories, leaf.detail = LEAF, advisories, tree.used[RECORDS_USED]
    if count > 1:
        tree.used[RECORDS_USED] = _write_record(splitter, tree.records, leaf.detail, advisories)
    while node:
        node = tree.nodes[node].parent
        inner = tree.nodes[node]
        inner.advisories = (
            tree.nodes[inner.child].advisories | tree.nodes[inner.child + 1].advisories
        )
        if inner.advisories == ALL_ADVISORIES:
            break


@hot
def settle_node(splitter: Splitter, tree: Nodes, node: int) -> None:
    """The caller has made sure of room for two nodes and a record."""
    contest, count = splitter.contest, 0
    depth = _find_box(tree, node, splitter.inputs.root, splitter.sides)
    # Cuts at the limits of clipping all come first, so they are never too deep.
    _plan_cuts(splitter, depth < DEEPEST - 1)
    place = _enter_inputs(splitter)
    if place == _NONE:
        rows = propagate(contest.network, contest.work, _MOST_OPEN)
        place = _most_blamed(splitter, -rows, 0, 0)
        if place == _NONE:
            rows = rows if rows > 0 else propagate(contest.network, contest.work, _NO_LIMIT)
            place, count = _judge(splitter, rows)
    if place == _NONE:
        _make_leaf(splitter, tree, node, count)
        return
    inner, child = tree.nodes[node], tree.used[NODES_USED]
    inner.cut, inner.child, inner.detail = splitter.sides[place, _CUT], child, place
    for new in range(child, child + 2):
        half = tree.nodes[new]
        half.child, half.parent, half.advisories = UNSETTLED, node, ALL_ADVISORIES
    tree.used[NODES_USED] = child + 2
