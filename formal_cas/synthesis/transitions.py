"""Motion between grid points, as a sparse matrix of probabilities.

A successor that falls between nodes is shared among the eight around it by multilinear
interpolation; one that leaves the grid stops at its edge. The matrix is the same at every τ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import inlined, kernel
from formal_cas.synthesis.process import Process, Singles


class Transitions(NamedTuple):
    """Compressed rows: point p moves to `targets[starts[p] : starts[p + 1]]`."""

    starts: Ints
    targets: NDArray[np.uint32]
    probabilities: Singles


def transitions_after(process: Process, previous: int) -> Transitions:
    successors, probabilities = process.motion(previous)
    first, second, third = process.axes.values()
    return Transitions(*_spread(successors, probabilities, first, second, third))


@inlined
def _locate(axis: Floats, value: float) -> tuple[int, float]:
    """The node below a value, and how far the value is towards the next one."""
    below = min(max(int(np.searchsorted(axis, value)) - 1, 0), len(axis) - 2)
    share = (value - axis[below]) / (axis[below + 1] - axis[below])
    return below, min(max(share, 0.0), 1.0)


@kernel
def _spread(
    successors: Floats, chances: Floats, first: Floats, second: Floats, third: Floats
) -> tuple[Ints, NDArray[np.uint32], Singles]:
    points, outcomes, _ = successors.shape
    starts = np.zeros(points + 1, np.int64)
    targets = np.empty(points * outcomes * 8, np.uint32)
    probabilities = np.empty(points * outcomes * 8, np.float32)
    # Outcomes share most of their nodes, and merging them makes every sweep several times faster.
    entry_of = np.full(points, -1, np.int64)
    end = 0
    for point in range(points):
        for outcome in range(outcomes):
            i, share_i = _locate(first, successors[point, outcome, 0])
            j, share_j = _locate(second, successors[point, outcome, 1])
            k, share_k = _locate(third, successors[point, outcome, 2])
            for corner in range(8):
                up_i, up_j, up_k = corner >> 2, (corner >> 1) & 1, corner & 1
                weight = (
                    chances[outcome]
                    * (share_i if up_i else 1.0 - share_i)
                    * (share_j if up_j else 1.0 - share_j)
                    * (share_k if up_k else 1.0 - share_k)
                )
                if weight == 0.0:
                    continue
                target = ((i + up_i) * len(second) + j + up_j) * len(third) + k + up_k
                if entry_of[target] < starts[point]:
                    entry_of[target] = end
                    targets[end] = target
                    probabilities[end] = 0.0
                    end += 1
                probabilities[entry_of[target]] += weight
        starts[point + 1] = end
    return starts, targets[:end].copy(), probabilities[:end].copy()
