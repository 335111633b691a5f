"""How the vertical geometry is drawn: from the side."""

from formal_cas.geometries.drawing import Drawing, Slices
from formal_cas.problem.model.axes import COLUMN
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.built_in import SENSES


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


DRAWING = Drawing("side", ("h",), None, {"h": "h, intruder above"}, SENSES, _slices, lambda _: {})
