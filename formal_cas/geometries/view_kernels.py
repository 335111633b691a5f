"""Cuts runs of cells into views, as `cells.views` defines them. Sound."""

import threading
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.runs import line_key, run_at
from formal_cas.cells.views import COLUMNS_A_WORD, FIRST, HIGH, LOW, PAST, SLOPE, WORD, Views
from formal_cas.geometries.boxes import (
    ALONG_COLUMNS,
    ALONG_ROWS,
    BEARING,
    FIT_COLUMNS,
    HALVES,
    QUANTITIES,
    Frame,
    cell_box,
    fit_boxes,
)
from formal_cas.geometries.intruder_view import HALF_TURN, turn_box

# Kinds of variable, beside the quantities of a box.
ALONG_PLANES, FIXED = QUANTITIES, QUANTITIES + 1
# For each cell: two ranges of heading, and each half of the plane at up to four whole turns.
MOST_VIEWS_A_WORD = 2 * HALVES * 4 * COLUMNS_A_WORD
_TAG, _FIRST_FITTED, _PAST_FITTED, _IS_CLOSE = range(4)


class Layout(NamedTuple):
    """Where each side of a view comes from."""

    frame: Frame
    planes: Floats  # as `plane_ranges` gives them
    kinds: Ints
    fixed: Floats  # [variable, LOW or HIGH]
    turns: Floats  # as `turns_of` gives them, for a horizontal intruder's view; else empty
    column_sign: float  # -1 for a vertical intruder's view, which negates h


class _Fits(NamedTuple):
    """A cache of what `fit_boxes` gives, which is the same for every plane and network."""

    facts: Ints
    lines: Floats
    boxes: Floats  # scratch
    turned: Floats  # scratch


@inlined
def _add_view(
    layout: Layout, views: Views, count: int, plane: int, span: tuple[int, int, int], box: Floats
) -> int:
    for part in range(1 if np.isnan(layout.planes[plane, 1, LOW]) else 2):
        spans, sides = views.spans[count], views.sides[count]
        spans[WORD], spans[FIRST], spans[PAST] = span
        for place in range(len(layout.kinds)):
            kind, side = layout.kinds[place], sides[place]
            if kind < QUANTITIES:
                side[LOW], side[HIGH], side[SLOPE] = (
                    box[kind, LOW],
                    box[kind, HIGH],
                    box[kind, SLOPE],
                )
            elif kind == FIXED:
                side[LOW], side[HIGH], side[SLOPE] = (
                    layout.fixed[place, 0],
                    layout.fixed[place, 1],
                    0.0,
                )
            else:
                side[LOW], side[HIGH] = (
                    layout.planes[plane, part, LOW],
                    layout.planes[plane, part, HIGH],
                )
                side[SLOPE] = 0.0
        count += 1
    return count


@hot
def _add_turned_views(
    layout: Layout,
    views: Views,
    count: int,
    plane: int,
    span: tuple[int, int, int],
    boxes: tuple[Floats, Floats],
) -> int:
    """The intruder's views of the first of `boxes`. The second is scratch."""
    (box, turned), columns = boxes, layout.frame.columns
    ends = columns[span[FIRST]], columns[span[PAST]]
    turn_box(layout.turns[plane], box, ends, turned)
    if not layout.frame.has_bearing:
        return _add_view(layout, views, count, plane, span, turned)
    low, high, slope = turned[BEARING, LOW], turned[BEARING, HIGH], turned[BEARING, SLOPE]
    least, most = min(slope * ends[0], slope * ends[1]), max(slope * ends[0], slope * ends[1])
    for whole_turns in range(-2, 2):
        shift = 2 * HALF_TURN * whole_turns
        if low + least + shift <= HALF_TURN and high + most + shift >= -HALF_TURN:
            turned[BEARING, LOW], turned[BEARING, HIGH] = low + shift, high + shift
            count = _add_view(layout, views, count, plane, span, turned)
    return count


@hot
def _add_bent_views(
    layout: Layout,
    fits: _Fits,
    views: Views,
    count: int,
    line: tuple[int, int],
    span: tuple[int, int, int],
) -> int:
    (plane, row), (word, first, past) = line, span
    for start in range(first - first % FIT_COLUMNS, past, FIT_COLUMNS):
        for half in range(1 + layout.frame.has_bearing):
            tag = (row << 24 | start) + half + 1
            at = np.uint64(tag * -0x61C8864680B583EB) >> np.uint64(48) & np.uint64(
                len(fits.facts) - 1
            )
            facts = fits.facts[at]
            if facts[_TAG] != tag:
                fitted = fit_boxes(layout.frame, row, start, half, fits.boxes, fits.lines[at])
                facts[_TAG], facts[_FIRST_FITTED], facts[_PAST_FITTED] = tag, fitted[0], fitted[1]
                facts[_IS_CLOSE] = fitted[2]
            begin, end = max(first, facts[_FIRST_FITTED]), min(past, facts[_PAST_FITTED])
            while begin < end:
                box, stop = fits.lines[at], end
                if not facts[_IS_CLOSE]:
                    box, stop = fits.boxes[0], begin + 1
                    cell_box(layout.frame, row, begin, half, box)
                part, begin = (word, begin, stop), stop
                if len(layout.turns):
                    count = _add_turned_views(layout, views, count, plane, part, (box, fits.turned))
                else:
                    count = _add_view(layout, views, count, plane, part, box)
    return count


@hot
def fill_views(
    layout: Layout, fits: _Fits, cells: Runs, place: Ints, views: Views
) -> tuple[int, int]:
    """Fill `views` from the run and the column in `place` on. Gives the views and words made."""
    count = words = 0
    plain = fits.boxes[0]
    while place[0] < len(cells) and count + MOST_VIEWS_A_WORD <= len(views.spans):
        plane, row, first, past = run_at(cells, place[0])
        first = max(first, place[1])
        start = first - first % COLUMNS_A_WORD
        stop, key = min(past, start + COLUMNS_A_WORD), line_key(plane, row) + start
        if not words or views.keys[words - 1] != key:
            views.keys[words], words = key, words + 1
        if views.bent:
            count = _add_bent_views(
                layout, fits, views, count, (plane, row), (words - 1, first, stop)
            )
        else:
            frame, along = layout.frame, plain[ALONG_COLUMNS]
            plain[ALONG_ROWS, LOW] = frame.rows[row] - frame.row_error
            plain[ALONG_ROWS, HIGH] = frame.rows[row + 1] + frame.row_error
            along[LOW], along[HIGH] = -frame.column_error, frame.column_error
            along[SLOPE] = layout.column_sign
            count = _add_view(layout, views, count, plane, (words - 1, first, stop), plain)
        place[0], place[1] = (place[0], stop) if stop < past else (place[0] + 2, 0)
    return count, words


class ThreadFits(threading.local):
    def __init__(self, count: int) -> None:
        lines, boxes = (np.zeros((rows, QUANTITIES, 3)) for rows in (count, FIT_COLUMNS))
        self.fits = _Fits(np.zeros((count, 4), dtype=np.int64), lines, boxes, boxes[0].copy())
