import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from formal_cas.cells import runs
from formal_cas.cells.growing import GrowingSet
from tests.support.cells import flags_of, random_flags, runs_of

SHARES = st.sampled_from([0, 0.005, 0.3, 0.995, 1])
SEEDS = st.integers(0, 10**6)


@settings(max_examples=60)
@given(SEEDS, SHARES, SHARES)
def test_sets_combine_as_their_flags_do(seed, first_share, second_share):
    first, second = (
        random_flags(seed, share=first_share),
        random_flags(seed + 1, share=second_share),
    )
    a, b = runs_of(first), runs_of(second)
    assert (flags_of(runs.union([a, b]), first.shape) == first | second).all()
    assert (flags_of(runs.common(a, b), first.shape) == first & second).all()
    assert (flags_of(runs.without(a, b), first.shape) == first & ~second).all()
    assert runs.cell_count(a) == first.sum()


def test_padding_stops_at_the_last_column():
    flags = np.zeros((1, 1, 70), dtype=bool)
    flags[0, 0, [3, 9, 65]] = True
    assert runs.padded(runs_of(flags), 8, 70).tolist() == [0, 16, 64, 70]


@settings(max_examples=20)
@given(SEEDS, st.lists(SHARES, max_size=8))
def test_a_growing_set_is_the_union_of_what_was_added(seed, shares):
    growing, whole = GrowingSet(), random_flags(seed, share=0)
    for step, share in enumerate(shares):
        added, asked = (random_flags(seed + step + n, share=s) for n, s in ((0, share), (99, 0.01)))
        growing.add(runs_of(added))
        whole |= added
        assert (flags_of(growing.held(runs_of(asked)), whole.shape) == asked & whole).all()
        assert (flags_of(growing.missing(runs_of(asked)), whole.shape) == asked & ~whole).all()
    assert (flags_of(growing.whole(), whole.shape) == whole).all()


@settings(max_examples=150)
@given(SEEDS)
def test_long_stretches_of_one_set_are_skipped_or_copied_rightly(seed):
    random = np.random.default_rng(seed)

    def patchy():
        shares = random.choice([0, 0.05, 0.5, 1], size=8).repeat(random.integers(1, 90, size=8))
        return np.resize(random.random(len(shares)) < shares, (1, 2, 250))

    first, second = patchy(), patchy()
    a, b = runs_of(first), runs_of(second)
    assert runs.union([a, b]).tolist() == runs_of(first | second).tolist()
    assert runs.common(a, b).tolist() == runs_of(first & second).tolist()
    assert runs.without(a, b).tolist() == runs_of(first & ~second).tolist()
