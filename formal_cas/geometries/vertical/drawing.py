"""How the vertical geometry is drawn: from the side."""

from collections.abc import Sequence

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.geometries.drawing import Drawing, Slices, Steps
from formal_cas.problem.model.axes import COLUMN
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.built_in import SENSES


def _altitudes(steps: Steps, rate_name: str, times_s: Floats) -> Floats:
    """Rates change linearly within each second."""
    rates = [float(step["state"][rate_name]) for step in steps]
    rate = np.interp(times_s, np.arange(len(rates)), rates)
    climbs = (rate[1:] + rate[:-1]) / 2 * np.diff(times_s)
    return np.concatenate([[0.0], climbs.cumsum()])[:, None]


def _places(steps: Steps, speeds: Sequence[float], times_s: Floats) -> tuple[Floats, Floats]:
    own, intruder = (_altitudes(steps, name, times_s) for name in ("own_rate", "intruder_rate"))
    return own, intruder + float(steps[0]["state"]["h"])


def _slices(system: System) -> Slices:
    """In level flight, and at the target of each sense's first advisory that is not preventive."""
    planes = [(0, "own_rate", 0.0)]
    for sense in (-1, 1):
        planes += [
            (place, "own_rate", float(one.target or 0))
            for place, one in enumerate(system.table)
            if one.sense == sense and not one.preventive
        ][:1]
    (low, high), reach = system.space.domain[COLUMN], 10 * system.required_separation
    if low < reach and -reach < high:
        low, high = max(low, -reach), min(high, reach)
    if system.clock.horizon:
        return Slices("tau", "h", (0, float(system.clock.horizon), float(low), float(high)), planes)
    slowest, fastest = map(float, system.space.domain[1])
    level = [(previous, "intruder_rate", 0.0) for previous, _, _ in planes]
    return Slices("own_rate", "h", (slowest, fastest, float(low), float(high)), level)


DRAWING = Drawing(False, None, {"h": "h, intruder above"}, SENSES, _places, _slices)
