"""The sets from pass to pass. A panel has all the layers and pilot states of a pass together."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formal_cas.report.drawing import raster, style
from formal_cas.report.drawing.raster import Canvas, Shades, Window
from formal_cas.report.reading.passes import StoredPass
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.reading.timeline import Timeline
from formal_cas.report.sets.colours import PALETTE, all_sets, coloured, sense_keys

MOST_PANELS = 6
_PIXELS_AN_INCH = 150


class PassPanels:
    """A view with a single axis of length draws that axis against time, unless τ is always 0."""

    def __init__(self, proof: ProofFolder) -> None:
        self._proof, self._timeline = proof, Timeline(proof)
        self._to_scale = proof.view.to_scale
        self.is_over_time = not self._to_scale and len(self._timeline.moments) > 2

    def window(self, done: StoredPass) -> Window:
        reach = 1.2 * max(self._proof.required, done.aim or 0)
        window = raster.around(all_sets(done), done.grid, reach, square=self._to_scale)
        if not self.is_over_time:
            return window
        first, last = (self._timeline.moments[end].step for end in (0, -1))
        period = self._timeline.period
        return window._replace(left=(first - 0.5) * period, right=(last + 0.5) * period)

    def pixels(self, done: StoredPass, window: Window, size: tuple[int, int]) -> Shades:
        canvas = Canvas(done.grid, window, size)
        if not self.is_over_time:
            return canvas.painted(coloured(done, range(len(done.sets))))
        columns = [canvas.column(coloured(done, one.layers)) for one in self._timeline.moments]
        return np.repeat(np.hstack(columns), -(-size[0] // len(columns)), axis=1)

    def _draw(self, panel: Axes, done: StoredPass, window: Window) -> list[Artist]:
        proof, figure = self._proof, panel.get_figure(root=True)
        assert figure
        across, up = panel.get_position().size * figure.get_size_inches() * _PIXELS_AN_INCH
        raster.show_pixels(
            panel, self.pixels(done, window, (int(across), int(up))), window, PALETTE
        )
        style.frame_panel(panel, proof.system, window)
        if self.is_over_time:
            panel.set_xlabel(self._timeline.label)
        if not any(done.sets):
            panel.text(0.5, 0.85, "no cell is left", ha="center", transform=panel.transAxes)
        return [*sense_keys(proof.system), proof.view.outline_nmac(panel)]

    def shrinking(self, passes: Sequence[StoredPass]) -> Figure:
        """All on the scale of the first."""
        window, height = self.window(passes[0]), 2.5 if self._to_scale else 1.9
        columns = 2 if len(passes) == 4 else 3
        figure, panels = style.tiled(len(passes), columns, 2.5, height, title_lines=2)
        for done, panel in zip(passes, panels, strict=True):
            keys = self._draw(panel, done, window)
            aim = (
                "all that is reachable"
                if done.aim is None
                else f"for {self._proof.distance(done.aim)}"
            )
            shape = " × ".join(f"{cells:,}" for cells in done.grid.shape if cells > 1) or "1"
            title = f"Round {done.round}, {done.direction}: {aim}\non {shape} cells"
            style.set_title(panel, title, fontsize=8.5)
        style.label_outer(panels, columns)
        style.add_legend(figure, keys)
        return figure

    def closest(self, done: StoredPass) -> Figure:
        """One pass on its own scale, with the real encounter."""
        width, height = (4.2, 4.2) if self._to_scale else (7.9, 3.0)
        figure, (panel,) = style.tiled(1, 1, width, height, title_lines=0)
        keys = self._draw(panel, done, self.window(done))
        if states := self._timeline.encounter_states():
            steps, rows, columns = zip(*states, strict=True)
            across = np.multiply(steps, self._timeline.period) if self.is_over_time else rows
            look = {"color": style.INK, "lw": 1, "markersize": 2.5, "label": "real encounter"}
            keys += panel.plot(across, columns, ".-", **look)  # type: ignore[arg-type]
        style.add_legend(figure, keys)
        return figure
