"""Where both aircraft of a stored encounter are, between the samples too."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.drawing import Steps
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System

POINTS_A_SECOND = 32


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


def tracks_of(system: System, steps: Steps, speeds: Mapping[str, float]) -> Tracks:
    seconds, is_always = len(steps) - 1, system.spec.property.when == "always"
    applies_from_s = 0.0 if is_always else float(steps[0]["state"]["tau"])
    even = np.arange(seconds * POINTS_A_SECOND + 1) / POINTS_A_SECOND
    times_s = np.union1d(even, [min(applies_from_s, seconds)])
    places = drawing_for(system.geometry).places(steps, list(speeds.values()), times_s)
    return Tracks(times_s, *places, applies_from_s)
