"""What an aircraft senses of a grid's cells, in the form that the kernels of views.py take."""

from math import ceil, hypot, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.checker.core.advisories.views import (
    HALF_TURN,
    HORIZONTAL_INTRUDER,
    OWNSHIP,
    PAD,
    TURNED_PAD,
    VERTICAL_INTRUDER,
    Sensor,
)
from formal_cas.checker.core.cells.intervals import TICKS
from formal_cas.checker.core.certificate import Answers
from formal_cas.problem.model.system import System


def sensor_for(system: System, answers: Answers, fixed: Floats) -> tuple[Sensor, NDArray[np.bool_]]:
    """Also gives, for each way in which a plane may be sensed, the planes that can be sensed so."""
    grid, variables = answers.grid, {*system.observations.variables}
    plane, row, column = (float(ceil(error * TICKS)) for error in system.sensor_errors)
    share, viewer = float(answers.position_error), OWNSHIP
    is_polar = bool({"range", "bearing"} & variables)
    pad = PAD if share or is_polar else 0.0
    if answers.allowed and system.geometry.name == "horizontal":
        # Its errors are along its own axes, which may point anywhere.
        row = column = hypot(row, column)
        share, viewer, pad = share * sqrt(2), HORIZONTAL_INTRUDER, TURNED_PAD
    elif answers.allowed:
        plane, row, viewer = row, plane, VERTICAL_INTRUDER
    true = np.column_stack([grid.edges[0][:-1], grid.edges[0][1:]]).astype(float)
    sensed, has = true + np.array([-plane, plane]), np.ones(len(true), bool)
    if "heading" in variables and grid.half_open:
        # A heading wraps, and one of ±180° may be given with either sign. A top is left out.
        sensed = np.vstack([sensed + 2 * turns * HALF_TURN for turns in (0, 1, -1)])
        has = (sensed[:, 0] <= HALF_TURN) & (sensed[:, 1] > -HALF_TURN)
        sensed, true = np.clip(sensed, -HALF_TURN, HALF_TURN), np.tile(true, (3, 1))
    if viewer == HORIZONTAL_INTRUDER:
        ends = -sensed[:, ::-1], _sines(true + HALF_TURN / 2), _sines(true)
        # Before it wraps, its bearing is from −180° to 540°. Both halves of the plane have the
        # points straight behind the ownship, so two turns give either sign of 180°.
        # A view with a range has a bearing too, and is dropped if that is beyond ±180°.
        turns = (HALF_TURN, -HALF_TURN) if is_polar else (HALF_TURN,)
        sensed = np.vstack([np.hstack([*ends, turn - true[:, ::-1]]) for turn in turns])
        has = np.tile(has, len(turns))
    axes, errors = (grid.edges[1], grid.edges[2], grid.targets[2]), (row + pad, column + pad)
    sensor = Sensor(sensed, *axes, fixed, share, errors, viewer, fixed.copy())
    return sensor, has.reshape(-1, grid.planes)


def _sines(angles: Floats) -> Floats:
    """The least and the greatest sine over each range of angles in ticks."""

    def holds(angle: float) -> NDArray[np.bool_]:
        return angles[:, 1] - (angles[:, 1] - angle) % (2 * HALF_TURN) >= angles[:, 0]

    ends = np.sin(angles * (pi / HALF_TURN))
    least = np.where(holds(-HALF_TURN / 2), -1, ends.min(1))
    return np.column_stack([least, np.where(holds(HALF_TURN / 2), 1, ends.max(1))])
