"""A tree of boxes over the variables that a network observes, as the kernels hold it, in ticks.

A node is unvisited until a view first reaches it. It then becomes a leaf, which has affine forms
of its own, or is cut in two. So the tree grows only where the sets are.

What becomes of a node depends on its box alone, so threads may visit nodes in any order. They
change the tree under a lock, and set a node's `child` last, so that others can read it without one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Bytes, Floats, Ints
from formal_cas._jit import kernel

NODE = np.dtype(
    [
        ("cut", np.float64),
        ("child", np.int32),  # the lower one, and the upper follows it; or UNVISITED or LEAF
        ("parent", np.int32),
        ("advisories", np.uint32),  # a bit for each that some leaf below it has, or may have
        ("detail", np.int32),  # the variable that it is cut along, or a leaf's record
    ]
)
UNVISITED, LEAF = 0, -1
ALL_ADVISORIES = 0xFFFFFFFF
CHILD_AT, ADVISORIES_AT = 8, 16  # the bytes of a node at which those fields begin
NODES_USED, RECORDS_USED, LOCK = range(3)
DEEPEST = 250
_STORED_LEAF = 255


class Effort(NamedTuple):
    blur: float  # the share of a cell by which a decision boundary may be blurred
    finest: float  # no node is cut along a side that is this share of a cell, or less


class Nodes(NamedTuple):
    """A leaf with several advisories has a record: its box, as a low and a high for each side;
    then for each pair of them a < b, of score a less score b, its value at the middle of the box,
    its greatest error, and its slope along each side."""

    nodes: NDArray[Any]
    records: Floats
    used: Ints


class Variables(NamedTuple):
    """What a tree needs to know of its variables."""

    root: Floats  # [variable, low or high]
    units: Floats  # of each variable, what a tick is to an expression
    limits: Floats  # [variable, low or high]: where the network clips it, which is a good cut
    edges: Floats  # [variable, edge]: of the cells along it, where cuts are best made
    edge_counts: Ints
    radial: Ints  # for an angle whose cells narrow with distance, the place of `range`; else -1


@kernel
def preorder(nodes: NDArray[Any]) -> tuple[Bytes, Ints]:
    """The splits and the cuts, as the certificate stores them."""
    splits, cuts = np.empty(len(nodes), dtype=np.uint8), np.empty(len(nodes) // 2, dtype=np.int64)
    waiting, top, inner = np.zeros(DEEPEST + 2, dtype=np.int64), 0, 0
    for place in range(len(nodes)):
        node = nodes[waiting[top]]
        if node.child > 0:
            splits[place], cuts[inner] = node.detail, node.cut
            waiting[top], waiting[top + 1] = node.child + 1, node.child
            top, inner = top + 1, inner + 1
        else:
            splits[place], top = _STORED_LEAF, top - 1
    return splits, cuts
