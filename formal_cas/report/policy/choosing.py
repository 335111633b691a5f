"""The plane that a user asks `plot policy` for."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from formal_cas.errors import InputError
from formal_cas.problem.model.system import System
from formal_cas.report.drawing.raster import Window
from formal_cas.report.policy.planes import Plane, default_values, usual_planes

Span: TypeAlias = tuple[float, float]
# A value fixes a variable, and a range makes it an axis of the picture.
Choices: TypeAlias = Mapping[str, float | Span]


def chosen_plane(
    system: System, previous: str | None, at: Choices, limits: Mapping[str, Span]
) -> Plane:
    """`limits` are those of a score table that is drawn too, on the axes that it has."""
    names = [name.casefold() for name in system.advisories]
    if previous is not None and previous.casefold() not in names:
        raise InputError(f"--prev {previous}: is none of {', '.join(system.advisories)}")
    usual, defaults = usual_planes(system)[0], default_values(system)
    spans = {name: _span(name, given, defaults, limits) for name, given in at.items()}
    ranged = {name: span for name, span in spans.items() if span[0] < span[1]}
    whole = {usual.up: usual.window[2:], usual.across: usual.window[:2]} | {
        name: (float(low), float(high))
        for name, (low, high) in zip(system.geometry.axes, system.space.domain, strict=True)
        if low < high and name not in (usual.across, usual.up)
    }
    whole |= {name: limits[name] for name in whole.keys() & limits.keys() & {"tau"}}
    free = [name for name in whole if name not in spans]
    if len(ranged) > 2 or len(ranged) + len(free) < 2:
        raise InputError("--at: a picture has two axes, so give two variables a range, or none")
    # A usual axis keeps its usual side. Others go across first, in the order given.
    axes = [*ranged, *free][:2]
    across, up = axes[::-1] if axes[0] == usual.up or axes[1] == usual.across else axes
    fixed = {**usual.fixed, **{name: span[0] for name, span in spans.items()}}
    return Plane(
        0 if previous is None else names.index(previous.casefold()),
        across,
        up,
        Window(*(whole | ranged)[across], *(whole | ranged)[up]),
        {name: value for name, value in fixed.items() if name not in axes},
    )


def _span(
    name: str, given: float | Span, known: Mapping[str, float], limits: Mapping[str, Span]
) -> Span:
    if name not in known:
        raise InputError(f"--at {name}: is none of {', '.join(known)}")
    low, high = map(float, given if isinstance(given, tuple | list) else (given, given))
    place = f"--at {name}={low:g}" + (f":{high:g}" if low < high or low > high else "")
    if name in limits and not limits[name][0] <= min(low, high) <= high <= limits[name][1]:
        raise InputError("{}: the table runs from {:g} to {:g}".format(place, *limits[name]))
    if not (low <= high and math.isfinite(high - low)):
        raise InputError(f"{place}: expected a finite number, or LOW:HIGH")
    if name == "tau" and low < 0:
        raise InputError(f"{place}: τ is never negative")
    return low, high
