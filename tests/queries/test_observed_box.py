from fractions import Fraction

import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.queries.observed_box import exact_part, follows_all, observed_box
from tests.support.observations import observations_of

SIDE, MIDDLE = (2 * TICKS, 4 * TICKS), (3 * TICKS, 3 * TICKS)


def test_linear_observations_of_their_own_variables_are_stated_exactly():
    observations = observations_of("(1 - x) / 400", "y * (2 + prev)", "prev == 'B'")
    assert follows_all(observations)
    assert exact_part(observations, 1, (SIDE, SIDE)) == (SIDE, SIDE)
    assert observed_box(observations, 1, (SIDE, SIDE)) == (
        (Fraction(-3, 400), Fraction(-1, 400)),
        (6, 12),
        (1, 1),
    )


@pytest.mark.parametrize("texts", [("y", "y / 2"), ("y - y",), ("sin(y)",), ("1 / y",), ("y * y",)])
def test_a_variable_that_the_solvers_cannot_follow_is_fixed(texts):
    observations = observations_of("x", *texts)
    assert not follows_all(observations)
    assert exact_part(observations, 0, (SIDE, SIDE)) == (SIDE, MIDDLE)


def test_nothing_is_stated_at_a_jump_or_where_a_divisor_may_be_zero():
    assert exact_part(observations_of("atan2(x - 3, -1)"), 0, (SIDE, (-1, 1))) is None
    assert observed_box(observations_of("1 / (x - 3)"), 0, (SIDE,)) is None
