"""How the horizontal geometry is drawn: from above, with the ownship flying to the right."""

from collections.abc import Mapping

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.drawing import Drawing, Slices
from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.horizontal.built_in import SENSES
from formal_cas.problem.model.system import System

_SLICE_SHARE = 0.8  # of a box's longer side


def _table_axes(states: Mapping[str, Floats]) -> dict[str, Floats]:
    x, y = states["x"], states["y"]
    return {"range": np.hypot(x, y), "bearing": np.degrees(np.arctan2(y, x))}


def _slices(system: System) -> Slices:
    """A square of the domain, for an intruder from the left, from ahead and from the right."""
    (back, front), (right, left) = (map(float, side) for side in system.space.domain[ROW:])
    side = max(front - back, left - right) * (1.0 if system.space.radius else _SLICE_SHARE)
    extent = (back, back + side, (left + right - side) / 2, (left + right + side) / 2)
    return Slices("x", "y", extent, [(0, "heading", heading) for heading in (-90, 180, 90)])


_MEANINGS = {"x": "x, ahead", "y": "y, to the left"}
DRAWING = Drawing("plan", ("x", "y"), 360, _MEANINGS, SENSES, _slices, _table_axes)
