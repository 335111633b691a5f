"""One pass's sets as pictures: a frame for each moment, for the slider and the snapshots."""

from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas.report.drawing import raster, style
from formal_cas.report.drawing.raster import Canvas, Shades, Window
from formal_cas.report.reading.passes import StoredPass
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.reading.timeline import Moment, Timeline
from formal_cas.report.sets.colours import MARK, PALETTE, all_sets, coloured, sense_keys

_MOST_FRAMES = 100
_SNAPSHOTS = 6
_FRAME_PIXELS = (440, 440)


@dataclass(frozen=True)
class Frame:
    moment: Moment
    bound: float | None  # of all that is reachable, where anything is
    marks: list[tuple[float, float]]  # the real encounter's states


class Frames:
    def __init__(self, proof: ProofFolder, done: StoredPass) -> None:
        self._proof, self._pass, self._to_scale = proof, done, proof.view.to_scale
        self._is_whole, self._timeline = done.aim is None, Timeline(proof)
        moments, states = self._timeline.moments, self._timeline.encounter_states()
        bounds = self._timeline.bounds() if self._is_whole else {}
        if not self._is_whole:
            moments = [one for one in moments if any(done.sets[at] for at in one.layers)]
        self.frames = [
            Frame(one, bounds.get(one.step), [s[1:] for s in states if s[0] == one.step])
            for one in style.evenly(moments, _MOST_FRAMES)
        ]
        self.windows = self._windows()

    def _windows(self) -> list[Window]:
        """One around all the sets, and one near the ownship if that would show much more."""
        grid, required = self._pass.grid, self._proof.required
        every = raster.around(all_sets(self._pass), grid, 1.2 * required, square=self._to_scale)
        reach = max(10 * required, 1.6 * (self.frames[-1].bound or 0))
        near = Window(-0.8 * reach, 1.2 * reach, -reach, reach)
        near = near.within(raster.whole(grid) if self._to_scale else every)
        is_wanted = self._is_whole and not self._timeline.is_stepped
        return [every, near] if is_wanted and 0 < near.area < 0.4 * every.area else [every]

    def _pixels(self, frame: Frame, canvases: list[Canvas]) -> list[Shades]:
        sets = list(coloured(self._pass, frame.moment.layers))
        return [canvas.painted(sets) for canvas in canvases]

    def _dress(self, panel: Axes, window: Window) -> list[Artist]:
        """Draws all that no frame changes, and returns the legend's keys."""
        proof = self._proof
        style.frame_panel(panel, proof.system, window)
        keys = [*sense_keys(proof.system), proof.view.outline_nmac(panel)]
        if proof.encounter:
            keys.append(Line2D([], [], label="real encounter", **MARK))
        return keys

    def slider(self) -> dict[str, Any]:
        """One figure of empty panels. The page lays a small picture of each frame under each."""
        figure = Figure(figsize=(style.PAGE_WIDTH_IN, 4.75))
        lefts = (0.85, 5.3) if len(self.windows) == 2 else (2.9,)
        titles = ("All that is reachable", "Near the ownship") if self._is_whole else ("",)
        for left, window, title in zip(lefts, self.windows, titles, strict=False):
            panel = style.add_panel(figure, left, 0.95, 3.5, 3.5)
            style.set_title(panel, title)
            keys = self._dress(panel, window)
        style.add_legend(figure, keys)
        sides = ("left", "bottom", "width", "height")
        views = [
            {s: round(100 * float(part), 3) for s, part in zip(sides, bounds, strict=True)}
            for bounds in (panel.get_position().bounds for panel in figure.axes)
        ]
        canvases = [Canvas(self._pass.grid, window, _FRAME_PIXELS) for window in self.windows]
        frames = [
            {
                "label": frame.moment.label,
                "note": _note(frame, self._proof) if self._is_whole else "",
                "pictures": [
                    style.data_uri("image/png", raster.palette_png(pixels, PALETTE))
                    for pixels in self._pixels(frame, canvases)
                ],
                "marks": [_mark_path(frame, window) for window in self.windows],
            }
            for frame in self.frames
        ]
        axes = style.svg_uri(figure)
        return {"axes": axes, "views": views, "frames": frames, "first": self._first()}

    def _first(self) -> int:
        """The page opens on the last frame; with a horizon, on the one that comes closest."""
        bounds = [frame.bound for frame in self.frames]
        if not self._timeline.is_stepped:
            return len(bounds) - 1
        return min(
            reversed(range(len(bounds))), key=lambda at: (bounds[at] is None, bounds[at] or 0)
        )

    def _snapshot_frames(self) -> list[Frame]:
        count = len(self.frames)
        if self._timeline.is_stepped or count <= _SNAPSHOTS:
            return style.evenly(self.frames, _SNAPSHOTS)
        last = count - 2  # the first sample with τ = 0
        positions = {0, *(round(last * part) for part in (0.3, 0.55, 0.8)), last, last + 1}
        return [self.frames[position] for position in sorted(positions)]

    def snapshots(self) -> Figure:
        frames, window = self._snapshot_frames(), self.windows[-1]
        columns, width, height = self._proof.view.snapshot_tiles
        figure, panels = style.tiled(len(frames), columns, width, height)
        canvas = Canvas(self._pass.grid, window, (round(160 * width), round(160 * height)))
        for frame, panel in zip(frames, panels, strict=True):
            raster.show_pixels(panel, self._pixels(frame, [canvas])[0], window, PALETTE)
            if frame.marks:
                panel.plot(*zip(*frame.marks, strict=True), **MARK)
            keys = self._dress(panel, window)
            style.set_title(panel, frame.moment.label, fontsize=8.5)
        style.label_outer(panels, columns)
        style.add_legend(figure, keys)
        return figure


def _note(frame: Frame, proof: ProofFolder) -> str:
    if frame.bound is None:
        return "nothing is reachable"
    return f"nearest reachable cell: {proof.distance(frame.bound)}"


def _mark_path(frame: Frame, window: Window) -> str:
    """An SVG path of dots, in a box of 100 by 100."""
    return "".join(
        f"M{100 * (x - window.left) / (window.right - window.left):.2f} "
        f"{100 * (window.top - y) / (window.top - window.bottom):.2f}h0"
        for x, y in frame.marks
    )
