"""The boxes of observed variables that the cells of a stage stand for, at an interval of τ."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.grid import TICKS, outward
from formal_cas.cells.runs import line_key, run_at
from formal_cas.cells.views import COLUMNS_A_WORD, FIRST, HIGH, LOW, PAST, SLOPE, WORD, Views
from formal_cas.geometries.boxes import (
    ALONG_COLUMNS,
    ALONG_ROWS,
    BEARING,
    FIT_COLUMNS,
    HALVES,
    QUANTITIES,
    RANGE,
    SLACK,
    Frame,
    cell_box,
    fit_boxes,
)
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.axes import COLUMN, PLANE
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.model.system import System
from formal_cas.problem.observations.observations import Observations

TickBox: TypeAlias = tuple[tuple[int, int], ...]
# A variable that tells the two sides of an atan2's jump apart. Every view holds both.
SIGN = "sign"
# Kinds of variable, beside the quantities of a box.
_ALONG_PLANES, _FIXED = QUANTITIES, QUANTITIES + 1
_BATCH = 1 << 13
_MOST_VIEWS_A_WORD = 2 * HALVES * COLUMNS_A_WORD
_KEPT_FITS = 1 << 16
_TAG, _FIRST_FITTED, _PAST_FITTED, _IS_CLOSE = range(4)


def view_variables(observations: Observations) -> tuple[str, ...]:
    """The sides of a view: those named, then a sign for each atan2. There is at least one."""
    signs = sum(operation.kind == "atan2" for operation in observations.program.operations)
    return (*observations.variables, *[SIGN] * signs) or (SIGN,)


class _Layout(NamedTuple):
    """Where each side of a view comes from."""

    frame: Frame
    planes: Floats
    kinds: Ints
    fixed: Floats  # [variable, LOW or HIGH]
    wraps: bool  # the first plane's low edge is also the last plane's high one


class _Fits(NamedTuple):
    """Fits do not depend on the plane or the network, so the latest are kept."""

    facts: Ints
    lines: Floats
    boxes: Floats  # scratch


@inlined
def _add_view(
    layout: _Layout, views: Views, count: int, plane: int, span: tuple[int, int, int], box: Floats
) -> int:
    for is_far_end in range(1 + (layout.wraps and plane == 0)):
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
            elif kind == _FIXED:
                side[LOW], side[HIGH], side[SLOPE] = (
                    layout.fixed[place, 0],
                    layout.fixed[place, 1],
                    0.0,
                )
            else:
                side[LOW] = layout.planes[-1] if is_far_end else layout.planes[plane]
                side[HIGH], side[SLOPE] = layout.planes[-1 if is_far_end else plane + 1], 0.0
        count += 1
    return count


@hot
def _add_bent_views(
    layout: _Layout,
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
                count, begin = (
                    _add_view(layout, views, count, plane, (word, begin, stop), box),
                    stop,
                )
    return count


@hot
def _fill_views(
    layout: _Layout, fits: _Fits, cells: Runs, place: Ints, views: Views
) -> tuple[int, int]:
    """Fill `views` from the run and the column in `place` on. Gives the views and words made."""
    count = words = 0
    plain = fits.boxes[0]
    while place[0] < len(cells) and count + _MOST_VIEWS_A_WORD <= len(views.spans):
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
            plain[ALONG_ROWS, LOW], plain[ALONG_ROWS, HIGH] = (
                layout.frame.rows[row],
                layout.frame.rows[row + 1],
            )
            plain[ALONG_COLUMNS, SLOPE] = 1.0
            count = _add_view(layout, views, count, plane, (words - 1, first, stop), plain)
        place[0], place[1] = (place[0], stop) if stop < past else (place[0] + 2, 0)
    return count, words


class _ThreadFits(threading.local):
    def __init__(self, count: int) -> None:
        lines, boxes = (np.zeros((rows, QUANTITIES, 3)) for rows in (count, FIT_COLUMNS))
        self.fits = _Fits(np.zeros((count, 4), dtype=np.int64), lines, boxes)


class StageInputs:
    """What the cells' views have in common on one stage, whatever τ is."""

    def __init__(self, system: System, stage: Stage) -> None:
        self.stage, self.names = stage, view_variables(system.observations)
        axes = system.geometry.axes
        known = dict(zip(axes, (_ALONG_PLANES, ALONG_ROWS, ALONG_COLUMNS), strict=True))
        known |= {"range": RANGE, "bearing": BEARING}
        self.kinds = [known.get(name, _FIXED) for name in self.names]
        self.wraps = axes[PLANE] in ANGLES and axes[PLANE] in self.names
        self.bent = bool(system.position_error or {RANGE, BEARING} & {*self.kinds})
        self.planes, rows, columns = (edges.astype(np.float64) for edges in stage.grid.edges)
        self.frame = Frame(rows, columns, float(system.position_error), BEARING in self.kinds)
        self.local = _ThreadFits(_KEPT_FITS if self.bent else 1)
        radial = self.kinds.index(RANGE) if RANGE in self.kinds else -1
        self.radial = np.array([radial if kind == BEARING else -1 for kind in self.kinds])
        edges, self.extents = zip(*map(self._side, self.kinds), strict=True)
        # For each variable, roughly the edges of the cells along it. They only guide cuts.
        self.edge_counts = np.array(list(map(len, edges)))
        self.edges = np.array(
            [np.pad(one, (0, self.edge_counts.max() - len(one))) for one in edges]
        )

    def _side(self, kind: int) -> tuple[Floats, tuple[int, int]]:
        """The edges along a variable, and a range that holds every view."""
        rows, columns, error, _ = self.frame
        corner = math.ceil(math.hypot(max(-rows[0], rows[-1]), max(-columns[0], columns[-1])))
        margin = math.ceil(error * corner + 3 * SLACK) if self.bent else 0
        if kind == RANGE:
            # Bearings are cut as finely as ranges are, so a sliver must not set the scale.
            rings, least = np.unique(np.append(np.abs(rows), 0.0)), np.quantile(np.diff(rows), 0.25)
            wide = np.diff(rings, prepend=-np.inf) >= least / 2
            return rings[wide], (-2 * int(SLACK), corner + 2 * margin)
        if kind in (BEARING, _FIXED):
            turn = 180 * TICKS + 2 * int(SLACK)
            return np.array([-np.inf, np.inf]), (-turn, turn)
        edges = {_ALONG_PLANES: self.planes, ALONG_ROWS: rows, ALONG_COLUMNS: columns}[kind]
        margin *= kind != _ALONG_PLANES
        return edges, (int(edges[0]) - margin, int(edges[-1]) + margin)


