"""A tree that cuts a box of the variables that a controller's observations name."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.problem.model.system import System

# The quantities that a controller may see; the signs follow. A box has a range in ticks for each.
PLANE, ROW, COLUMN, TAU, RANGE, BEARING, OWN_SPEED, INTRUDER_SPEED = range(8)
MAX_DEPTH, LEAF = 250, -1


class Tree(NamedTuple):
    """The inner nodes, root first. A tree with none is one leaf."""

    box: Floats
    quantities: NDArray[np.int8]
    cuts: Floats
    children: NDArray[np.int32]  # the lower and the upper, each a node or LEAF


def signs(system: System) -> list[str]:
    """One for each atan2, by which a tree can part the two sides of its jump."""
    count = sum(one.kind == "atan2" for one in system.observations.program.operations)
    return [f"sign {n}" for n in range(count or not system.observations.variables)]


def sides(system: System) -> list[str]:
    """The quantities of a box, as a certificate lists them."""
    return [*system.observations.variables, *signs(system)]


def quantities(system: System) -> list[str]:
    others = "tau", "range", "bearing", "own_speed", "intruder_speed"
    return [*system.geometry.axes, *others, *signs(system)]


def places(system: System) -> list[int]:
    """The row in a box of each side."""
    return [quantities(system).index(name) for name in sides(system)]


def box_of(system: System, spans: dict[str, Interval]) -> Floats:
    """A quantity that is not named is unbounded."""
    ends = (spans[n].ticks() if n in spans else (-np.inf, np.inf) for n in quantities(system))
    return np.array(list(ends), np.float64)
