"""The view from the side. Height is drawn upward, against time or the ownship's rate."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.report.drawing import style, text
from formal_cas.report.views import panels
from formal_cas.report.views.view import Scene, Spans, View


class SideView(View):
    to_scale = False
    snapshot_tiles = (6, 1.24, 2.3)
    density_patch = (10, 100)
    orientation = "The ownship is at h = 0."

    def _outline_nmac(self, panel: Axes) -> None:
        for side in (-1, 1):
            panel.axhline(side * self.required, color=style.NMAC, linewidth=1.1)

    def mark_ownship(self, panel: Axes) -> None:
        """It is a whole line of the picture, which a mark would hide."""

    def draw_encounter(
        self, figure: Figure, steps: Steps, tracks: Tracks, below: Sequence[float]
    ) -> tuple[list[Artist], list[Axes]]:
        system, times, at = self.system, tracks.times, tracks.closest
        heights, rates, *empty = panels.time_panels(figure, 0.85, (2.05, 1.0, *below), times[-1])
        own, intruder = tracks.own[:, 0], tracks.intruder[:, 0]
        band = (intruder - self.required, intruder + self.required)
        near = f"within {text.distance(self.required, system.units)}"
        keys: list[Artist] = [
            *heights.plot(times, own, color=style.INK, label="ownship"),
            *heights.plot(times, intruder, "--", color=panels.INTRUDER, label="intruder"),
            heights.fill_between(times, *band, color=style.NMAC, alpha=0.13, lw=0, label=near),
            panels.mark_closest(heights, [times[at]] * 2, [own[at], intruder[at]]),
            panels.shade_property(heights, tracks.applies_from),
        ]
        heights.set_ylabel(f"altitude ({system.units})")
        samples = np.arange(len(steps)) * float(system.period)
        for name, line, colour in zip(
            system.geometry.state_names[1:], ("-", "--"), (style.INK, panels.INTRUDER), strict=True
        ):
            rates.plot(samples, [step["state"][name] for step in steps], line, color=colour)
        rates.set_ylabel(f"rate ({system.units}/s)")
        rates.locator_params(axis="y", nbins=4)
        panels.shade_property(rates, tracks.applies_from)
        return keys, empty

    def chain_panels(
        self, figure: Figure, sides: Mapping[str, Spans], end_s: float
    ) -> tuple[dict[str, Axes], Axes, Patch]:
        _, row, column = self.system.geometry.axes
        heights, rates, strip = panels.time_panels(
            figure, 0.85, (2.05, 1.0, panels.STRIP_IN), end_s
        )
        return {column: heights, row: rates}, strip, self.outline_nmac(heights)

    def scene(self, tracks: Tracks) -> Scene:
        own, intruder = (np.column_stack([tracks.times, h]) for h in (tracks.own, tracks.intruder))
        caption = "The altitudes of both aircraft, with time running to the right."
        return Scene(own, intruder, (0.0, self.required), caption)
