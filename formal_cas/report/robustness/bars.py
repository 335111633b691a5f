"""A robustness table as a picture: a bar for each disturbance, on an axis in its own unit."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas.report.drawing import style, text
from formal_cas.studies.robustness_table import Robustness, Row

# They differ in lightness too, for print.
_PROVED, _FAILS = "#bfe3c8", "#e58f96"
_LEFT_IN, _WIDTH_IN, _BAR_IN, _ROW_IN, _BELOW_IN, _ABOVE_IN = 2.6, 6.1, 0.2, 0.5, 0.4, 0.3
# An axis reaches this much further than the least value that fails, or the greatest tried.
_ROOM = 1.25
_MARK_LABELS = {"safe": "tried: safe", "unknown": "tried: not decided", "unsafe": "tried: unsafe"}


def bars_figure(table: Robustness) -> Figure:
    height = _BELOW_IN + _ROW_IN * len(table.rows) + _ABOVE_IN
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, height))
    for place, row in enumerate(table.rows):
        bottom = height - _ABOVE_IN - _ROW_IN * place - _BAR_IN - 0.1
        _draw(style.add_panel(figure, _LEFT_IN, bottom, _WIDTH_IN, _BAR_IN), row)
    keys: list[Artist] = [
        style.swatch(_PROVED, "proved"),
        style.swatch("white", "nothing claimed"),
        style.swatch(_FAILS, "fails"),
    ]
    for verdict, (marker, colour) in style.VERDICT_MARKS.items():
        if any(row.tried(verdict) for row in table.rows):
            label = _MARK_LABELS[verdict]
            keys.append(Line2D([], [], marker=marker, color=colour, ls="none", label=label))
    style.add_legend(figure, keys, len(keys))
    title = f"{text.as_label(table.name, 50)}: each disturbance alone, from the spec as given"
    figure.suptitle(title, fontsize=10.5, y=1 - 0.08 / height)
    return figure


def _draw(panel: Axes, row: Row) -> None:
    left = max(map(abs, row.given))
    furthest = min(row.tried("unsafe"), default=max((t.value for t in row.trials), default=left))
    right = left + (_ROOM * (furthest - left) or 1)
    if row.safe_up_to is not None:
        panel.axvspan(left, row.safe_up_to, color=_PROVED, linewidth=0)
    if row.unsafe_from is not None:
        panel.axvspan(row.unsafe_from, right, color=_FAILS, linewidth=0)
    for verdict, (marker, colour) in style.VERDICT_MARKS.items():
        values = [value for value in row.tried(verdict) if value <= right]
        # The spec as given is proved. Unless that is a one-sided turn, it is the axis's left end.
        values += [left] * (verdict == "safe" and (row.safe_up_to is not None or not row.grows))
        panel.plot(values, [0] * len(values), marker, color=colour, ms=6, clip_on=False, zorder=3)
    if not row.unit:  # It counts.
        panel.locator_params(axis="x", integer=True)
    panel.set(xlim=(left, right), ylim=(-1, 1), yticks=[])
    panel.tick_params(axis="x", length=2, pad=1.5)
    label = f"{row.label} ({row.unit})" if row.unit else row.label
    panel.set_ylabel(text.as_label(label, 42), rotation=0, ha="right", va="center", labelpad=10)
