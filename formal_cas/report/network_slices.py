"""Three planes through the policy that the networks give."""

from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from formal_cas._arrays import Floats
from formal_cas.report import raster, style
from formal_cas.report.raster import Shades, Window
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.system import System

_PIXELS = 220
# The variables across and upward, and their ranges.
_PLANES = {
    "vertical": (("tau", "h"), Window(0, 40, -1000, 1000)),
    "horizontal": (("x", "y"), Window(-10_000, 30_000, -20_000, 20_000)),
}
# The previous advisory, and the variables that are not 0.
_SLICES: dict[str, list[tuple[str, dict[str, float]]]] = {
    "vertical": [
        ("COC", {"own_rate": 0}),
        ("DES1500", {"own_rate": -25}),
        ("CL1500", {"own_rate": 25}),
    ],
    "horizontal": [("COC", {"heading": heading}) for heading in (-90, 180, 90)],
}


def advisory_pixels(
    system: System, networks: NetworkSet, previous: str, fixed: dict[str, float]
) -> Shades:
    (across, up), window = _PLANES[system.spec.system]
    middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
    x, y = np.meshgrid(
        window.left + middles * (window.right - window.left),
        window.top - middles * (window.top - window.bottom),
    )
    values: dict[str, Floats | float] = {across: x.ravel(), up: y.ravel(), **fixed}
    names = (*system.axes, "tau")
    points = np.stack([np.broadcast_to(values.get(name, 0.0), x.size) for name in names], axis=1)
    points[:, :3] = system.network_points(points[:, :3])
    network = networks.network(system.advisories.index(previous), Fraction(0))
    # A row of pixels at a time stays in the cache, and on one thread.
    rows = np.split(points[:, networks.input_axes], _PIXELS)
    return np.array([network.outputs(row).argmax(axis=1) for row in rows], dtype=np.uint8)


def slices_figure(system: System, networks: NetworkSet) -> Figure:
    name = system.spec.system
    (across, up), window = _PLANES[name]
    figure, shown = Figure(figsize=(style.PAGE_WIDTH_IN, 3.7)), set()
    for position, (previous, fixed) in enumerate(_SLICES[name]):
        pixels = advisory_pixels(system, networks, previous, fixed)
        shown |= set(np.unique(pixels).tolist())
        panel = style.add_panel(figure, 0.85 + 2.72 * position, 0.9, 2.5, 2.5)
        raster.show_pixels(panel, pixels, window, style.ADVISORY_COLOURS[name])
        ((variable, value),) = fixed.items()
        setting = f"{variable.replace('_', ' ')} {value:g} {style.UNITS[variable]}"
        panel.set_title(f"After {previous}, {setting}".replace(" °", "°").replace("-", "−"))
        panel.set_xlabel(style.axis_label(across))
        if position:
            panel.set_yticks([])
        else:
            panel.set_ylabel(style.axis_label(up))
        if name == "horizontal":
            panel.set_xticks([0, 10_000, 20_000])
            panel.plot(0, 0, marker=">", color=style.INK, markeredgecolor="white", markersize=8)
    style.add_legend(figure, style.advisory_keys(system, shown))
    return figure
