"""The view from above. The ownship is at the origin, and flies to the right."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.report.drawing import style, text
from formal_cas.report.views import panels
from formal_cas.report.views.view import Scene, Spans, View

_DOT_EVERY_S = 10


class PlanView(View):
    to_scale = True
    snapshot_tiles = (3, 2.5, 2.5)
    density_patch = (1000, 1000)
    orientation = "The ownship is at the origin, and flies to the right."

    def _outline_nmac(self, panel: Axes) -> None:
        for colour, width in (("white", 2.4), (style.NMAC, 1.1)):
            panel.add_artist(
                Circle((0, 0), self.required, zorder=2, fill=False, color=colour, lw=width)
            )

    def mark_ownship(self, panel: Axes) -> None:
        panel.plot(0, 0, marker=">", color=style.INK, markeredgecolor="white", markersize=8)

    def draw_encounter(
        self, figure: Figure, steps: Steps, tracks: Tracks, below: Sequence[float]
    ) -> tuple[list[Artist], list[Axes]]:
        times, at, units = tracks.times, tracks.closest, self.system.units
        ground = style.add_panel(figure, 0.85, 1.15, 3.74, 3.74 + panels.added_height(below))
        ranges, *empty = panels.time_panels(figure, 5.5, (3.2, *below), times[-1])
        keys: list[Artist] = []
        dots = times.searchsorted(np.arange(0, times[-1], _DOT_EVERY_S))
        for places, line, colour, name in (
            (tracks.own, "-", style.INK, "ownship"),
            (tracks.intruder, "--", panels.INTRUDER, "intruder"),
        ):
            keys += ground.plot(*places.T, line, color=colour, label=name)
            ground.plot(*places[dots].T, ".", color=colour, markersize=5)
            ground.plot(*places[0], "o", color=colour, markerfacecolor="white", markersize=7)
        ends = zip(tracks.own[at], tracks.intruder[at], strict=True)
        keys.append(panels.mark_closest(ground, *ends))
        ground.set_aspect("equal", adjustable="datalim")
        ground.set_xlabel(f"ground track ({units}), from ○ with a dot each {_DOT_EVERY_S} s")
        ground.grid(True)
        ranges.plot(times, tracks.separations, color=style.INK)
        panels.mark_closest(ranges, [times[at]], [tracks.separations[at]])
        required = f"{text.distance(self.required, units)} required"
        keys.append(ranges.axhline(self.required, color=style.NMAC, lw=1.1, label=required))
        ranges.set(ylabel=f"range ({units})", ylim=(0, None))
        return [*keys, panels.shade_property(ranges, tracks.applies_from)], empty

    def chain_panels(
        self, figure: Figure, sides: Mapping[str, Spans], end_s: float
    ) -> tuple[dict[str, Axes], Axes, Patch]:
        plane, row, column = self.system.geometry.axes
        over_time, strip = panels.time_panels(figure, 5.5, (3.2, panels.STRIP_IN), end_s)
        above = style.add_panel(figure, 0.85, 1.15, 3.74, 3.74)
        panels.draw_cells(above, sides[row], sides[column])
        above.update_datalim(self.required * np.array([(-1, -1), (1, 1)]))
        above.set_aspect("equal", adjustable="datalim")
        style.label_axes(above, self.system, row, column)
        above.grid(True)
        return {plane: over_time}, strip, self.outline_nmac(above)

    def scene(self, tracks: Tracks) -> Scene:
        caption = "Both aircraft over the ground, seen from above."
        return Scene(tracks.own, tracks.intruder, (self.required, self.required), caption)
