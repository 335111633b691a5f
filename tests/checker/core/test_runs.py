"""Sets of runs against Python's own sets."""

from itertools import pairwise, product

import numpy as np
import pytest

from formal_cas.checker.core.cells import runs
from formal_cas.checker.core.cells.grid import Grid, axis_of
from formal_cas.checker.core.cells.runs import both, in_batches, union, without
from formal_cas.checker.rejection import FlawError
from tests.checker.proofs import members_of, packed

AXES = ("heading", "x", "y")


def random_set(rng, shape, share):
    return set(map(tuple, np.argwhere(rng.random(shape) < share).tolist()))


@pytest.mark.parametrize("shares", list(product([0, 0.01, 0.5, 1], repeat=2)))
def test_the_algebra_of_sets(shares):
    rng = np.random.default_rng(1)
    one, other = (random_set(rng, (3, 4, 90), share) for share in shares)
    a, b = packed(one), packed(other)
    assert np.array_equal(both(a, b), packed(one & other))
    assert np.array_equal(without(a, b), packed(one - other))
    assert np.array_equal(union([a, b]), packed(one | other))


@pytest.mark.parametrize("seed", range(20))
def test_a_few_cells_against_many(seed):
    rng = np.random.default_rng(seed)
    many = random_set(rng, (3, 4, 200), rng.choice([0.1, 0.5, 0.9]))
    starts = rng.integers((3, 4, 190), size=(rng.integers(1, 4), 3)).tolist()
    few = {(p, r, c + k) for p, r, c in starts for k in range(rng.integers(1, 10))}
    assert np.array_equal(both(packed(few), packed(many)), packed(few & many))
    assert np.array_equal(without(packed(few), packed(many)), packed(few - many))


def test_batches_hold_every_cell_once_and_share_no_line():
    rng = np.random.default_rng(0)
    sets = [packed(random_set(rng, (9, 20, 90), share)) for share in (0.5, 0, 0.01, 0.3)]
    batches = in_batches(sets, 2048)
    for at, cells in enumerate(sets):
        assert np.array_equal(np.concatenate([batch[at] for batch in batches]), cells)
    lines = [{cell[:2] for cells in batch for cell in members_of(cells)} for batch in batches]
    assert len(batches) > 4 and sum(map(len, lines)) == len(set().union(*lines))


@pytest.mark.parametrize("seed", range(5))
def test_a_change_of_grid_takes_every_cell_that_shares_a_point(seed):
    rng = np.random.default_rng(seed)
    old, new = (
        Grid(AXES, [np.unique([0, 10**6, *rng.integers(40, size=n) ** 3]) for _ in AXES])
        for n in rng.permutation([7, 30])
    )
    shared = [
        [
            [j for j, (c, d) in enumerate(pairwise(after)) if c < b and a < d]
            for a, b in pairwise(before)
        ]
        for before, after in zip(old.edges, new.edges, strict=True)
    ]
    members = random_set(rng, old.shape, 0.1)
    reached = (product(*(s[i] for s, i in zip(shared, cell, strict=True))) for cell in members)
    assert members_of(new.carried(packed(members), old)) == set().union(*reached)


def test_a_set_may_grow_far_beyond_its_first_room(monkeypatch):
    old, new = (Grid(AXES, [np.arange(0, 201, step)] * 3) for step in (200, 1))
    assert np.array_equal(new.carried(packed({(0, 0, 0)}), old), new.band(0, 200).cells())
    monkeypatch.setattr(runs, "MAX_RUNS", 9999)
    with pytest.raises(FlawError, match="too many runs"):
        new.carried(packed({(0, 0, 0)}), old)


def test_an_interval_stops_before_the_cell_at_its_open_end():
    axis = axis_of(np.array([0, 10, 20, 31]))
    covers = [axis.cover(*ends) for ends in ((0, 10), (10, 21), (-5, 0), (30, 99))]
    assert covers == [(0, 1), (1, 3), (0, 0), (2, 3)]


def test_no_set_is_made_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(runs, "MAX_RUNS", 3)
    grid, cells = Grid(AXES, [np.arange(4)] * 3), packed({(0, r, 0) for r in range(9)})
    for make in (grid.band(0, 1).cells, lambda: union([cells, cells])):
        with pytest.raises(FlawError, match="too many runs"):
            make()
