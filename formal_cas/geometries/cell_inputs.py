"""What a controller may sense in the cells of one grid, as boxes of its observed variables."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Floats, Runs
from formal_cas.cells.grid import TICKS, outward, ticks_above
from formal_cas.cells.views import FIRST, HIGH, LOW, SLOPE, Views
from formal_cas.geometries.boxes import (
    ALONG_COLUMNS,
    ALONG_ROWS,
    BEARING,
    QUANTITIES,
    RANGE,
    SLACK,
    Frame,
)
from formal_cas.geometries.intruder_view import turns_of
from formal_cas.geometries.plane_views import plane_ranges
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.view_kernels import (
    ALONG_PLANES,
    FIXED,
    MOST_VIEWS_A_WORD,
    SCRATCH_BOXES,
    Layout,
    fill_views,
)
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.model.system import System
from formal_cas.problem.observations.observations import Observations

TickBox: TypeAlias = tuple[tuple[int, int], ...]
# A variable that tells the two sides of an atan2's jump apart. Every view holds both.
SIGN = "sign"
_BATCH = 1 << 13
_OVER_ROOT_TWO = 1.4143


def view_variables(observations: Observations) -> tuple[str, ...]:
    """The sides of a view: those named, then a sign for each atan2. There is at least one."""
    signs = sum(operation.kind == "atan2" for operation in observations.program.operations)
    return (*observations.variables, *[SIGN] * signs) or (SIGN,)


class StageInputs:
    """What the cells' views have in common on one stage, whatever τ is."""

    def __init__(self, system: System, stage: Stage, *, of_intruder: bool = False) -> None:
        self.stage, self.names = stage, view_variables(system.observations)
        axes, (planes, *others) = system.geometry.axes, stage.grid.edges
        is_plan, errors = axes[PLANE] in ANGLES, list(map(ticks_above, system.sensor_errors))
        known = dict(zip(axes, (ALONG_PLANES, ALONG_ROWS, ALONG_COLUMNS), strict=True))
        self.speeds, share = stage.speeds, float(system.position_error)
        is_turned = of_intruder and is_plan
        if is_turned:
            self.speeds = dict(zip(stage.speeds, reversed([*stage.speeds.values()]), strict=True))
            # The intruder's errors are along its own axes. This box holds them at any heading.
            errors[ROW:] = [math.ceil(math.hypot(*errors[ROW:]))] * 2
            share *= _OVER_ROOT_TWO
        elif of_intruder:
            known |= {axes[PLANE]: ALONG_ROWS, axes[ROW]: ALONG_PLANES}
            errors[:COLUMN] = errors[ROW], errors[PLANE]
        known |= {"range": RANGE, "bearing": BEARING}
        self.kinds = [known.get(name, FIXED) for name in self.names]
        self.bent = bool(share or is_turned or {RANGE, BEARING} & {*self.kinds})
        wraps = is_plan and ALONG_PLANES in self.kinds
        self.planes = plane_ranges(planes, errors[PLANE], wraps=wraps, negated=is_turned)
        self.turns = turns_of(planes) if is_turned else np.zeros((0, 3, 2))
        self.column_sign = -1.0 if of_intruder and not is_plan else 1.0
        rows, columns = (edges.astype(np.float64) for edges in others)
        self.frame = Frame(
            rows,
            columns,
            share,
            RANGE in self.kinds,
            BEARING in self.kinds,
            float(errors[ROW]),
            float(errors[COLUMN]),
        )
        radial = self.kinds.index(RANGE) if RANGE in self.kinds else -1
        self.radial = np.array([radial if kind == BEARING else -1 for kind in self.kinds])
        edges, self.extents = zip(*map(self._side, self.names, self.kinds), strict=True)
        # For each variable, roughly the edges of the cells along it. They only guide cuts.
        self.edge_counts = np.array(list(map(len, edges)))
        self.edges = np.array(
            [np.pad(one, (0, self.edge_counts.max() - len(one))) for one in edges]
        )

    def _side(self, name: str, kind: int) -> tuple[Floats, tuple[int, int]]:
        """The edges along a variable, and a range that holds every view."""
        rows, columns, error, _, _, *errors = self.frame
        corner = math.ceil(math.hypot(max(-rows[0], rows[-1]), max(-columns[0], columns[-1])))
        margin = math.ceil(error * corner + 3 * SLACK) if self.bent else 0
        margin += int(max(errors))
        if kind == RANGE:
            # The tree cuts bearings as finely as ranges. Leave out very thin rings, which would
            # make it cut far too finely.
            rings, least = np.unique(np.append(np.abs(rows), 0.0)), np.quantile(np.diff(rows), 0.25)
            wide = np.diff(rings, prepend=-np.inf) >= least / 2
            return rings[wide], (-2 * int(SLACK), corner + 2 * margin)
        if name in self.speeds and (side := self.speeds[name])[1] - side[0] > 1:
            # No cut along the other variables removes the blur from a range of speed.
            return np.array([side[0], sum(side) // 2, side[1]], dtype=np.float64), side
        if kind in (BEARING, FIXED):
            turn = 180 * TICKS + 2 * int(SLACK)
            return np.array([-np.inf, np.inf]), (-turn, turn)
        if kind == ALONG_PLANES:
            edges = self.stage.grid.edges[PLANE].astype(np.float64)
            extent = int(np.nanmin(self.planes)), int(np.nanmax(self.planes))
            return -edges[::-1] if len(self.turns) else edges, extent
        if len(self.turns):
            # A row may lie along either of the intruder's axes.
            return rows, (-2 * (corner + 2 * margin), 2 * (corner + 2 * margin))
        edges = rows if kind == ALONG_ROWS else np.sort(self.column_sign * columns)
        return edges, (int(edges[0]) - margin, int(edges[-1]) + margin)


class CellInputs:
    """The views of the cells at one interval of τ. The box `root` holds them all."""

    def __init__(self, shared: StageInputs, tau: TauRange) -> None:
        self.shared, self.grid = shared, shared.stage.grid
        # If τ has no upper end, its lower end will do: no observation changes with τ beyond it.
        fixed = {**shared.speeds, "tau": outward((tau[0], tau[1] or tau[0])), SIGN: (-1, 1)}
        self.root: TickBox = tuple(map(fixed.get, shared.names, shared.extents))
        root = np.array(self.root, dtype=np.float64)
        self._layout = Layout(
            shared.frame,
            shared.planes,
            np.array(shared.kinds),
            root,
            shared.turns,
            shared.column_sign,
        )

    def views(self, cells: Runs) -> Iterator[Views]:
        """The views of these cells, in batches. Each batch is overwritten by the next."""
        size = min(_BATCH, 8 * len(cells)) + 2 * MOST_VIEWS_A_WORD
        spans, keys = np.empty((size, 3), dtype=np.int64), np.empty(size, dtype=np.int64)
        sides = np.empty((size, len(self.root), 3))
        room = Views(spans, sides, keys, self.grid.rulers[COLUMN], self.shared.bent)
        place, boxes = np.zeros(2, dtype=np.int64), np.zeros((SCRATCH_BOXES, QUANTITIES, 3))
        while place[0] < len(cells):
            count, words = fill_views(self._layout, boxes, cells, place, room)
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
