"""The report's pictures of the policy: its usual planes, and those that an encounter crosses."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.registry import drawing_for
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.report.drawing import style, text
from formal_cas.report.drawing.raster import Window
from formal_cas.report.encounter.cause import decisions_before_closest
from formal_cas.report.policy.planes import Plane, advisory_pixels, draw_plane, usual_planes
from formal_cas.report.views.panels import INTRUDER
from formal_cas.report.views.registry import view_for

_PIXELS, _COLUMNS = 180, 3
_ROOM = 1.5  # A picture reaches this much further than the intruder is.


def slices_figure(networks: NetworkSet, speeds: Mapping[str, float]) -> Figure:
    system, shown = networks.system, set()
    planes = usual_planes(system)
    figure, panels = style.tiled(len(planes), _COLUMNS, 2.5, 2.5, title_lines=2)
    for panel, plane in zip(panels, planes, strict=True):
        pixels = advisory_pixels(networks, plane._replace(fixed={**speeds, **plane.fixed}), _PIXELS)
        shown |= set(np.unique(pixels).tolist())
        draw_plane(panel, system, plane, pixels)
        after = text.as_label(system.advisories[plane.previous], 26)
        style.set_title(panel, f"After {after},\n{plane.settings(system)}")
    style.label_outer(panels, _COLUMNS)
    style.add_legend(figure, style.advisory_keys(system, shown))
    return figure


def telling_steps(system: System, steps: Steps, tracks: Tracks) -> list[int]:
    """The first alert (or the start), the last decision before the closest, and one between."""
    last = max(decisions_before_closest(system, tracks) - 1, 0)
    alerts = (at for at in range(last) if steps[at]["advisory"] != system.advisories[0])
    return style.evenly(range(next(alerts, 0), last + 1), _COLUMNS)


def plane_of_step(
    system: System, steps: Steps, at: int, speeds: Mapping[str, float]
) -> tuple[Plane, tuple[float, float]]:
    """The plane through what the controller was given at a step, and that point's place in it."""
    state = {
        name: float(value)
        for name, value in {**steps[at]["state"], **steps[at].get("sensed", {})}.items()
    }
    usual, lengths = usual_planes(system)[0], drawing_for(system.geometry).lengths
    reach = _ROOM * max(2 * float(system.required_separation), *(abs(state[n]) for n in lengths))
    across, up = (
        (-reach, reach) if name in lengths else whole
        for name, whole in ((usual.across, usual.window[:2]), (usual.up, usual.window[2:]))
    )
    place = state.pop(usual.across), state.pop(usual.up)
    previous = system.advisories.index(steps[at - 1]["advisory"]) if at else 0
    return Plane(previous, usual.across, usual.up, Window(*across, *up), {**state, **speeds}), place


def encounter_slices_figure(
    networks: NetworkSet, steps: Steps, chosen: Sequence[int], speeds: Mapping[str, float]
) -> Figure:
    system, shown = networks.system, set()
    figure, panels = style.tiled(len(chosen), _COLUMNS, 2.25, 2.25, title_lines=3, gap=0.65)
    for panel, at in zip(panels, chosen, strict=True):
        plane, place = plane_of_step(system, steps, at, speeds)
        pixels = advisory_pixels(networks, plane, _PIXELS)
        shown |= set(np.unique(pixels).tolist())
        draw_plane(panel, system, plane, pixels)
        look = {"markersize": 7, "markeredgecolor": "white", "clip_on": False, "zorder": 3}
        keys: list[Artist] = [
            *panel.plot(*place, "o", color=INTRUDER, label="the intruder, as sensed", **look),  # type: ignore[arg-type]
            view_for(system).outline_nmac(panel),
        ]
        named = {n: v for n, v in plane.fixed.items() if n not in speeds and v}
        issued = "missed" if steps[at].get("missed") else steps[at].get("advisory", "no decision")
        style.set_title(
            panel,
            f"At {text.seconds(float(at * system.period))} s: {text.as_label(issued)}\n"
            f"after {text.as_label(system.advisories[plane.previous])}\n"
            f"{plane._replace(fixed=named).settings(system)}",
            fontsize=8.5,
        )
        if panel is not panels[0]:
            panel.set_ylabel("")
    style.add_legend(figure, [*style.advisory_keys(system, shown), *keys])
    return figure
