"""Where both aircraft of a stored encounter are, between the samples too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.spec.schema import Spec

POINTS_A_SECOND = 32
Steps = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Tracks:
    """Altitudes in one column, or ground positions in two. The ownship starts at 0, along x."""

    times_s: Floats
    own_ft: Floats
    intruder_ft: Floats
    applies_from_s: float  # the property

    @property
    def separations_ft(self) -> Floats:
        separations: Floats = np.linalg.norm(self.intruder_ft - self.own_ft, axis=1)
        return separations

    @property
    def closest(self) -> int:
        """The position of the least separation while the property applies."""
        applies = self.times_s >= min(self.applies_from_s, self.times_s[-1])
        return int(np.where(applies, self.separations_ft, np.inf).argmin())


def _altitudes(rates: Floats, times_s: Floats) -> Floats:
    """Rates change linearly within each second."""
    rate = np.interp(times_s, np.arange(len(rates)), rates)
    climbs = (rate[1:] + rate[:-1]) / 2 * np.diff(times_s)
    return np.concatenate([[0.0], climbs.cumsum()])[:, None]


def _arcs(course_deg: float, turns_deg: Sequence[float], speed: float, times_s: Floats) -> Floats:
    courses = np.radians(course_deg + np.cumsum([0.0, *turns_deg]))
    course = np.interp(times_s, np.arange(len(courses)), courses)
    chords = speed * np.diff(times_s) * np.sinc(np.diff(course) / (2 * np.pi))
    moves = chords * np.exp(0.5j * (course[1:] + course[:-1]))
    places = np.concatenate([[0.0], moves.cumsum()])
    return np.stack([places.real, places.imag], axis=1)


def tracks_of(spec: Spec, steps: Steps) -> Tracks:
    first, seconds = steps[0]["state"], len(steps) - 1
    applies_from_s = 0.0 if spec.property.when == "always" else float(first["tau"])
    even = np.arange(seconds * POINTS_A_SECOND + 1) / POINTS_A_SECOND
    times_s = np.union1d(even, [min(applies_from_s, seconds)])
    if spec.system == "vertical":
        own, intruder = (
            _altitudes(np.array([step["state"][name] for step in steps]), times_s)
            for name in ("own_rate", "intruder_rate")
        )
        return Tracks(times_s, own, intruder + first["h"], applies_from_s)
    own, intruder = (
        _arcs(course, [step[control] for step in steps[:-1]], float(speed), times_s)
        for course, control, speed in (
            (0.0, "turn", spec.model.own_speed),
            (first["heading"], "intruder_turn", spec.model.intruder_speed),
        )
    )
    return Tracks(times_s, own, intruder + np.array([first["x"], first["y"]]), applies_from_s)
