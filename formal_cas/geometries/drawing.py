"""What pictures need of a geometry. Nothing here bears on a verdict."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from formal_cas._arrays import Floats
from formal_cas.problem.model.system import System

Steps: TypeAlias = Sequence[Mapping[str, Any]]  # as counterexample.json holds them


class Slices(NamedTuple):
    """Planes through the policy that are worth a look."""

    across: str  # an axis, or "tau"
    up: str
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    # The previous advisory, and the value of an axis. All other variables are 0.
    planes: list[tuple[int, str, float]]


class Drawing(NamedTuple):
    # In a plan, rows and columns are both distances from the ownship. Otherwise only columns are.
    is_plan: bool
    plane_period: float | None  # where the plane axis is a circle
    meanings: Mapping[str, str]  # of the axes whose names say little
    senses: Mapping[str, int]
    # Given steps, speeds and times: where the ownship and the intruder are. Each has a row for
    # each time, and a column for each axis that is a distance.
    places: Callable[[Steps, Sequence[float], Floats], tuple[Floats, Floats]]
    slices: Callable[["System"], Slices]