class CellInputs:
    """The views of the cells at one interval of τ. The box `root` holds them all."""

    def __init__(self, shared: StageInputs, tau: TauRange) -> None:
        self.shared, self.grid = shared, shared.stage.grid
        # An interval of τ with no end begins where no observation changes with τ any more.
        fixed = {**shared.stage.speeds, "tau": outward((tau[0], tau[1] or tau[0])), SIGN: (-1, 1)}
        self.root: TickBox = tuple(map(fixed.get, shared.names, shared.extents))
        root = np.array(self.root, dtype=np.float64)
        self._layout = _Layout(
            shared.frame, shared.planes, np.array(shared.kinds), root, shared.wraps
        )

    def views(self, cells: Runs) -> Iterator[Views]:
        """In batches, each of which is overwritten by the next."""
        size = min(_BATCH, 8 * len(cells)) + 2 * _MOST_VIEWS_A_WORD
        spans, keys = np.empty((size, 3), dtype=np.int64), np.empty(size, dtype=np.int64)
        sides = np.empty((size, len(self.root), 3))
        room = Views(spans, sides, keys, self.grid.rulers[COLUMN], self.shared.bent)
        place = np.zeros(2, dtype=np.int64)
        while place[0] < len(cells):
            count, words = _fill_views(self._layout, self.shared.local.fits, cells, place, room)
            yield room._replace(spans=spans[:count], sides=sides[:count], keys=keys[:words])

    def box(self, key: int) -> TickBox | None:
        """The box that a cell stands for, rounded outward; None for a cell with several views."""
        (views,) = self.views(np.array([key, key + 1]))
        if len(views.spans) > 1:
            return None
        (sides,), column = views.sides, views.spans[0, FIRST]
        ends = self.shared.frame.columns[column : column + 2]
        near, far = (ends.mean(),) * 2 if views.bent else ends
        lows, highs = sides[:, LOW] + sides[:, SLOPE] * near, sides[:, HIGH] + sides[:, SLOPE] * far
        return tuple(zip(map(math.floor, lows), map(math.ceil, highs), strict=True))
