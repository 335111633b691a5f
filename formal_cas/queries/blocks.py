"""Finds the advisories of every cell of a grid, a block of cells at a time. Sound, not complete.

A block is propagated as one box. If one advisory survives, it fills the block. If the open
ReLUs blur the decision by little against the size of a cell, each cell is read off that one
form. Otherwise the block is split. Every leaf stands on its own form, so a checker that is
given the splits repeats only the leaves.

The axes are plane, row, column and τ. The τ axis has a single cell.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Bits, Bytes, Floats, Ints
from formal_cas._jit import hot, inlined, kernel
from formal_cas.cells.bits import any_in_span, fill_span, trailing_zeros
from formal_cas.queries.forms import (
    CENTRE,
    ERROR,
    GENERATORS,
    PaddedNetwork,
    Workspace,
    centre_and_radius,
    propagate,
)

AXES = 4
# In the record of splits, 0 to 3 name the axis that a block is split along.
LEAF = 4
# An exclusion clears its rounding error this many times over, so that a checker that rounds
# in its own way still finds it.
_CLEARANCE = 32.0
# Past this many open ReLUs a block is hardly ever decided, and is split unfinished.
_MOST_OPEN = 40
# Outside the focus a little effort is still needed: a cell with every advisory would flood the
# sets if a step strayed into it.
_UNFOCUSED_BLUR = 1.5
_NO_LIMIT = 1 << 30
_DEEPEST = 256
# Beyond these a slope or a sum could underflow or overflow, so it counts as noise.
_TINY, _HUGE = 1e-290, 1e300
# Columns of a pair's record, after its slope along each axis.
_MIDDLE, _NOISE = AXES, AXES + 1


class Effort(NamedTuple):
    blur: float  # the share of a cell by which a decision boundary may be blurred
    bisections: int  # how often a cell may be halved


class _Block(NamedTuple):
    spans: Ints  # [axis, first or past the last]
    box: Floats  # [axis, low or high], mapped
    pairs: Floats  # [a, b]: the form of score a less score b
    survivors: Ints
    centres: Floats
    corners: Floats  # [axis, low or high]: one cell, relative to the centre
    masks: Bits


@inlined
def _compare(work: Workspace, rows: int, block: _Block, a: int, b: int) -> float:
    """Record the form of score a less score b, and return its radius over the block."""
    forms, pairs = work.forms, block.pairs
    noise = _CLEARANCE * (forms[ERROR, a] + forms[ERROR, b])
    for row in range(GENERATORS + AXES, rows):
        noise += abs(forms[row, a] - forms[row, b])
    radius = noise
    for axis in range(AXES):
        change = forms[GENERATORS + axis, a] - forms[GENERATORS + axis, b]
        radius += abs(change)
        slope = change / work.heights[GENERATORS + axis]
        if not _TINY < abs(slope) < _HUGE:
            noise, slope = noise + abs(change), 0.0
        pairs[a, b, axis], pairs[b, a, axis] = slope, -slope
    pairs[a, b, _MIDDLE] = forms[CENTRE, a] - forms[CENTRE, b]
    if not radius + abs(pairs[a, b, _MIDDLE]) < _HUGE:
        noise = radius = np.inf
    pairs[b, a, _MIDDLE] = -pairs[a, b, _MIDDLE]
    pairs[a, b, _NOISE] = pairs[b, a, _NOISE] = noise
    return float(radius)


@hot
def _find_survivors(work: Workspace, rows: int, block: _Block) -> int:
    """List the advisories that no other beats all over the block, and return their count."""
    outputs, survivors, leader = len(block.survivors), block.survivors, 0
    for a in range(1, outputs):
        if work.forms[CENTRE, a] > work.forms[CENTRE, leader]:
            leader = a
    survivors[0], count = leader, 1
    for a in range(outputs):
        if a == leader:
            continue
        beaten = False
        for position in range(count):
            b = survivors[position]
            if _compare(work, rows, block, a, b) + block.pairs[a, b, _MIDDLE] < 0.0:
                beaten = True
                break
        if not beaten:
            survivors[count] = a
            count += 1
    return count


@inlined
def _enter_cell(block: _Block, edges: Floats, axis: int, index: int) -> None:
    block.corners[axis, 0] = max(edges[axis, 0, index], block.box[axis, 0]) - block.centres[axis]
    block.corners[axis, 1] = min(edges[axis, 1, index], block.box[axis, 1]) - block.centres[axis]


@inlined
def _is_witnessed(block: _Block, count: int, a: int) -> bool:
    """Whether `a` surely wins at a corner of the current cell that favours it over some rival."""
    pairs = block.pairs
    for favoured in range(count):
        b = block.survivors[favoured]
        wins = b != a
        for position in range(count):
            rival = block.survivors[position]
            if wins and rival != a:
                lead = pairs[a, rival, _MIDDLE] - pairs[a, rival, _NOISE]
                for axis in range(AXES):
                    side = 1 if pairs[a, b, axis] > 0.0 else 0
                    lead += pairs[a, rival, axis] * block.corners[axis, side]
                wins = lead > 0.0
        if wins:
            return True
    return False


@inlined
def _unbeaten(block: _Block, edges: Floats, a: int, b: int, first: int, past: int) -> np.uint64:
    """The cells of the current row, within one word, in which b does not surely beat a."""
    most = block.pairs[a, b, _MIDDLE] + block.pairs[a, b, _NOISE]
    for axis in (0, 1, 3):
        slope = block.pairs[a, b, axis]
        most += slope * block.corners[axis, 1 if slope > 0.0 else 0]
    slope = block.pairs[a, b, 2]
    side = 1 if slope > 0.0 else 0
    low, high, centre = block.box[2, 0], block.box[2, 1], block.centres[2]
    mask = np.uint64(0)
    for column in range(first, past):
        reach = min(max(edges[2, side, np.uint64(column)], low), high) - centre
        mask |= np.uint64(not most + slope * reach < 0.0) << np.uint64(column & 63)
    return mask


@hot
def _read_cells(block: _Block, count: int, edges: Floats, possible: Bits, witnessed: Bits) -> None:
    """Mark, in each cell of the block, the survivors that no other beats all over that cell."""
    spans, masks = block.spans, block.masks
    for plane in range(spans[0, 0], spans[0, 1]):
        _enter_cell(block, edges, 0, plane)
        for row in range(spans[1, 0], spans[1, 1]):
            _enter_cell(block, edges, 1, row)
            for word in range(spans[2, 0] >> 6, ((spans[2, 1] - 1) >> 6) + 1):
                first, past = max(spans[2, 0], 64 * word), min(spans[2, 1], 64 * word + 64)
                seen = shared = np.uint64(0)
                for position in range(count):
                    a, mask = block.survivors[position], ~np.uint64(0)
                    for other in range(count):
                        if other != position and mask:
                            mask &= _unbeaten(block, edges, a, block.survivors[other], first, past)
                    masks[position] = mask
                    possible[a, plane, row, word] |= mask
                    shared |= seen & mask
                    seen |= mask
                for position in range(count):
                    a = block.survivors[position]
                    shown, contested = masks[position] & ~shared, masks[position] & shared
                    while contested:
                        bit = trailing_zeros(contested)
                        contested &= contested - np.uint64(1)
                        _enter_cell(block, edges, 2, 64 * word + bit)
                        shown |= np.uint64(_is_witnessed(block, count, a)) << np.uint64(bit)
                    witnessed[a, plane, row, word] |= shown


@inlined
def _fill(target: Bits, spans: Ints) -> None:
    for plane in range(spans[0, 0], spans[0, 1]):
        for row in range(spans[1, 0], spans[1, 1]):
            fill_span(target, plane, row, spans[2, 0], spans[2, 1] - 1)


@inlined
def _meets(cells: Bits, spans: Ints) -> bool:
    for plane in range(spans[0, 0], spans[0, 1]):
        for row in range(spans[1, 0], spans[1, 1]):
            if any_in_span(cells, plane, row, spans[2, 0], spans[2, 1] - 1):
                return True
    return False


@hot
def _weigh_blur(work: Workspace, rows: int, block: _Block, count: int, effort: Effort) -> bool:
    """Whether the form is too blurred to read cells from. Scales `blame` by its effect."""
    worst, worst_a, worst_b = 0.0, 0, 0
    for position in range(count):
        for other in range(position):
            a, b, cell_span = block.survivors[position], block.survivors[other], 0.0
            for axis in range(AXES):
                cells = block.spans[axis, 1] - block.spans[axis, 0]
                cell_span += abs(block.pairs[a, b, axis]) * work.heights[GENERATORS + axis] / cells
            excess = block.pairs[a, b, _NOISE] - effort.blur * cell_span
            if excess > worst:
                worst, worst_a, worst_b = excess, a, b
    for row in range(GENERATORS + AXES, rows):
        effect = abs(work.forms[row, worst_a] - work.forms[row, worst_b])
        for axis in range(AXES):
            work.blame[row, axis] *= effect
    return worst > 0.0


@inlined
def _axis_to_split(work: Workspace, rows: int, block: _Block, may_bisect: bool) -> int:
    """The axis most to blame for the open ReLUs; LEAF where no split can help."""
    choice, most = LEAF, 0.0
    for axis in range(AXES):
        if may_bisect or block.spans[axis, 1] - block.spans[axis, 0] > 1:
            blame = 0.0
            for row in range(GENERATORS + AXES, rows):
                blame += work.blame[row, axis]
            if blame > most:
                choice, most = axis, blame
    return choice


@hot
def _settle_block(
    network: PaddedNetwork,
    work: Workspace,
    block: _Block,
    edges: Floats,
    effort: Effort,
    bisections: int,
    possible: Bits,
    witnessed: Bits,
) -> int:
    """Mark the block's advisories and return LEAF, or return the axis to split it along."""
    may_bisect = bisections < effort.bisections
    rows = propagate(network, work, block.box, _MOST_OPEN)
    if rows < 0:
        axis = _axis_to_split(work, -rows, block, False)
        if axis != LEAF:
            return axis
        rows = propagate(network, work, block.box, _NO_LIMIT)
    count = _find_survivors(work, rows, block)
    if count == 1:
        _fill(possible[block.survivors[0]], block.spans)
        if bisections:
            _fill(witnessed[block.survivors[0]], block.spans)
        return LEAF
    single = True
    for axis in range(AXES):
        block.centres[axis] = centre_and_radius(block.box[axis, 0], block.box[axis, 1])[0]
        _enter_cell(block, edges, axis, block.spans[axis, 0])
        single &= block.spans[axis, 1] - block.spans[axis, 0] == 1
    decided = single
    for position in range(count):
        decided = decided and _is_witnessed(block, count, block.survivors[position])
    if not decided and _weigh_blur(work, rows, block, count, effort):
        axis = _axis_to_split(work, rows, block, single and may_bisect)
        if axis != LEAF:
            return axis
    _read_cells(block, count, edges, possible, witnessed)
    return LEAF


