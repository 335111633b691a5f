"""A plane through a controller's policy, as pixels. Each is a sample, so it proves nothing."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from formal_cas._arrays import Floats
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.axes import ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.report.drawing import raster, style, text
from formal_cas.report.drawing.raster import Shades, Window
from formal_cas.report.views.registry import view_for

_POINTS_AT_ONCE = 256  # So few stay in the processor's cache, and on one thread.


class Plane(NamedTuple):
    previous: int  # the advisory issued a step before
    across: str  # a state variable, a speed, or "tau"
    up: str
    window: Window
    fixed: Mapping[str, float]  # Any other speed is the middle of its range, and the rest are 0.

    def states(self, system: System, pixels: int) -> dict[str, Floats]:
        """Every variable at the middle of each pixel, as `[row from the top, column]`."""
        left, right, bottom, top = self.window
        middles = (np.arange(pixels) + 0.5) / pixels
        across, up = np.meshgrid(left + middles * (right - left), top - middles * (top - bottom))
        values = default_values(system) | dict(self.fixed)
        held = {name: np.full_like(up, value) for name, value in values.items()}
        return held | {self.across: across, self.up: up}

    def settings(self, system: System) -> str:
        return ", ".join(text.setting(system, *pair) for pair in self.fixed.items())


def default_values(system: System) -> dict[str, float]:
    speeds = {key: float(sum(ends) / 2) for key, ends in system.speeds.items()}
    return dict.fromkeys((*system.geometry.state_names, "tau"), 0.0) | speeds


def usual_planes(system: System) -> list[Plane]:
    """Those that the geometry finds worth a look."""
    across, up, extent, planes = drawing_for(system.geometry).slices(system)
    return [Plane(one, across, up, Window(*extent), {name: value}) for one, name, value in planes]


def advisory_pixels(networks: NetworkSet, plane: Plane, pixels: int) -> Shades:
    system = networks.system
    states = {name: values.ravel() for name, values in plane.states(system, pixels).items()}
    points, taus = np.column_stack([states[name] for name in system.geometry.axes]), states["tau"]
    speeds = np.array([states[name] for name in system.speeds]).reshape(-1, len(taus)).T
    inputs = system.observations.values(points, speeds, taus, plane.previous)
    distinct, places = np.unique(taus, return_inverse=True)
    chosen = np.array([system.clock.network_index(Fraction(tau)) for tau in distinct])[places]
    advisories = np.zeros(len(taus), dtype=np.uint8)
    for index in np.unique(chosen):
        controller = networks.files[plane.previous, index].controller
        here = np.flatnonzero(chosen == index)
        for part in np.array_split(here, -(-len(here) // _POINTS_AT_ONCE)):
            advisories[part] = controller.outputs(inputs[part]).argmax(axis=1)
    if radius := system.space.radius:  # Beyond a disc, no controller is asked.
        advisories[np.hypot(*points.T[ROW:]) > float(radius)] = 0
    return advisories.reshape(pixels, pixels)


def draw_plane(
    panel: Axes, system: System, plane: Plane, pixels: Shades, palette: list[str] | None = None
) -> None:
    raster.show_pixels(panel, pixels, plane.window, palette or style.advisory_colours(system))
    if (plane.across, plane.up) == system.geometry.axes[ROW:]:
        view_for(system).mark_ownship(panel)
    panel.set(xlim=plane.window[:2], ylim=plane.window[2:])
    style.label_axes(panel, system, plane.across, plane.up)
