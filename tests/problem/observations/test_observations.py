import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

TEXTS = (
    "(intruder_speed * cos(heading) - own_speed) / 25",
    "sin(heading - bearing) * sqrt(range) / pi",
    "atan2(x, -y) + abs(min(x, y))",
    "hypot(x - 1, 2) * (prev == 'Left') + prev",
)
SPEEDS = Fraction(15), Fraction(7)


def by_mpmath(heading, x, y, previous):
    heading = mpmath.radians(heading)
    return (
        (7 * mpmath.cos(heading) - 15) / 25,
        mpmath.sin(heading - mpmath.atan2(y, x)) * mpmath.sqrt(mpmath.hypot(x, y)) / mpmath.pi,
        mpmath.atan2(x, -y) + abs(min(x, y)),
        mpmath.hypot(x - 1, 2) * (previous == 1) + previous,
    )


def readings(system, *state, previous=0):
    sides = [tuple(map(Fraction, one if isinstance(one, tuple) else (one, one))) for one in state]
    return list(system.observations.readings(sides, SPEEDS, Fraction(0), previous))


def test_floats_and_intervals_agree_with_mpmath(observing):
    system, random = observing(*TEXTS), np.random.default_rng(0)
    states, previous = random.uniform(-180, 180, (30, 3)), random.integers(3, size=30)
    values = system.observations.values(states, np.tile([15.0, 7], (30, 1)), np.zeros(30), previous)
    for state, before, floats in zip(states.tolist(), previous.tolist(), values, strict=True):
        ((box,),) = readings(system, *state, previous=before)
        with mpmath.workdps(150):
            exact = by_mpmath(*map(mpmath.mpf, state), before)
            for (low, high), value in zip(box, exact, strict=True):
                assert low <= Fraction(mpmath.nstr(value, 140)) <= high < low + Fraction(1e-40)
        assert floats == pytest.approx([float(one) for one in exact], abs=1e-11)


def test_bounds_hold_every_value_in_a_box(observing):
    observations, random = observing(*TEXTS).observations, np.random.default_rng(1)
    for _ in range(60):
        ends = {name: np.sort(random.uniform(-3, 3, 2)) for name in observations.variables}
        ends["range"] = np.sort(np.abs(ends["range"]))
        box = observations.bounds({n: tuple(map(Fraction, e)) for n, e in ends.items()}, 1)
        points = {name: random.uniform(*side, 200) for name, side in ends.items()}
        lows, highs = np.array(box, dtype=float).T
        values = observations.values_of(points, 1, 200)
        assert (lows <= values).all()
        assert (values <= highs).all()


def test_rational_values_are_exact(observing):
    system = observing("x / 3", "range", "sin(heading)", "atan2(0, x)")
    assert readings(system, 0, 3, 4) == [[((1, 1), (5, 5), (0, 0), (0, 0))]]


@pytest.mark.parametrize(
    ("text", "state"),
    [("heading", (180, 1, 1)), ("bearing", (0, -1, 0)), ("atan2(x, y)", (0, 0, -1))],
)
def test_a_jump_may_be_read_with_either_sign(observing, text, state):
    ways = readings(observing(text, f"2 * {text}"), *state)
    assert [[float(low) for low, _ in box] for (box,) in ways] == [
        [math.pi, 2 * math.pi],
        [-math.pi, -2 * math.pi],
    ]


def test_the_origin_may_be_read_as_any_whole_degree(observing):
    ways = readings(observing("bearing"), 0, 0, 0)
    assert sorted(round(math.degrees(box[0][0])) for (box,) in ways) == list(range(-180, 181))


def test_a_thin_box_across_the_jump_is_one_way_of_two_boxes(observing):
    ((left, right),) = readings(observing("bearing"), 0, -1, (-2e-9, 1e-9))
    assert np.array([*left, *right], dtype=float) == pytest.approx(
        np.array([[math.pi - 1e-9, math.pi], [-math.pi, 2e-9 - math.pi]]), abs=1e-15
    )


def test_a_value_in_doubt_gives_no_reading(observing):
    assert readings(observing("sqrt(400 - y)"), 0, 0, (399, 401)) == []
