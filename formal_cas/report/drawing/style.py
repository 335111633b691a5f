"""The look that all pictures share, and how a figure becomes a file."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from formal_cas.errors import InputError
from formal_cas.geometries.registry import drawing_for
from formal_cas.problem.model.system import System
from formal_cas.report.drawing import text
from formal_cas.report.drawing.ticks import LABEL_POINTS, RoomyTicks

INK, GREY, NMAC, PROVED = "#1b2430", "#6b7480", "#c1121f", "#1b6ca8"
PAGE_WIDTH_IN = 9.0
# A shape as well as a colour, for print.
VERDICT_MARKS = {"safe": ("o", "#1a7f37"), "unknown": ("D", "#b7791f"), "unsafe": ("X", NMAC)}
# The first advisory is pale. Each sense has a hue, which darkens down the table.
_CLEAR, _HUES = "#f4f4f4", {-1: "Blues", 0: "Greens", 1: "Oranges"}
_LEGEND_ROW_IN, _LEGEND_LETTERS, _KEY_LETTERS = 0.19, 136, 7
_Item = TypeVar("_Item")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $ is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),
    "xtick.labelsize": LABEL_POINTS,
    "ytick.labelsize": LABEL_POINTS,
    "grid.color": "#e4e7eb",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "formal-cas",  # the same folder gives the same page
}


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, which also sets aside a user's matplotlibrc."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def evenly(items: Sequence[_Item], most: int) -> list[_Item]:
    """With the first and the last."""
    return [items[at] for at in np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))]


def axis_label(system: System, name: str) -> str:
    word, unit = text.word_and_unit(system, name)
    return f"{drawing_for(system.geometry).meanings.get(name, word)} ({unit})"


def label_axes(panel: Axes, system: System, across: str, up: str) -> None:
    panel.set(xlabel=axis_label(system, across), ylabel=axis_label(system, up))


def frame_panel(panel: Axes, system: System, window: Sequence[float]) -> None:
    """For a picture with the grid's rows across, and its columns upward."""
    panel.set(xlim=window[:2], ylim=window[2:])
    label_axes(panel, system, *system.geometry.axes[1:])


def set_title(panel: Axes, title: str, **look: Any) -> None:
    """A fixed height saves matplotlib from measuring everything else in the panel."""
    panel.set_title(title, y=1.0, **look)


def add_panel(
    figure: Figure, left: float, bottom: float, width: float, height: float, overhang: float = 0.2
) -> Axes:
    """All in inches, since a layout engine would draw each figure twice.

    `overhang` is how far a tick's label may reach past the panel's side.
    """
    across, up = figure.get_size_inches()
    panel = figure.add_axes((left / across, bottom / up, width / across, height / up))
    panel.locator_params(axis="y", nbins=6, steps=[1, 2, 2.5, 5, 10])
    panel.xaxis.set_major_locator(RoomyTicks(width, overhang))
    return panel


def tiled(
    count: int,
    columns: int,
    width: float,
    height: float,
    title_lines: int = 1,
    above: float = 0,
    gap: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """Panels of one size, row by row, with room for a legend below them."""
    columns, pitch = min(columns, count), height + 0.2 + 0.16 * title_lines
    rows, gap = -(-count // columns), 0.09 * width if gap is None else gap
    figure = Figure(figsize=(PAGE_WIDTH_IN, 0.85 + rows * pitch + above))
    left = 0.8 + (8.15 - columns * (width + gap) + gap) / 2
    places = (divmod(position, columns) for position in range(count))
    corners = [(left + at * (width + gap), 0.9 + (rows - 1 - row) * pitch) for row, at in places]
    overhang = min(gap / 3, left - 0.75)
    return figure, [add_panel(figure, *corner, width, height, overhang) for corner in corners]


def label_outer(panels: Sequence[Axes], columns: int) -> None:
    """For panels on one scale: only those at the left and the bottom keep their labels."""
    for position, panel in enumerate(panels):
        if position % columns:
            panel.yaxis.set_visible(False)
        if position + columns < len(panels):
            panel.xaxis.set_visible(False)


def plain_log_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_locator(NullLocator())


def add_legend(figure: Figure, handles: Iterable[Artist], columns: int | None = None) -> float:
    """Below the panels. With no `columns`, the figure grows to fit. Returns the inches added."""
    keys, added = list(handles), 0.0
    if columns is None:
        letters = [len(str(key.get_label())) + _KEY_LETTERS for key in keys]
        fits = sum(letters) <= _LEGEND_LETTERS + 2 * _KEY_LETTERS
        columns = len(keys) if fits else max(_LEGEND_LETTERS // max(letters), 1)
        added = (len(keys) - 1) // columns * _LEGEND_ROW_IN
    if added:
        old = figure.get_figheight()
        figure.set_figheight(new := old + added)
        for panel in figure.axes:
            left, bottom, width, height = panel.get_position(original=True).bounds
            panel.set_position((left, (bottom * old + added) / new, width, height * old / new))
    figure.legend(
        handles=keys, loc="lower center", ncols=columns, columnspacing=1.4, handlelength=1.6
    )
    return added


def swatch(colour: str, label: str) -> Patch:
    return Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5, label=text.visible(label))


def advisory_colours(system: System) -> list[str]:
    colours = [_CLEAR] * len(system.table)
    for sense, hue in _HUES.items():
        places = [at for at, one in enumerate(system.table) if at and one.sense == sense]
        for rank, place in enumerate(places):
            depth = 0.15 + 0.85 * (rank + 0.5) / len(places)
            colours[place] = to_hex(matplotlib.colormaps[hue](depth))
    return colours


def advisory_keys(system: System, shown: Iterable[int]) -> list[Patch]:
    colours = advisory_colours(system)
    # Some versions of matplotlib leave out a label that begins with an underscore.
    names = [" " * name.startswith("_") + name for name in system.advisories]
    return [swatch(colours[one], names[one]) for one in sorted(set(shown))]


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def svg_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, transparent=True, metadata={"Date": None})
    return data_uri("image/svg+xml", buffer.getvalue())


def png_bytes(figure: Figure, dpi: int = 160) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": "formal-cas"})
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """The file's suffix chooses the format."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture: {error.strerror}") from error
