from formal_cas.report.sets.convergence import best_bounds


def test_the_best_bound_is_that_of_the_worst_part_of_the_speeds():
    parts = [([100, 200], 10), ([100, 150], 500), ([150, 200], 300), ([100, 200], 0)]
    rounds = [{"speeds": {"own_speed": ends}, "bound": bound} for ends, bound in parts]
    assert best_bounds(rounds, {"own_speed": (100, 200)}) == [10, 10, 300, 300]


def test_a_later_round_that_fails_takes_nothing_back():
    assert best_bounds([{"bound": bound} for bound in (100, 0, 400)], {}) == [100, 100, 400]