@inlined
def _take_half(spans: Ints, box: Floats, edges: Floats, axis: int, upper: bool) -> None:
    """Halve a block between its cells, or through its one cell."""
    first, past = spans[axis, 0], spans[axis, 1]
    if past - first == 1:
        box[axis, 0 if upper else 1] = (box[axis, 0] + box[axis, 1]) / 2
        return
    first, past = ((first + past) // 2, past) if upper else (first, (first + past) // 2)
    spans[axis, 0], spans[axis, 1] = first, past
    box[axis, 0] = min(edges[axis, 0, first], edges[axis, 0, past - 1])
    box[axis, 1] = max(edges[axis, 1, first], edges[axis, 1, past - 1])


@kernel
def classify(
    network: PaddedNetwork,
    work: Workspace,
    edges: Floats,
    shape: Ints,
    effort: Effort,
    focus: Bits,
    possible: Bits,
    witnessed: Bits,
) -> Bytes:
    """Mark each cell's `possible` advisories, and return the splits in preorder.

    `edges[axis, low or high, cell]` encloses each cell's mapped interval and is monotone along
    the axis. Where a cell has several advisories, `witnessed` marks those shown to occur.
    """
    outputs = network.sizes[-1]
    spans = np.zeros((_DEEPEST, AXES, 2), dtype=np.int64)
    boxes = np.zeros((_DEEPEST, AXES, 2))
    bisections = np.zeros(_DEEPEST, dtype=np.int64)
    for axis in range(AXES):
        spans[0, axis, 1] = shape[axis]
        boxes[0, axis, 0] = min(edges[axis, 0, 0], edges[axis, 0, shape[axis] - 1])
        boxes[0, axis, 1] = max(edges[axis, 1, 0], edges[axis, 1, shape[axis] - 1])
    block = _Block(
        np.zeros((AXES, 2), dtype=np.int64),
        np.zeros((AXES, 2)),
        np.zeros((outputs, outputs, AXES + 2)),
        np.zeros(outputs, dtype=np.int64),
        np.zeros(AXES),
        np.zeros((AXES, 2)),
        np.zeros(outputs, dtype=np.uint64),
    )
    splits = [np.uint8(LEAF) for _ in range(0)]
    top = 0
    while top >= 0:
        _copy(spans[top], boxes[top], block.spans, block.box)
        due = (
            Effort(_UNFOCUSED_BLUR, 0) if len(focus) and not _meets(focus, block.spans) else effort
        )
        axis = _settle_block(network, work, block, edges, due, bisections[top], possible, witnessed)
        splits.append(np.uint8(axis))
        if axis == LEAF:
            top -= 1
            continue
        bisections[top] += spans[top, axis, 1] - spans[top, axis, 0] == 1
        bisections[top + 1] = bisections[top]
        _copy(block.spans, block.box, spans[top + 1], boxes[top + 1])
        _take_half(spans[top], boxes[top], edges, axis, True)
        top += 1
        _take_half(spans[top], boxes[top], edges, axis, False)
    return np.array(splits, dtype=np.uint8)


@inlined
def _copy(spans: Ints, box: Floats, to_spans: Ints, to_box: Floats) -> None:
    for axis in range(AXES):
        for side in range(2):
            to_spans[axis, side], to_box[axis, side] = spans[axis, side], box[axis, side]
