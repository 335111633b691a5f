"""The reachable sets as pictures: a frame for each moment, for the slider and the snapshots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas._arrays import Bits
from formal_cas.cells import bits
from formal_cas.cells.grid import COLUMN, ROW
from formal_cas.report import raster, style
from formal_cas.report.proof_folder import ProofFolder
from formal_cas.report.raster import Shades, Window
from formal_cas.report.timeline import Moment, moment_of_step, moments

_MOST_FRAMES = 100
_SNAPSHOTS = 6
_FRAME_PIXELS = (440, 440)
# Vertical: a bit for each sense of the previous advisory. Where there are several, COC gives way.
_SENSE_BITS = {0: 1, -1: 2, 1: 4}
_NONE, _COC, _DOWN, _UP, _BOTH = "#ffffff", "#d5d9de", "#7db5dd", "#f8b06e", "#8f7bb8"
_SENSE_PALETTE = (_NONE, _COC, _DOWN, _DOWN, _UP, _UP, _BOTH, _BOTH)
_SENSE_KEYS = {
    _COC: "last advised COC",
    _DOWN: "advised down",
    _UP: "advised up",
    _BOTH: "down or up",
}
# Horizontal: the degrees of heading that are reachable, up to each of these; then all of them.
_HEADINGS_DEG = (0, 10, 45, 90, 180, 270, 360 - 1e-9)
_HEADING_PALETTE = (
    *(_NONE, "#fbe58a", "#d3e68a", "#9fd8a0"),
    *("#6fc6bd", "#5aa9cf", "#5a88c2", "#5c69a6"),
)
_HEADING_KEYS = ("≤ 10°", "≤ 45°", "≤ 90°", "≤ 180°", "≤ 270°", "< 360°", "all headings")
_TITLES = ("All that is reachable", "Near the ownship")
_MARK: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 4.5,
    "markerfacecolor": style.INK,
    "markeredgecolor": "white",
    "markeredgewidth": 0.7,
}


@dataclass(frozen=True)
class Frame:
    moment: Moment
    shades: Shades
    marks: list[tuple[float, float]]  # the real encounter's states that the set must hold


def _union(proof: ProofFolder, blobs: set[tuple[int, ...]]) -> Bits:
    union = proof.grid.empty()
    for blob in blobs:
        union |= proof.cells(list(blob))
    return union


def _shades(proof: ProofFolder, moment: Moment) -> Shades:
    sets = [entry for position in moment.layers for entry in proof.layers[position].sets]
    if proof.spec.system == "horizontal":
        share = raster.plane_share(_union(proof, {tuple(blob) for _, blob in sets}), proof.grid)
        return np.searchsorted(_HEADINGS_DEG, 360 * share).astype(np.uint8)
    shades = np.zeros(proof.grid.shape[ROW:], dtype=np.uint8)
    for sense, bit in _SENSE_BITS.items():
        blobs = {tuple(blob) for previous, blob in sets if proof.system.senses[previous] == sense}
        plane = np.bitwise_or.reduce(_union(proof, blobs))
        shades |= bits.to_flags(plane, proof.grid.shape[COLUMN]) * np.uint8(bit)
    return shades


def _marks(proof: ProofFolder, moment: Moment) -> list[tuple[float, float]]:
    states = [step["state"] for step in proof.encounter or ()]
    return [
        (state[proof.grid.names[ROW]], state[proof.grid.names[COLUMN]])
        for step, state in enumerate(states)
        if moment_of_step(proof, states[0]["tau"], step) == moment.time_s
    ]


def _evenly(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


class ReachableSets:
    def __init__(self, proof: ProofFolder) -> None:
        self._proof, self._is_vertical = proof, proof.spec.system == "vertical"
        self._palette = _SENSE_PALETTE if self._is_vertical else _HEADING_PALETTE
        self._merge = np.bitwise_or if self._is_vertical else np.maximum
        every = moments(proof)
        chosen = [every[position] for position in _evenly(len(every), _MOST_FRAMES)]
        self.frames = [Frame(one, _shades(proof, one), _marks(proof, one)) for one in chosen]
        self.windows = self._windows()

    def _windows(self) -> list[Window]:
        """All that is reachable, and then a closer look, if that is much smaller."""
        proof, ever = self._proof, np.zeros_like(self.frames[0].shades)
        for frame in self.frames:
            ever |= frame.shades
        everything = raster.around(
            ever, proof.grid, 1.2 * proof.required_ft, square=not self._is_vertical
        )
        reach = max(10 * proof.required_ft, 1.6 * (self.frames[-1].moment.separation_ft or 0))
        near = Window(-0.8 * reach, 1.2 * reach, -reach, reach)
        near = near.within(everything if self._is_vertical else raster.whole(proof.grid))
        is_closer = proof.spec.property.horizon is None and 0 < near.area < 0.4 * everything.area
        return [everything, near] if is_closer else [everything]

    def pixels(self, frame: Frame, window: Window, size: tuple[int, int]) -> Shades:
        return raster.to_pixels(frame.shades, self._proof.grid, window, size, self._merge)

    def _dress(self, panel: Axes, window: Window) -> list[Artist]:
        """Draws all that no frame changes, and returns the legend's keys."""
        proof = self._proof
        raster.frame_panel(panel, proof.grid, window)
        names = (
            _SENSE_KEYS if self._is_vertical else zip(self._palette[1:], _HEADING_KEYS, strict=True)
        )
        keys: list[Artist] = [style.swatch(colour, name) for colour, name in dict(names).items()]
        keys.append(style.outline_nmac(panel, proof.spec.system, proof.required_ft))
        if proof.encounter:
            keys.append(Line2D([], [], label="real encounter", **_MARK))
        return keys

    def slider(self) -> dict[str, Any]:
        """One figure of empty panels. The page lays a small picture of each frame under each."""
        width, height, side = style.PAGE_WIDTH_IN, 4.75, 3.5
        figure, views = Figure(figsize=(width, height)), []
        lefts = (0.85, 5.3) if len(self.windows) == 2 else (2.9,)
        for left, window, title in zip(lefts, self.windows, _TITLES, strict=False):
            panel = style.add_panel(figure, left, 0.95, side, side)
            panel.set_title(title)
            keys = self._dress(panel, window)
            x, y, across, up = (round(100 * float(part), 3) for part in panel.get_position().bounds)
            views.append({"left": x, "bottom": y, "width": across, "height": up})
        style.add_legend(figure, keys)
        frames = [
            {
                "label": frame.moment.label,
                "note": _note(frame.moment),
                "pictures": [self._picture(frame, window) for window in self.windows],
                "marks": [_mark_path(frame, window) for window in self.windows],
            }
            for frame in self.frames
        ]
        return {
            "axes": style.svg_uri(figure),
            "views": views,
            "frames": frames,
            "first": self._first(),
        }

    def _first(self) -> int:
        """The frame that the page opens on: the last, or with a horizon the last of the nearest."""
        bounds = [frame.moment.separation_ft for frame in self.frames]
        if self._proof.spec.property.horizon is None:
            return len(bounds) - 1
        return min(
            reversed(range(len(bounds))), key=lambda at: (bounds[at] is None, bounds[at] or 0)
        )

    def _picture(self, frame: Frame, window: Window) -> str:
        png = raster.palette_png(self.pixels(frame, window, _FRAME_PIXELS), self._palette)
        return style.data_uri("image/png", png)

    def _snapshot_frames(self) -> list[Frame]:
        count = len(self.frames)
        if self._proof.spec.property.horizon is not None or count <= _SNAPSHOTS:
            return [self.frames[position] for position in _evenly(count, _SNAPSHOTS)]
        last = count - 2  # the first sample with τ = 0
        positions = {0, *(round(last * part) for part in (0.3, 0.55, 0.8)), last, last + 1}
        return [self.frames[position] for position in sorted(positions)]

    def snapshots(self) -> Figure:
        frames, window = self._snapshot_frames(), self.windows[-1]
        columns = len(frames) if self._is_vertical else min(len(frames), 3)
        rows = -(-len(frames) // columns)
        gap, width = (0.1, 1.275) if self._is_vertical else (0.25, 2.5)
        height = 2.3 if self._is_vertical else width
        figure = Figure(figsize=(style.PAGE_WIDTH_IN, 0.85 + rows * (height + 0.35)))
        margin = 0.8 + (8.15 - columns * (width + gap) + gap) / 2
        for position, frame in enumerate(frames):
            row, column = divmod(position, columns)
            bottom = 0.9 + (rows - 1 - row) * (height + 0.35)
            panel = style.add_panel(figure, margin + column * (width + gap), bottom, width, height)
            size = (round(160 * width), round(160 * height))
            raster.show_pixels(panel, self.pixels(frame, window, size), window, self._palette)
            if frame.marks:
                panel.plot(*zip(*frame.marks, strict=True), **_MARK)
            keys = self._dress(panel, window)
            panel.set_title(frame.moment.label, fontsize=8.5)
            panel.locator_params(axis="x", nbins=4)
            if column:
                panel.set(ylabel="", yticks=[])
            if position + columns < len(frames):
                panel.set(xlabel="", xticks=[])
        style.add_legend(figure, keys)
        return figure


def _note(moment: Moment) -> str:
    if moment.separation_ft is None:
        return "nothing is reachable"
    return f"nearest reachable cell: {moment.separation_ft:,.10g} ft"


def _mark_path(frame: Frame, window: Window) -> str:
    """An SVG path of dots, in a box of 100 by 100."""
    return "".join(
        f"M{100 * (x - window.left) / (window.right - window.left):.2f} "
        f"{100 * (window.top - y) / (window.top - window.bottom):.2f}h0"
        for x, y in frame.marks
    )
