"""The verdicts of a sweep over two keys, as a tile for each pair of values."""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from formal_cas.proof.verdict import Verdict
from formal_cas.report.drawing import style, text
from formal_cas.report.sweep.axis import as_numbers, most_labels

_TINTS = {"safe": "#cdebd5", "unknown": "#fdf0cc", "unsafe": "#f8cfd1"}
_WIDTH_IN, _ROW_IN, _MOST_HEIGHT_IN = 7.3, 0.6, 6.0
# Tiles do not touch, since nothing is claimed between two values.
_TILE = 0.88
_MOST_ROW_LABELS = 24
_MOST_WITH_FIGURES = 10  # rows or columns


def map_figure(keys: Sequence[str], verdicts: Mapping[tuple[str, ...], Verdict]) -> Figure:
    """The first key runs across, and the second upward."""
    columns, rows = (_places(pair[side] for pair in verdicts) for side in (0, 1))
    height = min(max(_ROW_IN * len(rows), 1.5), _MOST_HEIGHT_IN)
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, height + 1.1))
    panel = style.add_panel(figure, 1.5, 1.0, _WIDTH_IN, height)
    has_figures = max(len(columns), len(rows)) <= _MOST_WITH_FIGURES
    size = min(8, 40 * _WIDTH_IN / len(columns), 40 * height / len(rows))
    legend: list[Artist] = []
    for kind, (marker, colour) in style.VERDICT_MARKS.items():
        found = {(columns[x], rows[y]): v for (x, y), v in verdicts.items() if v.verdict == kind}
        across, up = [], []
        for (x, y), verdict in found.items():
            corner = x - _TILE / 2, y - _TILE / 2
            panel.add_artist(Rectangle(corner, _TILE, _TILE, color=_TINTS[kind], linewidth=0))
            figures = _separation(verdict) if has_figures else ""
            if figures:
                panel.text(
                    x, y - 0.22, figures, ha="center", va="center", size=7.5, color=style.INK
                )
            across.append(x)
            up.append(y + (0.14 if figures else 0))
        label = f"{kind}: {len(found)} of {len(verdicts)}"
        legend += panel.plot(across, up, marker, color=colour, markersize=size, label=label)
    panel.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    _label(panel.xaxis, keys[0], list(columns), most_labels(list(columns), _WIDTH_IN))
    _label(panel.yaxis, keys[1], list(rows), _MOST_ROW_LABELS)
    panel.spines[:].set_visible(False)
    style.add_legend(figure, legend)
    return figure


def _places(values: Iterable[str]) -> dict[str, int]:
    """Numbers go in their order, and anything else as it was given."""
    distinct = list(dict.fromkeys(values))
    if as_numbers(distinct):
        distinct.sort(key=float)
    return {value: place for place, value in enumerate(distinct)}


def _separation(verdict: Verdict) -> str:
    is_safe = verdict.verdict == "safe"
    separation = verdict.min_separation if is_safe else verdict.witness_separation
    return (
        ""
        if verdict.verdict == "unknown" or separation is None
        else text.distance(separation, verdict.units)
    )


def _label(axis: Axis, key: str, values: list[str], most: int) -> None:
    places = range(0, len(values), -(-len(values) // most))
    axis.set_ticks(places, [text.as_label(values[place]) for place in places])
    axis.set_tick_params(length=0)
    axis.set_label_text(text.visible(key))
