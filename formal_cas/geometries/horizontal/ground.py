"""Both aircraft from above. The ownship starts at the origin, flying along x with y to its left."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.ground import Ground, Steps, Track
from formal_cas.problem.model.system import System
from formal_cas.problem.replay.course import flown_controls, gust_of


def _tracks(
    system: System, steps: Steps, speeds: Sequence[float], samples: Floats, times: Floats
) -> tuple[Track, Track]:
    rates = np.array([*flown_controls(system, steps[:-1])], dtype=np.float64).reshape(-1, 2)

    def arcs(start: complex, heading: float, aircraft: int) -> Track:
        turns, speed = rates[:, aircraft] * np.diff(samples), speeds[aircraft]
        headings = np.interp(times, samples, np.cumsum([heading, *turns]))
        angles = np.radians(headings)
        # The chord of an arc points halfway through its turn.
        chords = speed * np.diff(times) * np.sinc(np.diff(angles) / (2 * np.pi))
        places = np.cumsum([start, *chords * np.exp(0.5j * (angles[1:] + angles[:-1]))])
        return Track(np.stack([places.real, places.imag], axis=1), 180 - (180 - headings) % 360)

    x, y, heading = (float(steps[0]["state"][name]) for name in ("x", "y", "heading"))
    own, intruder = arcs(0j, 0.0, 0), arcs(complex(x, y), heading, 1)
    # Each gust is given in the ownship's frame as its step begins.
    frames = np.exp(1j * np.radians(own.motion[np.searchsorted(times, samples[:-1])]))
    gusts = frames * [complex(*map(float, gust_of(system, step))) for step in steps[:-1]]
    drift = np.interp(times, samples, np.cumsum([0j, *gusts * np.diff(samples)]))
    positions = intruder.positions + np.stack([drift.real, drift.imag], axis=1)
    return own, intruder._replace(positions=positions)


GROUND = Ground(("x", "y"), "heading", "heading", _tracks)
