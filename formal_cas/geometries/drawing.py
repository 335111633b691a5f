"""What pictures need of a geometry. Nothing here bears on a verdict."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from formal_cas._arrays import Floats
from formal_cas.problem.model.system import System


class Slices(NamedTuple):
    """Planes through the policy that are worth a look."""

    across: str  # an axis, or "tau"
    up: str
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    # The previous advisory, and the value of an axis. All other variables are 0.
    planes: list[tuple[int, str, float]]


class Drawing(NamedTuple):
    view: str  # the name of one of report/views
    lengths: tuple[str, ...]  # the axes along which the aircraft are apart
    plane_period: float | None  # 360 if the plane axis is a heading, which wraps
    meanings: Mapping[str, str]  # of the axes whose names say little
    senses: Mapping[str, int]
    slices: Callable[[System], Slices]
    # Computes a score table's other axes, such as range and bearing, from the state's variables.
    table_axes: Callable[[Mapping[str, Floats]], dict[str, Floats]]
