"""Takes strips down a tree, and shows at each leaf that what they leave out cannot win there."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.float32 import (
    Bounds,
    Deviations,
    enclose,
    error_of,
    rough_error_of,
)
from formal_cas.checker.core.advisories.observations import Program, measured
from formal_cas.checker.core.advisories.tree import LEAF, MAX_DEPTH, Tree
from formal_cas.checker.core.advisories.views import (
    FIRST,
    PAST,
    WANTED,
    Sensor,
    Strips,
    find_view,
    part_strips,
)
from formal_cas.checker.core.advisories.zonotope import Net, Zonotope
from formal_cas.checker.core.cells.runs import signed

HOLDS, NO_ROOM, STRAY_CUT, PARTED = -1, -2, -3, -4


class Walk(NamedTuple):
    """The nodes still to visit, and the workspace of a leaf."""

    nodes: Ints  # a node, and where its strips start and end
    boxes: Floats
    last_view: Floats
    offsets: Floats  # the range of each variable in the view, less the leaf's centre
    rivals: Floats  # [advisory, rival]: a slope for each variable, and then a constant
    counts: Ints  # of each advisory's rivals


def walk_for(sensor: Sensor, variables: int, outputs: int) -> Walk:
    stack = np.zeros((MAX_DEPTH + 2, 3), np.int64), np.zeros((MAX_DEPTH + 2, *sensor.fixed.shape))
    rivals = np.zeros((outputs, outputs, variables + 1)), np.zeros(outputs, np.int64)
    return Walk(*stack, sensor.fixed.copy(), np.zeros((variables, 2)), *rivals)


@hot
def first_outside(sensor: Sensor, strips: Strips, box: Floats, view: Floats) -> int:
    """A strip with a cell whose view is not in the box, or HOLDS. FIRST is moved to that cell."""
    for at in range(len(strips)):
        first, past = signed(strips[at, FIRST]), signed(strips[at, PAST])
        stride = past - first
        while first < past:
            end, inside = min(first + stride, past), True
            if find_view(sensor, strips[at], first, end, view):
                for quantity in range(len(box)):
                    inside &= box[quantity, 0] <= view[quantity, 0]
                    inside &= view[quantity, 1] <= box[quantity, 1]
            if not inside and end == first + 1:
                strips[at, FIRST] = first
                return at
            first, stride = (end, 2 * stride) if inside else (first, (end - first) // 2)
    return HOLDS


@hot
def first_unproved(
    tree: Tree, sensor: Sensor, strips: Strips, network: Bounds, walk: Walk, only_parts: bool
) -> int:
    """Test the strips of the walk's first node; the rest of the array is workspace.

    Return HOLDS, NO_ROOM, STRAY_CUT or a strip, with FIRST and WANTED set to what is unproved.
    With `only_parts`, an inner node gives PARTED, and its children are the walk's first two.
    Bounds: the tree was read as a whole one of at most MAX_DEPTH levels, which the stack holds.
    """
    nodes, boxes, top = walk.nodes, walk.boxes, 0
    while top >= 0:
        node, start, end = nodes[top, 0], nodes[top, 1], nodes[top, 2]
        if start == end or node == LEAF:
            if start < end:
                found = _test_leaf(boxes[top], tree.box, sensor, strips[start:end], network, walk)
                if found != HOLDS:
                    return int(start + found)
            top -= 1
            continue
        along, cut = signed(tree.quantities[node]), tree.cuts[node]
        if not boxes[top, along, 0] <= cut <= boxes[top, along, 1]:
            return STRAY_CUT
        if 2 * end - start > len(strips):
            return NO_ROOM
        # The upper child takes the node's place, and the lower goes on top of it.
        nodes[top, 2], nodes[top + 1, 2] = part_strips(sensor, strips, start, end, along, cut)
        nodes[top, 0], nodes[top + 1, 0] = tree.children[node, 1], tree.children[node, 0]
        nodes[top + 1, 1] = end
        for quantity in range(len(tree.box)):
            for side in range(2):
                boxes[top + 1, quantity, side] = boxes[top, quantity, side]
        boxes[top, along, 0] = boxes[top + 1, along, 1] = cut
        if only_parts:
            return PARTED
        top += 1
    return HOLDS


@inlined
def _test_leaf(
    box: Floats,
    root: Floats,
    sensor: Sensor,
    strips: Strips,
    network: Bounds,
    walk: Walk,
) -> int:
    net, zonotope, deviations = network
    rows, doubtful = enclose(box, net, zonotope, deviations), 0
    for at in range(len(strips)):
        doubtful |= signed(strips[at, WANTED])
    for advisory in range(len(walk.counts)):
        if doubtful >> advisory & 1 and _find_rivals(
            advisory, rows, net, zonotope, deviations, walk
        ):
            doubtful ^= 1 << advisory
    for at in range(len(strips)):
        first, past = signed(strips[at, FIRST]), signed(strips[at, PAST])
        wanted, stride = doubtful & signed(strips[at, WANTED]), past - first
        while wanted and first < past:
            end, left = min(first + stride, past), 0
            seen = find_view(sensor, strips[at], first, end, walk.last_view)
            if seen and _confine(box, root, zonotope.program, walk):
                left = _unbeaten(wanted, walk)
            if left and end == first + 1:
                strips[at, FIRST], strips[at, WANTED] = first, left
                return at
            first, stride = (first, (end - first) // 2) if left else (end, 2 * stride)
    return HOLDS


@inlined
def _find_rivals(
    advisory: int,
    rows: int,
    net: Net,
    zonotope: Zonotope,
    deviations: Deviations | None,
    walk: Walk,
) -> bool:
    """List forms that lie above score − a rival's score. True if one is negative throughout."""
    forms, error, variables = zonotope.forms, zonotope.error, len(walk.offsets)
    walk.counts[advisory] = 0
    for rival in range(len(walk.counts) if rows else 0):
        rest = forms[0, advisory] - forms[0, rival] + error[advisory] + error[rival]
        if rival == advisory:
            continue
        for row in range(1 + variables, rows):
            rest += abs(forms[row, advisory] - forms[row, rival])
        swing, form = 0.0, walk.rivals[advisory, walk.counts[advisory]]
        for i in range(variables):
            slope = forms[i + 1, advisory] - forms[i + 1, rival]
            swing, form[i] = swing + abs(slope), slope / zonotope.program.forms[i, i + 1]
        if deviations is not None and rest < swing:  # Else it cannot beat the advisory anywhere.
            rough = rest + rough_error_of(deviations, advisory, rival)
            rest = rough if rough + swing < 0 else rest + error_of(net, deviations, advisory, rival)
        if rest + swing < 0:
            return True
        form[variables] = rest
        walk.counts[advisory] += rest < swing
    return False


@inlined
def _confine(box: Floats, root: Floats, program: Program, walk: Walk) -> bool:
    """Set `offsets` to the view's part in the leaf. False if the view does not go to this leaf."""
    for i in range(len(program.variables)):
        quantity = program.variables[i]
        low, high = walk.last_view[quantity, 0], walk.last_view[quantity, 1]
        bottom, top = box[quantity, 0], box[quantity, 1]
        if (low >= top and top < root[quantity, 1]) or (high <= bottom and low < bottom):
            return False
        low, high = measured(program.units, i, max(low, bottom), min(high, top))
        centre = program.forms[i, 0]
        walk.offsets[i, 0], walk.offsets[i, 1] = low - centre, high - centre
    return True


@inlined
def _unbeaten(wanted: int, walk: Walk) -> int:
    variables = len(walk.offsets)
    for advisory in range(len(walk.counts)):
        for rival in range(walk.counts[advisory] if wanted >> advisory & 1 else 0):
            greatest = walk.rivals[advisory, rival, variables]
            for i in range(variables):
                slope = walk.rivals[advisory, rival, i]
                greatest += max(slope * walk.offsets[i, 0], slope * walk.offsets[i, 1])
            if greatest < 0:
                wanted ^= 1 << advisory
                break
    return wanted
