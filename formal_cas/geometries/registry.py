"""The prover's code for each geometry. No other module asks which geometry it has."""

from collections.abc import Callable
from typing import NamedTuple

from formal_cas.geometries.drawing import Drawing
from formal_cas.geometries.flying import Flying
from formal_cas.geometries.ground import Ground
from formal_cas.geometries.horizontal import drawing as horizontal
from formal_cas.geometries.horizontal.flight import HorizontalFlying
from formal_cas.geometries.horizontal.gridding import HorizontalGridding
from formal_cas.geometries.horizontal.ground import GROUND as FROM_ABOVE
from formal_cas.geometries.horizontal.stepping import HorizontalStepping
from formal_cas.geometries.proving import Gridding, Stage, Stepping
from formal_cas.geometries.vertical import drawing as vertical
from formal_cas.geometries.vertical.flight import VerticalFlying
from formal_cas.geometries.vertical.gridding import VerticalGridding
from formal_cas.geometries.vertical.ground import GROUND as FROM_THE_SIDE
from formal_cas.geometries.vertical.stepping import VerticalStepping
from formal_cas.problem.model.system import Geometry, System


class _Code(NamedTuple):
    stepping: Callable[[System, Stage], Stepping]
    gridding: Callable[[System], Gridding]
    flying: Callable[[System], Flying]
    drawing: Drawing
    ground: Ground


_CODE = {
    "vertical": _Code(
        VerticalStepping, VerticalGridding, VerticalFlying, vertical.DRAWING, FROM_THE_SIDE
    ),
    "horizontal": _Code(
        HorizontalStepping, HorizontalGridding, HorizontalFlying, horizontal.DRAWING, FROM_ABOVE
    ),
}


def stepping_for(system: System, stage: Stage) -> Stepping:
    return _CODE[system.geometry.name].stepping(system, stage)


def gridding_for(system: System) -> Gridding:
    return _CODE[system.geometry.name].gridding(system)


def flying_for(system: System) -> Flying:
    return _CODE[system.geometry.name].flying(system)


def drawing_for(geometry: Geometry) -> Drawing:
    return _CODE[geometry.name].drawing


def ground_for(geometry: Geometry) -> Ground:
    return _CODE[geometry.name].ground
