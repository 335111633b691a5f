"""Makes one node of a tree a leaf, or cuts it in two. Any choice of cuts is sound.

A node is a leaf if one advisory survives in it, or if its bounds blur the boundaries between
advisories by only a small share of a cell. A leaf uses nothing from the nodes above it, so a
checker repeats only the leaves.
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
    Comparer,
    find_survivors,
)
from formal_cas.queries.bounds.forms import GENERATORS, HALF_WIDTH, INPUT_ERROR, MIDDLE
from formal_cas.queries.bounds.observed import Observer, observe, propagate_observed
from formal_cas.queries.bounds.roundoff import bound_differences
from formal_cas.queries.tree.atomics import exchange, write_field
from formal_cas.queries.tree.nodes import (
    ADVISORIES_AT,
    ALL_ADVISORIES,
    CHILD_AT,
    DEEPEST,
    LEAF,
    LOCK,
    NODES_USED,
    RECORDS_USED,
    UNVISITED,
    Effort,
    Nodes,
    Variables,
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
    comparer: Comparer
    observer: Observer
    variables: Variables
    effort: Effort
    rounds: bool  # whether the aircraft evaluates in float32
    sides: Floats  # scratch: [variable, column]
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
def _edges_below(variables: Variables, place: int, value: float) -> int:
    low, high = 0, variables.edge_counts[place]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if variables.edges[place, middle] < value else (low, middle)
    return low


@inlined
def _plan_cuts(splitter: Splitter, may_deepen: bool) -> None:
    variables, sides = splitter.variables, splitter.sides
    for place in range(len(sides)):
        low, high = sides[place, _LOW], sides[place, _HIGH]
        first, past = (
            _edges_below(variables, place, low + 0.5),
            _edges_below(variables, place, high),
        )
        if first < past:
            sides[place, _CUT] = variables.edges[place, (first + past - 1) >> 1]
            cell = (high - low) / (past - first + 1)
        else:
            above = min(max(first, 1), variables.edge_counts[place] - 1)
            sides[place, _CUT] = np.floor((low + high) / 2)
            cell = variables.edges[place, above] - variables.edges[place, above - 1]
            cell = min(cell, variables.root[place, 1] - variables.root[place, 0])
        sides[place, _CELL] = cell
    for place in range(len(sides)):
        radial, width = variables.radial[place], sides[place, _HIGH] - sides[place, _LOW]
        if radial >= 0:
            sides[place, _CELL] = splitter.radian * sides[radial, _CELL] / sides[radial, _HIGH]
        is_wide = width >= 2 and width > splitter.effort.finest * sides[place, _CELL]
        sides[place, _MAY_CUT] = may_deepen and is_wide
    for place in range(len(sides)):
        width = max(sides[place, _HIGH] - sides[place, _LOW], 1.0)
        sides[place, _CELL] = min(sides[place, _CELL] / width, 1.0)


@inlined
def _enter_box(splitter: Splitter) -> int:
    """Give the box to the observer, unless the network clips it: that side is then to be cut."""
    sides, entered, limits = splitter.sides, splitter.observer.variables, splitter.variables.limits
    for place in range(len(sides)):
        low, high, unit = sides[place, _LOW], sides[place, _HIGH], splitter.variables.units[place]
        for limit in (limits[place, 0], limits[place, 1]):
            if low < limit < high:
                sides[place, _CUT] = limit
                return place
        entered[place, MIDDLE] = unit * ((low + high) / 2)
        entered[place, HALF_WIDTH] = unit * ((high - low) / 2)
        entered[place, INPUT_ERROR] = 2.0**-49 * unit * max(-low, high)
    return _NONE


@inlined
def _most_urgent(splitter: Splitter, may_deepen: bool) -> int:
    """A side to cut before the network is tried, where a divisor may be 0 or an angle may jump.

    An angle's sign is cut last, since all that is below that cut is built twice.
    """
    urgency, choice, sign, most = splitter.observer.urgency, _NONE, _NONE, 0.0
    for place in range(len(urgency) if may_deepen else 0):
        if urgency[place] == np.inf:
            sign = place
        elif splitter.sides[place, _MAY_CUT] and urgency[place] > most:
            choice, most = place, urgency[place]
    return sign if choice == _NONE else choice


@inlined
def _most_blamed(splitter: Splitter, rows: int, a: int, b: int) -> int:
    """The variable that causes most of the noise in score a less b. With a = b, of any noise."""
    work, sides, choice, most = splitter.comparer.work, splitter.sides, _NONE, 0.0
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
    pairs, survivors = splitter.comparer.pairs, splitter.comparer.survivors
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
    pairs, wins = splitter.comparer.pairs, favoured != a
    for place in range(count):
        rival = splitter.comparer.survivors[place]
        lead = pairs[a, rival, LEAD] - pairs[a, rival, BLUR]
        for column in range(CHANGES, pairs.shape[2]):
            lead += math.copysign(1.0, pairs[a, favoured, column]) * pairs[a, rival, column]
        wins = wins and (rival == a or lead > 0)
    return wins


@inlined
def _is_decided(splitter: Splitter, count: int) -> bool:
    """Whether the node is no more than a cell, and no cut could exclude any of its survivors."""
    survivors = splitter.comparer.survivors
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


@inlined
def _choose_cut(splitter: Splitter, rows: int) -> tuple[int, int]:
    """The variable to cut along, if any, and the count of survivors."""
    comparer, arithmetic, exact_count = splitter.comparer, EXACT, 0
    while True:
        count = find_survivors(comparer, rows, arithmetic)
        if arithmetic == CRUDE:
            a, b = _worst_pair(splitter, count, ROUNDOFF, _NEGLIGIBLE)
            if count == exact_count and a == b:
                return _NONE, count
        elif arithmetic != UNBOUNDED:
            a, b = _worst_pair(splitter, count, BLUR, 1.0)
            is_blurred = a != b and not _is_decided(splitter, count)
            place = _most_blamed(splitter, rows, a, b) if is_blurred else _NONE
            if place != _NONE or arithmetic == FINE or not splitter.rounds:
                return place, count
            exact_count = count
        else:
            return _NONE, count
        arithmetic += 1
        if not bound_differences(
            comparer.network, comparer.work, comparer.roundoff, arithmetic == FINE
        ):
            arithmetic = UNBOUNDED


@inlined
def _write_record(splitter: Splitter, records: Floats, at: int, advisories: int) -> int:
    sides, pairs = splitter.sides, splitter.comparer.pairs
    for place in range(len(sides)):
        records[at], records[at + 1], at = sides[place, _LOW], sides[place, _HIGH], at + 2
    for a in range(len(pairs)):
        for b in range(a + 1, len(pairs) if advisories >> a & 1 else 0):
            if not advisories >> b & 1:
                continue
            error = pairs[a, b, BLUR] + pairs[a, b, ROUNDOFF]
            for place in range(len(sides)):
                change = pairs[a, b, CHANGES + place]
                slope = change / max((sides[place, _HIGH] - sides[place, _LOW]) / 2, 0.5)
                if not abs(slope) > _TINY:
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
        advisories |= 1 << splitter.comparer.survivors[place]
    leaf = tree.nodes[node]
    leaf.detail = tree.used[RECORDS_USED]
    if count > 1:
        tree.used[RECORDS_USED] = _write_record(splitter, tree.records, leaf.detail, advisories)
    write_field(leaf, ADVISORIES_AT, advisories)
    write_field(leaf, CHILD_AT, LEAF)
    while node and advisories != ALL_ADVISORIES:
        node = tree.nodes[node].parent
        child = tree.nodes[node].child
        advisories = int(np.int64(tree.nodes[child].advisories | tree.nodes[child + 1].advisories))
        write_field(tree.nodes[node], ADVISORIES_AT, advisories)


@inlined
def _make_inner(splitter: Splitter, tree: Nodes, node: int, place: int) -> None:
    inner, child = tree.nodes[node], tree.used[NODES_USED]
    inner.cut, inner.detail = splitter.sides[place, _CUT], place
    for new in range(child, child + 2):
        half = tree.nodes[new]
        half.child, half.parent, half.advisories = UNVISITED, node, ALL_ADVISORIES
    tree.used[NODES_USED] = child + 2
    write_field(inner, CHILD_AT, child)


@hot
def visit_node(splitter: Splitter, tree: Nodes, node: int, record_room: int) -> bool:
    """False, with the node left unvisited, if the tree has no room for two nodes and a record."""
    comparer, observer, count = splitter.comparer, splitter.observer, 0
    network, work, roundoff = comparer.network, comparer.work, comparer.roundoff
    depth = _find_box(tree, node, splitter.variables.root, splitter.sides)
    # Cuts at the limits of clipping all come first, so they are never too deep.
    _plan_cuts(splitter, depth < DEEPEST - 1)
    place = _enter_box(splitter)
    if place == _NONE:
        observe(observer)
        place = _most_urgent(splitter, depth < DEEPEST - 1)
    # A loop, so that the large kernel is built in only once.
    most_open, rows = _MOST_OPEN, -1
    while place == _NONE and rows < 0:
        rows = propagate_observed(observer, network, work, roundoff, most_open)
        place, most_open = _most_blamed(splitter, -rows, 0, 0), _NO_LIMIT
    if place == _NONE:
        place, count = _choose_cut(splitter, rows)
    while exchange(tree.used, LOCK, 1):
        pass
    has_room = tree.used[RECORDS_USED] + record_room <= len(tree.records)
    has_room &= tree.used[NODES_USED] + 2 <= len(tree.nodes)
    if has_room and tree.nodes[node].child == UNVISITED:  # Another thread may have been quicker.
        if place == _NONE:
            _make_leaf(splitter, tree, node, count)
        else:
            _make_inner(splitter, tree, node, place)
    exchange(tree.used, LOCK, 0)
    return bool(has_room)
