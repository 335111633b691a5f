"""Cuts runs of cells into views, as `cells.views` defines them. Sound."""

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
    CLOSE,
    HALVES,
    LOOSE,
    QUANTITIES,
    Frame,
    fit_boxes,
)
from formal_cas.geometries.intruder_view import HALF_TURN, turn_box

# Kinds of variable, beside the quantities of a box.
ALONG_PLANES, FIXED = QUANTITIES, QUANTITIES + 1
# For each cell: two ranges of heading, and each half of the plane at up to four whole turns.
MOST_VIEWS_A_WORD = 2 * HALVES * 4 * COLUMNS_A_WORD
# Scratch boxes: the two ends of a fit, the fit, and the intruder's view of it.
_FIT, _TURNED, SCRATCH_BOXES = 2, 3, 4


class Layout(NamedTuple):
    """Where each side of a view comes from."""

    frame: Frame
    planes: Floats  # as `plane_ranges` gives them
    kinds: Ints
    fixed: Floats  # [variable, LOW or HIGH]
    turns: Floats  # as `turns_of` gives them, for a horizontal intruder's view; else empty
    column_sign: float  # -1 for a vertical intruder's view, which negates h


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
    boxes: Floats,
    views: Views,
    count: int,
    line: tuple[int, int],
    span: tuple[int, int, int],
) -> int:
    (plane, row), (word, first, past), box = line, span, boxes[_FIT]
    for half in range(1 + layout.frame.has_bearing):
        begin, cells = first, past - first
        while begin < past:
            end = min(begin + cells, past)
            fitted = fit_boxes(layout.frame, row, (begin, end), half, boxes, box)
            if fitted == LOOSE:
                cells = (end - begin) // 2
                continue
            part, begin, cells = (word, begin, end), end, min(2 * cells, COLUMNS_A_WORD)
            if fitted == CLOSE and len(layout.turns):
                count = _add_turned_views(layout, views, count, plane, part, (box, boxes[_TURNED]))
            elif fitted == CLOSE:
                count = _add_view(layout, views, count, plane, part, box)
    return count


@hot
def fill_views(
    layout: Layout, boxes: Floats, cells: Runs, place: Ints, views: Views
) -> tuple[int, int]:
    """Fill `views` from the run and the column in `place` on. Gives the views and words made."""
    count = words = 0
    plain = boxes[_FIT]
    while place[0] < len(cells) and count + MOST_VIEWS_A_WORD <= len(views.spans):
        plane, row, first, past = run_at(cells, place[0])
        first = max(first, place[1])
        start = first - first % COLUMNS_A_WORD
        stop, key = min(past, start + COLUMNS_A_WORD), line_key(plane, row) + start
        if not words or views.keys[words - 1] != key:
            views.keys[words], words = key, words + 1
        if views.bent:
            count = _add_bent_views(
                layout, boxes, views, count, (plane, row), (words - 1, first, stop)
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
