import numpy as np
import pytest

from formal_cas.cells import bits
from formal_cas.cells.packing import pack, unpack


@pytest.fixture(params=[1, 63, 64, 65, 128, 200])
def flags(request):
    return np.random.default_rng(request.param).random((3, 4, request.param)) < 0.6


def test_flags_survive_as_bits_and_packed(flags):
    cells = bits.from_flags(flags)
    assert (bits.to_flags(unpack(pack(cells), cells.shape), flags.shape[-1]) == flags).all()
    assert bits.count(cells) == flags.sum()
    assert (bits.cells_of(cells) == np.argwhere(flags)).all()


def test_runs_fill_the_row_again(flags):
    flags[1, 2, -1] = True
    cells = bits.from_flags(flags)
    bounds, rebuilt = bits.run_bounds_for(cells), np.zeros_like(cells)
    for first, past in bounds[: bits.find_runs(cells, 1, 2, bounds)].reshape(-1, 2):
        assert bits.all_in_span(cells, 1, 2, first, past - 1)
        bits.fill_span(rebuilt, 1, 2, first, past - 1)
    assert (rebuilt[1, 2] == cells[1, 2]).all()
    assert bits.count(rebuilt) == flags[1, 2].sum()


def test_clearing_a_box_leaves_the_rest(flags):
    cells, columns = bits.from_flags(flags), flags.shape[-1]
    box = np.s_[1:3, 0:2, columns // 2 : columns]
    assert bits.clear_box(cells, [(1, 3), (0, 2), (columns // 2, columns)]) == flags[box].sum()
    flags[box] = False
    assert (bits.to_flags(cells, columns) == flags).all()


def test_sets_meet_in_their_very_last_word():
    left, right = np.zeros((2, 5, 1000, 1), dtype=np.uint64)
    left[0, 0], right[1, 0], left[-1, -1] = 1, 1, 4
    assert not bits.meet(left, right)
    right[-1, -1] = 6
    assert bits.meet(left, right)


def test_a_packed_set_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="reshape"):
        unpack(pack(np.zeros((1, 2, 3), dtype=np.uint64)), (1, 2, 4))
