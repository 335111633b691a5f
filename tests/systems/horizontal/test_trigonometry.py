import math
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from formal_cas.systems.horizontal.trigonometry import cosine, sinc, sine

ANGLES = st.fractions(-400, 400, max_denominator=1000)


@given(ANGLES, ANGLES, st.floats(0, 1))
def test_ranges_hold_every_angle_between(one, other, share):
    low, high = sorted((one, other))
    angle = math.radians(low + share * (high - low))
    for ranged, plain in ((sine, math.sin), (cosine, math.cos)):
        least, most = ranged((low, high))
        assert least - 1e-14 <= plain(angle) <= most + 1e-14


def test_right_angles_are_exact():
    assert sine((Fraction(0), Fraction(90))) == (0, 1)
    assert cosine((Fraction(90), Fraction(180))) == (-1, 0)
    assert sinc((Fraction(0), Fraction(0))) == (1, 1)


def test_sinc_is_greatest_at_zero():
    least, most = sinc((Fraction(-30), Fraction(10)))
    assert most == 1
    assert math.isclose(least, 3 / math.pi, rel_tol=1e-15)
