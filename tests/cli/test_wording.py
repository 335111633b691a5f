from formal_cas.cli import wording


def test_a_share_short_of_all_never_reads_as_all():
    lines = wording.region([((2, 3), 1.0), ((1, 2), 1.0), ((0, 1), 0.9999999)])
    assert [line.split() for line in lines[2:]] == [
        ["1", "to", "3", "100.00%"],
        ["0", "to", "1", "99.99%"],
    ]
