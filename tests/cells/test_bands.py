from itertools import pairwise

import numpy as np
import pytest

from formal_cas.cells.bands import EVERY_LINE, bands_for, joined
from formal_cas.cells.runs import EMPTY, ROW_SHIFT
from tests.support.cells import flags_of, random_flags, runs_of

SHAPE = 3, 5, 70


@pytest.mark.parametrize("count", [0, 1, 2, 7, 1000])
def test_bands_part_any_set_between_lines(count):
    bands = bands_for(runs_of(random_flags(0) & random_flags(1, (3, 5, 1), 0.5)), count)
    assert min(max(count, 1), 2) <= len(bands) <= max(count, 1)
    for flags in (random_flags(2), np.ones(SHAPE, bool)):
        parts = [band.of(runs_of(flags)) for band in bands]
        assert np.array_equal(np.concatenate(parts), runs_of(flags))
        lines = [part >> ROW_SHIFT for part in parts if len(part)]
        assert all(one[-1] < other[0] for one, other in pairwise(lines))


def test_an_empty_set_has_one_band():
    assert bands_for(EMPTY, 5) == [EVERY_LINE]


@pytest.mark.parametrize(
    ("parts", "whole"),
    [
        ([], []),
        ([[1, 3], [], [4, 6]], [1, 3, 4, 6]),
        ([[1, 3], [3, 6]], [1, 6]),
        ([[4, 6], [1, 3]], [1, 3, 4, 6]),
        ([[1, 3], [5, 9], [7, 12]], [1, 3, 5, 12]),
    ],
)
def test_parts_that_touch_or_overlap_are_united(parts, whole):
    assert joined([np.array(part, np.int64) for part in parts]).tolist() == whole


def test_random_parts_are_united():
    flags = [random_flags(seed) for seed in range(3)]
    assert (flags_of(joined(list(map(runs_of, flags))), SHAPE) == np.any(flags, 0)).all()
