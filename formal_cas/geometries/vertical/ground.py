"""Both aircraft from the side. Altitudes are above that at which the ownship starts."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Ground, Steps, Track


def _tracks(
    steps: Steps, speeds: Sequence[float], samples: Floats, times: Floats
) -> tuple[Track, Track]:
    def climb(start: float, rate_name: str) -> Track:
        # Rates change linearly within a step, so the trapezium rule is exact.
        rates = np.interp(times, samples, [float(step["state"][rate_name]) for step in steps])
        gains = (rates[1:] + rates[:-1]) / 2 * np.diff(times)
        return Track(np.cumsum([start, *gains])[:, None], rates)

    return climb(0.0, "own_rate"), climb(float(steps[0]["state"]["h"]), "intruder_rate")


GROUND = Ground(("altitude",), "rate", "own_rate", _tracks)
