"""Turns labelled cells into strips, which views.py describes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.checker.core.advisories.leaves import HOLDS, first_outside
from formal_cas.checker.core.advisories.sensors import sensor_for
from formal_cas.checker.core.advisories.tree import box_of, signs
from formal_cas.checker.core.advisories.views import (
    ABOVE,
    BELOW,
    FIRST,
    PAD,
    PAST,
    SIDE,
    WANTED,
    Strips,
)
from formal_cas.checker.core.cells.intervals import Interval, from_ticks
from formal_cas.checker.core.cells.runs import COLUMN_MASK, Cells, in_batches, key_of, place_of
from formal_cas.checker.core.certificate import Answers
from formal_cas.checker.core.tasks import Tasks
from formal_cas.checker.rejection import FlawError, require
from formal_cas.problem.model.system import System

BATCH_KEYS = 2**18
TASK_STRIPS = 2**15  # A task this large takes far longer than Python does to start it.


class Views:
    """What a controller may see of a grid's cells. `fixed` has the ranges of τ and the speeds."""

    def __init__(self, system: System, answers: Answers, fixed: dict[str, Interval]) -> None:
        self._names = [system.advisories[a] for a in answers.allowed or range(len(system.table))]
        self._grid = answers.grid
        self._polar = bool({"range", "bearing"} & {*system.observations.variables})
        box = box_of(system, fixed | dict.fromkeys(signs(system), from_ticks(-1, 1)))
        self.sensor, self._ways = sensor_for(system, answers, box)

    def left_out(self, possible: list[Cells], test: Callable[[Strips], Tasks]) -> Tasks:
        """Tasks that test batches of the labelled cells, each with the advisories it leaves out."""
        for batch in in_batches(possible, BATCH_KEYS):
            yield partial(lambda sets: test(self.strips(*_alike(sets))), batch)

    def strips(self, starts: Cells, ends: Cells, wanted: Cells | int) -> Strips:
        strips = np.zeros((len(starts), 6), np.uint32)
        strips[:, 0], strips[:, 1], strips[:, FIRST] = place_of(starts)
        strips[:, PAST], strips[:, WANTED] = ends & COLUMN_MASK, wanted
        copies = [strips[has[strips[:, 0]]] for has in self._ways]
        for way, copy in enumerate(copies):
            copy[:, 0] += way * self._grid.planes
        strips, sensor = np.vstack(copies), self.sensor
        if self._polar:
            ys, reach = sensor.columns, np.inf if sensor.share else sensor.errors[1] - PAD
            above, below = (
                strips[ys[strips[:, PAST]] >= -reach],
                strips[ys[strips[:, FIRST]] <= reach],
            )
            above[:, SIDE], below[:, SIDE] = ABOVE, BELOW
            strips = np.vstack([above, below])
        return strips

    def require_inside(self, strips: Strips, box: Floats) -> None:
        at = first_outside(self.sensor, strips, box, self.sensor.fixed.copy())
        cell = at != HOLDS and self._describe(strips[at])
        require(not cell, f"its box does not hold each view of {cell}")

    def require_proved(self, strips: Strips, at: int) -> None:
        """`at` is HOLDS, or a strip with FIRST and WANTED set to what is unproved."""
        if at != HOLDS:
            name = self._names[int(strips[at, WANTED]).bit_length() - 1]
            cell = self._describe(strips[at])
            raise FlawError(f"{name} is left out of {cell}, and is not excluded")

    def _describe(self, strip: Strips) -> str:
        plane, row, column = strip[:3].tolist()
        return self._grid.describe(key_of(plane % self._grid.planes, row, column))


def _alike(possible: list[Cells]) -> tuple[Cells, Cells, Cells]:
    """The start and end of each run of labelled cells that are alike, and what it leaves out."""
    keys, every = np.concatenate(possible), 2 ** len(possible) - 1
    bits = np.repeat(1 << np.arange(len(possible)), [len(cells) for cells in possible])
    order = np.argsort(keys, kind="stable")
    keys, given = keys[order], np.bitwise_xor.accumulate(bits[order])[:-1]
    kept = (keys[:-1] < keys[1:]) & (given != 0) & (given != every)
    return keys[:-1][kept], keys[1:][kept], every ^ given[kept]
