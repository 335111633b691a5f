"""How a geometry gives both aircraft's positions over the ground, for pictures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from formal_cas._arrays import Floats
from formal_cas.problem.model.system import System

Steps: TypeAlias = Sequence[Mapping[str, Any]]  # as counterexample.json holds them


class Track(NamedTuple):
    """One aircraft over the ground, with a row for each time."""

    positions: Floats  # a column for each of `Ground.coordinates`
    motion: Floats  # the values of `Ground.motion`


class Ground(NamedTuple):
    coordinates: tuple[str, ...]  # their names; each is a length
    motion: str  # the name of a heading, or of a rate of climb
    motion_axis: str  # an axis that has the same unit
    # The ownship's and the intruder's tracks, given the steps, the speeds, the time of each step,
    # and the times wanted. Those ascend, and include the time of each step.
    tracks: Callable[[System, Steps, Sequence[float], Floats, Floats], tuple[Track, Track]]
