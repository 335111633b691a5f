"""A state as a user gives it: a number for each variable, by name."""

import math
from collections.abc import Mapping
from fractions import Fraction

from formal_cas.cells.grid import Grid
from formal_cas.errors import InputError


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
