import mpmath
import numpy as np

from formal_cas.cells.grid import TICKS
from formal_cas.geometries.horizontal.chords import Flight, cosine, displacements, sine, sine_at

DEGREE = 2 * TICKS


def test_the_series_is_as_close_as_it_says():
    angles = np.random.default_rng(0).integers(-500 * DEGREE, 500 * DEGREE, 2000)
    with mpmath.workdps(40):
        exact = [mpmath.sinpi(mpmath.mpf(int(angle)) / (180 * DEGREE)) for angle in angles]
        assert (
            max(abs(true - found) for true, found in zip(exact, sine_at(angles), strict=True))
            < 2e-15
        )


def test_an_extreme_inside_a_range_is_found():
    low, high = np.array([80, -190]) * DEGREE, np.array([100, -170]) * DEGREE
    assert (sine(low, high)[1][0], cosine(low, high)[0][1]) == (1, -1)


def test_only_true_zeros_are_left_unwidened():
    headings, speed = np.array([0, 1, 60, 61]) * TICKS, (200 * TICKS,) * 2
    level = displacements(headings, Flight((0, 0), (0, 0), speed, speed))
    assert np.argwhere(level == 0).tolist() == [[0, 0, 1], [0, 1, 0]]
    assert displacements(headings, Flight((0, 1), (0, 0), speed, speed)).all()
