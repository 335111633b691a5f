"""Both aircraft from above. The ownship starts at the origin, flying along x with y to its left."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Ground, Steps, Track


def _tracks(
    steps: Steps, speeds: Sequence[float], samples: Floats, times: Floats
) -> tuple[Track, Track]:
    def arcs(start: complex, heading: float, control: str, speed: float) -> Track:
        turns = np.array([float(step[control]) for step in steps[:-1]]) * np.diff(samples)
        headings = np.interp(times, samples, np.cumsum([heading, *turns]))
        angles = np.radians(headings)
        # The chord of an arc points halfway through its turn.
        chords = speed * np.diff(times) * np.sinc(np.diff(angles) / (2 * np.pi))
        places = np.cumsum([start, *chords * np.exp(0.5j * (angles[1:] + angles[:-1]))])
        return Track(np.stack([places.real, places.imag], axis=1), 180 - (180 - headings) % 360)

    x, y, heading = (float(steps[0]["state"][name]) for name in ("x", "y", "heading"))
    return arcs(0j, 0.0, "turn", speeds[0]), arcs(
        complex(x, y), heading, "intruder_turn", speeds[1]
    )


GROUND = Ground(("x", "y"), "heading", "heading", _tracks)
