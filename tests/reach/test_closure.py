"""Holding rows back must change no closure, even where steps lead down the rows."""

from types import SimpleNamespace

import numpy as np
import pytest

from formal_cas import _threads
from formal_cas._threads import Threads
from formal_cas.reach.closure import closure
from formal_cas.reach.meter import Meter
from tests.support.cells import flags_of, grid_of, random_flags, runs_of
from tests.support.proving import no_tick

SHAPE = 2, 24, 30
# A step leads from a state to a state, and moves by so many planes, rows and columns.
MOVES = [(0, 0, (0, 3, 1)), (0, 1, (1, 0, 2)), (1, 0, (0, -5, 3)), (1, 2, (0, 9, 0))]
OPEN = random_flags(0, SHAPE, 0.6)


def stepped(flags):
    found = np.zeros_like(flags)
    for state, following, move in MOVES:
        found[following] |= np.roll(flags[state], move, (0, 1, 2)) & OPEN
    return found


def as_flags(sets):
    return np.array([flags_of(sets.get(state, np.zeros(0, int)), SHAPE) for state in range(3)])


def as_sets(flags):
    return {state: runs_of(one) for state, one in enumerate(flags) if one.any()}


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("stride", [0, 1, 25, 10**6])
@pytest.mark.parametrize("seed_rows", [(0,), (23,), (4, 13, 22)])
def test_each_cell_is_stepped_just_once_with_any_stride(monkeypatch, seed_rows, stride, jobs):
    monkeypatch.setattr(_threads, "_LEAST_SHARED_KEYS", 1)
    rows = np.cumsum(np.random.default_rng(0).integers(1, 20, SHAPE[1] + 1)) - 100
    seeds, steps = np.zeros((2, 3, *SHAPE), int)
    seeds[0, 0, seed_rows, 3:15] = 1
    expected = seeds > 0
    while (stepped(expected) & ~expected).any():
        expected |= stepped(expected)

    def step(due, known):
        steps[:] += as_flags(due)
        found = as_sets(stepped(as_flags(due))).items()
        new = {at: known[at].missing(cells) if at in known else cells for at, cells in found}
        return {state: cells for state, cells in new.items() if len(cells)}

    with Threads(jobs) as threads:
        grid = grid_of(range(3), rows, range(31))
        abstraction = SimpleNamespace(grid=grid, threads=threads, meter=Meter(no_tick))
        closed = closure(abstraction, as_sets(seeds), step, stride)
    assert expected.sum() > 5 * seeds.sum()
    assert (as_flags(closed) == expected).all()
    assert (steps == expected).all()
