"""A tree that cuts a box of a network's inputs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.problem.model.system import System

# The quantities that a network may see. A box has a range in ticks for each.
PLANE, ROW, COLUMN, TAU, RANGE, BEARING, OWN_SPEED, INTRUDER_SPEED = range(8)
MAX_DEPTH, LEAF = 250, -1


class Tree(NamedTuple):
    """The inner nodes, root first. A tree with none is one leaf."""

    box: Floats
    quantities: NDArray[np.int8]
    cuts: Floats
    children: NDArray[np.int32]  # the lower and the upper, each a node or LEAF


def quantities(system: System) -> list[str]:
    return [*system.geometry.axes, "tau", "range", "bearing", "own_speed", "intruder_speed"]


def box_of(system: System, spans: dict[str, Interval]) -> Floats:
    """A quantity that is not named is unbounded."""
    ends = (spans[n].ticks() if n in spans else (-np.inf, np.inf) for n in quantities(system))
    return np.array(list(ends), np.float64)
