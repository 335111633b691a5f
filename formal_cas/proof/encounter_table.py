"""An encounter as a table with a row for each step: named arrays for Python, and a CSV file."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.geometries.registry import ground_for
from formal_cas.geometries.tracks import Tracks, tracks_of
from formal_cas.problem.model.system import System
from formal_cas.problem.replay.course import prefixes

_PLACES = 6  # as many as counterexample.json promises of its states
# Where a spreadsheet would see a formula begin. In some countries it parts cells at a semicolon.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


class Column(NamedTuple):
    unit: str  # empty for text
    values: NDArray[Any]


def columns_of(system: System, encounter: Mapping[str, Any]) -> dict[str, Column]:
    """`encounter` is the content of counterexample.json. Its last row has no advisory."""
    steps, ground, length = encounter["steps"], ground_for(system.geometry), system.units
    speeds = {key: float(encounter.get(key, low)) for key, (low, _) in system.speeds.items()}
    tracks = tracks_of(system, steps, speeds)
    rows, motion_unit = tracks.samples, system.unit_of(ground.motion_axis)
    columns = {
        "time": Column("s", tracks.times[rows]),
        "tau": Column("s", np.array([float(step["state"]["tau"]) for step in steps])),
    }
    for who, positions, motion in (
        ("own", tracks.own, tracks.own_motion),
        ("intruder", tracks.intruder, tracks.intruder_motion),
    ):
        for name, values in zip(ground.coordinates, positions[rows].T, strict=True):
            columns[f"{who}_{name}"] = Column(length, values)
        columns[f"{who}_{ground.motion}"] = Column(motion_unit, motion[rows])
    columns["separation"] = Column(length, tracks.separations[rows])
    columns["least_separation"] = Column(length, _least_separations(tracks))
    for key in (prefix + key for prefix in prefixes(system) for key in ("advisory", "flown")):
        columns[key] = Column("", np.array([*(step[key] for step in steps[:-1]), ""]))
    return columns


def _least_separations(tracks: Tracks) -> Floats:
    """In the step that begins at each sample, taking the motion between two points as straight."""
    apart = tracks.intruder - tracks.own
    moves = np.diff(apart, axis=0, append=apart[-1:])
    squares = (moves**2).sum(axis=1)
    shares = (-(apart * moves).sum(axis=1) / np.where(squares > 0, squares, 1)).clip(0, 1)
    nearest = np.linalg.norm(apart + shares[:, None] * moves, axis=1)
    least: Floats = np.minimum.reduceat(nearest, tracks.samples)
    return least


def as_csv(columns: Mapping[str, Column]) -> bytes:
    """Each heading ends in its unit, such as `own_rate_m_s`. No cell can be read as a formula."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        f"{name}_{unit.replace('°', 'deg').replace('/', '_')}" if unit else name
        for name, (unit, _) in columns.items()
    )
    cells = (map(_number if unit else _text, values.tolist()) for unit, values in columns.values())
    writer.writerows(zip(*cells, strict=True))
    # Excel reads a file as UTF-8 only if it has a byte-order mark.
    return file.getvalue().encode("ascii" if file.getvalue().isascii() else "utf-8-sig")


def _number(value: float) -> str:
    return f"{value:z.{_PLACES}f}".rstrip("0").removesuffix(".")


def _text(name: str) -> str:
    return _FORMULA.sub(r"\1'", name)
