"""Planes through the policy that the networks give."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from formal_cas._arrays import Floats
from formal_cas.geometries.drawing import Slices
from formal_cas.geometries.registry import drawing_for, flying_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.report.drawing import raster, style
from formal_cas.report.drawing.raster import Shades, Window

_PIXELS = 180


def pixel_states(slices: Slices, fixed: Mapping[str, float], pixels: int) -> dict[str, Floats]:
    """The variables at the middle of each pixel, as `[row from the top, column]`."""
    left, right, bottom, top = slices.extent
    middles = (np.arange(pixels) + 0.5) / pixels
    across, up = np.meshgrid(left + middles * (right - left), top - middles * (top - bottom))
    held = {name: np.full_like(up, value) for name, value in fixed.items()}
    return held | {slices.across: across, slices.up: up}


def advisory_pixels(
    networks: NetworkSet, previous: int, states: Mapping[str, Floats], speeds: Mapping[str, float]
) -> Shades:
    """A variable that is left out is 0. Where τ chooses the network, it is the same throughout."""
    system, zeros = networks.system, np.zeros_like(next(iter(states.values())))
    flying, taus = flying_for(system), states.get("tau", zeros)
    network = networks.network(previous, Fraction(float(taus[0, 0])))
    points = np.stack([states.get(name, zeros) for name in system.geometry.axes], axis=-1)
    each = np.tile(np.array(list(speeds.values())), (taus.size, 1))
    inputs = flying.inputs(points.reshape(-1, 3), each, taus.ravel())
    # A row of pixels at a time stays in the cache, and on one thread.
    rows = np.split(inputs, len(taus))
    return np.array([network.outputs(row).argmax(axis=1) for row in rows], dtype=np.uint8)


def slices_figure(networks: NetworkSet, speeds: Mapping[str, float]) -> Figure:
    system, geometry = networks.system, networks.system.geometry
    slices, colours, shown = (
        drawing_for(geometry).slices(system),
        style.advisory_colours(system),
        set(),
    )
    figure, panels = style.tiled(len(slices.planes), 3, 2.5, 2.5, title_lines=2)
    for panel, (previous, name, value) in zip(panels, slices.planes, strict=True):
        states = pixel_states(slices, {name: value}, _PIXELS)
        pixels = advisory_pixels(networks, previous, states, speeds)
        if radius_ft := system.space.radius:  # Beyond a disc, no network is asked.
            pixels[np.hypot(states[slices.across], states[slices.up]) > float(radius_ft)] = 0
        shown |= set(np.unique(pixels).tolist())
        raster.show_pixels(panel, pixels, Window(*slices.extent), colours)
        after = style.as_label(system.advisories[previous], 26)
        style.set_title(panel, f"After {after},\n{style.setting(geometry, name, value)}")
        panel.set_xlabel(style.axis_label(geometry, slices.across))
        panel.set_ylabel(style.axis_label(geometry, slices.up))
        if drawing_for(geometry).is_plan:
            style.mark_ownship(panel)
    style.label_outer(panels, 3)
    style.add_legend(figure, style.advisory_keys(system, shown))
    return figure
