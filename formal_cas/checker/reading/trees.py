"""Reads a tree from its bytes in preorder."""

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Bytes, Ints
from formal_cas._jit import hot
from formal_cas.checker.core.advisories.tree import LEAF, MAX_DEPTH
from formal_cas.checker.core.certificate import Blob
from formal_cas.checker.reading.frames import BROKEN, MAX_FRAME_BYTES, UNFINISHED, Frames
from formal_cas.checker.rejection import require

UNKNOWN, WHOLE = -2, 0
Nodes = tuple[NDArray[np.int8], NDArray[np.int32]]


def read_nodes(frames: Frames, blob: Blob, meanings: dict[int, int]) -> Nodes:
    """The quantity and the children of each inner node. `meanings` gives a quantity or LEAF."""
    table = np.array([meanings.get(code, UNKNOWN) for code in range(256)], np.int8)

    def linked(codes: Bytes) -> tuple[int, Nodes]:
        nodes = table[codes]
        inner = nodes[nodes != LEAF]
        children = np.empty((len(inner), 2), np.int32)
        return _link(nodes, children, np.empty(MAX_DEPTH + 2, np.int64)), (inner, children)

    with frames.opened(blob, MAX_FRAME_BYTES, lambda start: linked(start)[0] != BROKEN) as codes:
        outcome, nodes = linked(codes)
        require(outcome == WHOLE, "its splits are not one whole tree")
    return nodes


@hot
def _link(nodes: NDArray[np.int8], children: NDArray[np.int32], path: Ints) -> int:
    """`path` has, for each node above, twice its number, plus 1 once its lower child is done.

    Bounds: `children` has a row for each inner node, and the depth is tested at every node.
    """
    depth = count = 0
    for at in range(len(nodes)):
        if (at > 0) != (depth > 0) or depth > MAX_DEPTH or nodes[at] == UNKNOWN:
            return BROKEN
        if depth:
            slot = path[depth - 1]
            children[slot >> 1, slot & 1] = LEAF if nodes[at] == LEAF else count
        if nodes[at] != LEAF:
            path[depth], depth, count = 2 * count, depth + 1, count + 1
            continue
        while depth and path[depth - 1] & 1:
            depth -= 1
        if depth:
            path[depth - 1] += 1
    return WHOLE if len(nodes) > 0 and depth == 0 else UNFINISHED
