"""Chooses where to split a grid: in the cells on chains to a close approach, where most is lost.

A step can smear a state across its cell, so an interval of an axis costs its width, at that
axis's worth, for each layer that the chains spend in it. An edge runs through the whole grid,
so one more on an axis of n cells makes the grid larger by a share 1/n. The intervals with the
most loss for that price are halved.
"""

import math
from collections.abc import Callable

import numpy as np

from formal_cas._arrays import Bits, Floats
from formal_cas._jit import kernel
from formal_cas.cells import bits
from formal_cas.cells.grid import TICKS, Grid, Interval
from formal_cas.cells.packing import pack
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Resolution
from formal_cas.reach.forward import Run
from formal_cas.reach.policies import Slot
from formal_cas.reach.sets import PackedSets

# Narrower cells gain nothing against the slack in the images.
_NARROWEST = TICKS // 2000
# An invariant stands for this many layers.
_INVARIANT_WEIGHT = 10.0
# What a whole unit of τ loses over a chain, on the same scale as the other axes.
_TAU_WORTH_FT = 300.0
_MOST_PHASES = 16


@kernel
def _count_along_axes(cells: Bits, planes: Floats, rows: Floats, column_steps: Floats) -> None:
    runs = bits.run_bounds_for(cells)
    for plane in range(cells.shape[0]):
        for row in range(cells.shape[1]):
            for run in range(0, bits.find_runs(cells, plane, row, runs), 2):
                planes[plane] += runs[run + 1] - runs[run]
                rows[row] += runs[run + 1] - runs[run]
                column_steps[runs[run]] += 1
                column_steps[runs[run + 1]] -= 1


def _time_spent(run: Run, cone: list[PackedSets]) -> list[Floats]:
    """For each interval of each axis, the sum over the layers of its share of the cone."""
    grid, threads = run.abstraction.grid, run.abstraction.threads
    spent = [np.zeros(count) for count in grid.shape]
    for position, packed in enumerate(cone):
        planes, rows, column_steps = (np.zeros(count + 1) for count in grid.shape)
        for cells in sets.unpacked(packed, grid, threads).values():
            _count_along_axes(cells, planes, rows, column_steps)
        if size := planes.sum():
            weight = _INVARIANT_WEIGHT if position == run.invariant else 1.0
            for total, counts in zip(spent, (planes, rows, column_steps.cumsum()), strict=True):
                total += weight * counts[:-1] / size
    return spent


def refined(run: Run, cone: list[PackedSets], growth: float) -> Resolution:
    """Up to about `growth` times as many cells; no more where nothing is left to split."""
    (grid, phases), system = run.abstraction.resolution, run.abstraction.system
    candidates, greatest_loss_ft = [], 0.0
    for axis, spent in enumerate(_time_spent(run, cone)):
        widths = np.diff(grid.edges[axis])
        losses_ft = spent / phases * widths / TICKS * system.axis_worth_ft[axis]
        greatest_loss_ft = max(greatest_loss_ft, losses_ft.sum())
        for cell in np.flatnonzero((spent > 0) & (widths >= 2 * _NARROWEST)).tolist():
            middle = int(grid.edges[axis][cell] + widths[cell] // 2)
            candidates.append((-losses_ft[cell] * grid.shape[axis], axis, middle))
    spans_tau = system.continuous_tau and system.start_tau[0] < system.start_tau[1]
    if spans_tau and phases < _MOST_PHASES and _TAU_WORTH_FT / phases > greatest_loss_ft:
        return Resolution(grid, 2 * phases)
    added = system.natural_edges()
    shape = list(grid.with_edges(added).shape)
    for rank, (_, axis, middle) in enumerate(sorted(candidates)):
        shape[axis] += 1
        if rank and math.prod(shape) > growth * grid.size:
            break
        added[axis].append(middle)
    return Resolution(grid.with_edges(added), phases)


def _on_finer_grid(cells: Bits, coarse: Grid, fine: Grid) -> Bits:
    """These cells and their neighbours, as cells of the finer grid."""
    planes, rows, columns = (
        np.clip(old.searchsorted(new[:-1], "right") - 1, 0, len(old) - 2)
        for old, new in zip(coarse.edges, fine.edges, strict=True)
    )
    finer = np.empty((coarse.shape[0], *fine.word_shape[1:]), dtype=np.uint64)
    for plane, words in enumerate(cells | np.roll(cells, 1, axis=0) | np.roll(cells, -1, axis=0)):
        flags = bits.to_flags(words, coarse.shape[2])
        flags = flags | np.roll(flags, 1, axis=0) | np.roll(flags, -1, axis=0)
        flags = flags | np.roll(flags, 1, axis=1) | np.roll(flags, -1, axis=1)
        finer[plane] = bits.from_flags(flags.take(columns, axis=1))[rows]
    return finer[planes]


def focus_on_reached(run: Run, fine: Grid) -> Callable[[Slot], bytes | None]:
    """For each network, where a finer grid is worth classifying: near what this run reached."""
    abstraction = run.abstraction
    system, policies = abstraction.system, abstraction.policies
    if system.position_error:
        # The sensed boxes of what is reached cover nearly everything.
        return lambda slot: None

    def pack_finer(cells: Bits) -> bytes:
        return pack(_on_finer_grid(cells, abstraction.grid, fine))

    focus: dict[Interval, list[bytes]] = {}
    for tau in dict.fromkeys(tau for tau, _ in policies.possible):
        reached = [abstraction.grid.empty() for _ in system.advisories]
        for position, layer in enumerate(abstraction.layers):
            if layer.next is not None and system.policy_tau(layer.tau) == tau:
                for state, cells in run.sets(position).items():
                    reached[system.pilot.previous(state)] |= cells
        focus[tau] = list(abstraction.threads.map(pack_finer, reached, fine.words))

    def around(slot: Slot) -> bytes | None:
        (low, high), previous = slot
        holding = (tau for tau in focus if tau[0] <= low and high <= tau[1])
        tau = min(holding, key=lambda tau: tau[1] - tau[0], default=None)
        return None if tau is None else focus[tau][previous]

    return around
