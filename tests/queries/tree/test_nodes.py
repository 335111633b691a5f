from formal_cas.queries.tree.nodes import ADVISORIES_AT, CHILD_AT, NODE


def test_the_atomic_fields_are_aligned_words_at_their_offsets():
    for name, offset in (("child", CHILD_AT), ("advisories", ADVISORIES_AT)):
        kind, at = NODE.fields[name]
        assert (at, kind.itemsize) == (offset, 4)
        assert offset % 4 == NODE.itemsize % 4 == 0
