import math
from fractions import Fraction

import pytest

from formal_cas.problem.replay.inputs import readings
from tests.support.proving import system_of


def near(value):
    return Fraction(value) - Fraction(1, 1000), Fraction(value) + Fraction(1, 1000)


@pytest.fixture
def polar(tiny):
    system = system_of(tiny["horizontal-safe"], 'networks.inputs=["range", "bearing"]')
    return lambda x, y: list(readings(system, {"x": x, "y": y}))


@pytest.mark.parametrize(("x", "y"), [(3, 4), (-3, 4), (-3, -4), (3, -4), (0, -1), (7, 0)])
def test_a_box_has_the_range_and_bearing_of_its_points(polar, x, y):
    (((distance, bearing),),) = polar(near(x), near(y))
    for dx, dy in [(-1, -1), (-1, 1), (1, -1), (1, 1), (0, 0)]:
        ahead, left = x + dx * 0.00099, y + dy * 0.00099
        assert distance[0] <= math.hypot(ahead, left) <= distance[1]
        assert bearing[0] <= math.atan2(left, ahead) <= bearing[1]
    assert distance[1] - distance[0] < 0.003
    assert bearing[1] - bearing[0] < 0.0035


def test_a_box_across_the_jump_leaves_no_choice_of_side(polar):
    (((_, left), (_, right)),) = polar((Fraction(-1),) * 2, near(0))
    assert left == (-right[1], -right[0])
    assert [*map(float, left)] == pytest.approx([math.pi - math.atan(0.001), math.pi])


@pytest.mark.parametrize("y", [near(0), (Fraction(0),) * 2])
def test_a_box_around_the_origin_has_every_bearing(polar, y):
    (((_, bearing),),) = polar(near(0), y)
    assert bearing[0] < -math.pi and bearing[1] > math.pi
