"""How the horizontal geometry is drawn: from above, with the ownship flying to the right."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.drawing import Drawing, Slices, Steps
from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.horizontal.built_in import SENSES
from formal_cas.problem.model.system import System

_SLICE_SHARE = 0.8  # of a box's longer side


def _arcs(course_deg: float, turns_deg: Sequence[float], speed: float, times_s: Floats) -> Floats:
    courses = np.radians(course_deg + np.cumsum([0.0, *turns_deg]))
    course = np.interp(times_s, np.arange(len(courses)), courses)
    chords = speed * np.diff(times_s) * np.sinc(np.diff(course) / (2 * np.pi))
    moves = chords * np.exp(0.5j * (course[1:] + course[:-1]))
    places = np.concatenate([[0.0], moves.cumsum()])
    return np.stack([places.real, places.imag], axis=1)


def _places(steps: Steps, speeds: Sequence[float], times_s: Floats) -> tuple[Floats, Floats]:
    x, y, heading = (float(steps[0]["state"][name]) for name in ("x", "y", "heading"))
    own, intruder = (
        _arcs(course, [float(step[control]) for step in steps[:-1]], speed, times_s)
        for course, control, speed in zip(
            (0.0, heading), ("turn", "intruder_turn"), speeds, strict=True
        )
    )
    return own, intruder + np.array([x, y])


def _slices(system: System) -> Slices:
    """A square of the domain, for an intruder from the left, from ahead and from the right."""
    (back, front), (right, left) = (map(float, side) for side in system.space.domain[ROW:])
    side = max(front - back, left - right) * (1.0 if system.space.radius else _SLICE_SHARE)
    extent = (back, back + side, (left + right - side) / 2, (left + right + side) / 2)
    return Slices("x", "y", extent, [(0, "heading", heading) for heading in (-90, 180, 90)])


DRAWING = Drawing(True, 360, {"x": "x, ahead", "y": "y, to the left"}, SENSES, _places, _slices)
