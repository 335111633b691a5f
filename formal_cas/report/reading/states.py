"""A state as a user gives it: a number for each variable, by name."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from fractions import Fraction
from itertools import product

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.cells.grid import TICKS, Grid
from formal_cas.errors import InputError
from formal_cas.problem.model.axes import PLANE


def full_state(state: Mapping[str, float], grid: Grid, place: str) -> dict[str, Fraction]:
    """Each value as the decimal that prints it. A level intruder's rate may be left out."""
    names = ", ".join(sorted(grid.names))
    for name, value in state.items():
        if name not in grid.names:
            raise InputError(f"{place}: a state has no {name!r}; its variables are {names}")
        if not math.isfinite(value):
            raise InputError(f"{place}: the state's {name} is {value}, not a finite number")
    for name, edges in zip(grid.names, grid.edges, strict=True):
        if name not in state and edges.any():
            raise InputError(f"{place}: the state lacks {name}; its variables are {names}")
    return {name: Fraction(str(state.get(name, 0))) for name in grid.names}


def cells_holding_state(
    values: Mapping[str, Fraction], grid: Grid, plane_period: float | None, *, closed: bool = False
) -> Ints:
    """None outside the grid, and else one. Closed cells share the states on their edges."""
    holding = []
    for axis, name in enumerate(grid.names):
        ticks, edges = values[name] * TICKS, grid.edges[axis].tolist()
        if axis == PLANE and plane_period and ticks == edges[-1] and not closed:
            ticks = edges[0]
        last = min(bisect_right(edges, ticks), len(edges) - 1) - 1
        first = max(bisect_left(edges, ticks) - 1, 0) if closed else last
        holding.append(range(first, last + 1) if edges[0] <= ticks <= edges[-1] else range(0))
    return np.array(list(product(*holding)), dtype=np.int64).reshape(-1, 3)
