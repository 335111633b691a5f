import math
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.queries.lattice.intervals import bound_observations, intervals_for, next_sides
from tests.support.observations import observations_of

EXPRESSIONS = [
    "x + y - 0.1 * pi",
    "x * y",
    "x * x - prev",
    "x / (y + 20)",
    "abs(x) * (prev == 'B')",
    "clip(x, -1, y)",
    "sqrt(abs(x)) + hypot(x, y + 1)",
    "sin(x)",
    "cos(3 * y)",
    "atan2(x, y)",
    "atan2(sin(atan2(x, y)), -1)",
]


def each_range(text, box):
    """For each side of the jumps, the bounds."""
    observations = observations_of(text)
    intervals, found, below = intervals_for(observations, 1), [], 0
    intervals.variables[:] = [box[name] for name in observations.variables]
    while below or not found:
        below = next_sides(below, bound_observations(intervals, below))
        found.append(tuple(intervals.rows[intervals.results[0]]))
    return found


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_bounds_hold_the_values_and_are_no_wider_than_the_definitions(text):
    random, observations = np.random.default_rng(0), observations_of(text)
    for _ in range(60):
        ends = np.sort(random.integers(-8, 9, (2, 2)) * random.choice([0.01, 0.25, 1]))
        box = dict(zip("xy", ends, strict=True))
        ranges = each_range(text, box)
        points = {n: np.clip(random.uniform(a - 1, b + 1, 200), a, b) for n, (a, b) in box.items()}
        for (value,) in observations.values_of(points, 1, 200):
            assert any(low <= value <= high for low, high in ranges)
        exact = {name: tuple(map(Fraction, side)) for name, side in box.items()}
        ((least, most),) = observations.bounds(exact, 1)
        # Near 0, a root makes the margin far greater.
        assert all(least - 1e-4 < low and high < most + 1e-4 for low, high in ranges)


def test_each_side_of_a_jump_has_its_own_range():
    ranges = each_range("atan2(x, y)", {"x": (-1, 1), "y": (-2, -1)})
    assert np.allclose(ranges, np.array([[0.75, 1], [-1, -0.75]]) * math.pi)


@pytest.mark.parametrize("text", ["1 / x", "0 * (1 / x)", "1 / x - 1 / y"])
def test_a_divisor_that_may_be_zero_gives_all_the_reals(text):
    assert each_range(text, {"x": (0, 1), "y": (-1, 1)}) == [(-math.inf, math.inf)]
