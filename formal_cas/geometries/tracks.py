"""Where both aircraft of a stored encounter are, between the samples too. It is in floats.

A gust is only defined between the two aircraft, so all of it is drawn as moving the intruder.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Steps
from formal_cas.geometries.registry import ground_for
from formal_cas.problem.model.system import System

POINTS_A_STEP = 32  # enough that an arc of the greatest turn in a step, 30°, looks smooth


@dataclass(frozen=True)
class Tracks:
    """A row for each time. A position is an altitude in one column, or a place in two."""

    times: Floats  # in seconds
    own: Floats
    intruder: Floats
    own_motion: Floats  # a heading, or a rate of climb
    intruder_motion: Floats
    samples: NDArray[np.intp]  # the row of each step's state
    applies_from: float  # the time from which the property applies

    @property
    def separations(self) -> Floats:
        separations: Floats = np.linalg.norm(self.intruder - self.own, axis=1)
        return separations

    @property
    def closest(self) -> int:
        """The row of the least separation while the property applies."""
        applies = self.times >= min(self.applies_from, self.times[-1])
        return int(np.where(applies, self.separations, np.inf).argmin())


def tracks_of(system: System, steps: Steps, speeds: Mapping[str, float]) -> Tracks:
    """`speeds` has a value for each of `System.speeds`."""
    is_always, period = system.spec.property.when == "always", system.period
    applies_from = 0.0 if is_always else float(steps[0]["state"]["tau"])
    # Dividing last makes the third step of 0.1 s begin at 0.3, and not at 0.30000000000000004.
    points = np.arange((len(steps) - 1) * POINTS_A_STEP + 1)
    even = points * period.numerator / (period.denominator * POINTS_A_STEP)
    samples, times = even[::POINTS_A_STEP], np.union1d(even, [min(applies_from, even[-1])])
    ordered = [float(speeds[key]) for key in system.speeds]
    own, intruder = ground_for(system.geometry).tracks(system, steps, ordered, samples, times)
    rows = np.searchsorted(times, samples)
    return Tracks(
        times, own.positions, intruder.positions, own.motion, intruder.motion, rows, applies_from
    )
