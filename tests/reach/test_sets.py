import numpy as np
import pytest

from formal_cas import _threads
from formal_cas._threads import Threads
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.runs import EMPTY, common
from formal_cas.reach import sets
from tests.support.cells import flags_of, random_flags, runs_of

SHAPE = 3, 5, 70


@pytest.fixture(params=[1, 2, 7])
def threads(request, monkeypatch):
    monkeypatch.setattr(_threads, "_LEAST_SHARED_KEYS", 1)
    with Threads(request.param) as opened:
        yield opened


def test_each_key_gets_all_that_its_bands_give_and_keeps_its_place(threads):
    flags = {key: (random_flags(key, share=key / 10), random_flags(9)) for key in (1, 0, 5, 3)}
    reads, calls = {key: list(map(runs_of, pair)) for key, pair in flags.items()}, []

    def job(key, band):
        calls.append(key)
        return common(*map(band.of, reads[key]))

    found = sets.each(job, reads, threads)
    assert list(found) == [1, 5, 3]
    assert (len(calls) > len(reads)) == (threads.jobs > 1)
    for key, cells in found.items():
        assert (flags_of(cells, SHAPE) == np.all(flags[key], 0)).all()


def test_a_job_runs_even_where_it_reads_nothing(threads):
    reads = {0: [EMPTY], 1: [runs_of(random_flags(0))]}
    found = sets.each(lambda key, band: band.of(reads[1][0]), reads, threads)
    assert np.array_equal(found[0], found[1])


def test_a_function_may_move_cells_into_other_bands(threads):
    def spread(flags):
        return flags | np.roll(flags, (1, 2), (0, 1))

    flags = random_flags(0)
    found = sets.mapped(
        lambda _, cells: runs_of(spread(flags_of(cells, SHAPE))), {0: runs_of(flags)}, threads
    )
    assert (flags_of(found[0], SHAPE) == spread(flags)).all()


def test_growing_sets_keep_all_that_they_gain(threads):
    growing, held = GrowingSet(), np.zeros(SHAPE, bool)
    for seed, share in enumerate((0.3, 0.01, 0, 0.002, 0.02, 0.3, 0.01)):
        gain, asked = random_flags(seed, share=share), random_flags(99, share=0.6)
        sets.grow([(growing, runs_of(gain))], threads)
        held |= gain
        assert (flags_of(growing.held(runs_of(asked)), SHAPE) == asked & held).all()
        assert (flags_of(growing.missing(runs_of(asked)), SHAPE) == asked & ~held).all()
    assert (flags_of(growing.whole(), SHAPE) == held).all()
