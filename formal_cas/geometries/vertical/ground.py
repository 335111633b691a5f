"""Both aircraft from the side. Altitudes are above that at which the ownship starts."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Ground, Steps, Track
from formal_cas.problem.model.system import System
from formal_cas.problem.replay.course import gust_of


def _tracks(
    system: System, steps: Steps, speeds: Sequence[float], samples: Floats, times: Floats
) -> tuple[Track, Track]:
    def climb(start: float, rate_name: str) -> Track:
        # Rates change linearly within a step, so the trapezium rule is exact.
        rates = np.interp(times, samples, [float(step["state"][rate_name]) for step in steps])
        gains = (rates[1:] + rates[:-1]) / 2 * np.diff(times)
        return Track(np.cumsum([start, *gains])[:, None], rates)

    own, intruder = climb(0.0, "own_rate"), climb(float(steps[0]["state"]["h"]), "intruder_rate")
    gusts = np.array([float(sum(gust_of(system, step))) for step in steps[:-1]])
    drift = np.interp(times, samples, np.cumsum([0.0, *gusts * np.diff(samples)]))
    return own, intruder._replace(positions=intruder.positions + drift[:, None])


GROUND = Ground(("altitude",), "rate", "own_rate", _tracks)
