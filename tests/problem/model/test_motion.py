"""The horizontal step's error bound, against closed forms in far more digits."""

from fractions import Fraction

import pytest
from mpmath.ctx_mp import MPContext

from formal_cas.problem.model.motion import ExactCourse, ExactState
from tests.support.proving import system_of

MP = MPContext()
MP.prec = 1000


def precise(value):
    return MP.mpf(value.numerator) / value.denominator


def direction(degrees):
    return MP.expjpi(precise(degrees) / 180)


def arc(speed, rate, time):
    if not rate:
        return precise(speed * time)
    return precise(speed) * (direction(rate * time) - 1) / (1j * precise(rate) * MP.pi / 180)


@pytest.mark.parametrize(
    ("heading", "own", "intruder"),
    [("170.3", "29.5", "0"), ("-33", "0", "-0.7"), ("12", "0", "0"), ("90", "1e-40", "3")],
)
def test_the_true_position_is_within_the_error_after_many_steps(tiny, heading, own, intruder):
    system = system_of(tiny["horizontal-safe"], "model.period=0.5")
    heading, own, intruder = map(Fraction, (heading, own, intruder))
    speeds, time = [Fraction(200), Fraction(185)], Fraction(150)
    motion = system.geometry.replaying(system)
    state = ExactState((heading, Fraction(9000), Fraction("-70.1")))
    for _ in range(300):
        state = motion.fly(state, ExactCourse(0, own, intruder, speeds))
    moved = direction(heading) * arc(speeds[1], intruder, time) - arc(speeds[0], own, time)
    true = (MP.mpc(9000, MP.mpf("-70.1")) + moved) * direction(-own * time)
    assert abs(true - MP.mpc(*map(precise, state.values[1:]))) <= precise(state.error) < 1e-65
    assert 0 <= precise(motion.separation(state)) - abs(true) < 1e-39
    assert (state.values[0] - heading - (intruder - own) * time) % 360 == 0


def test_straight_flight_along_an_axis_stays_exact(tiny):
    system = system_of(tiny["horizontal-safe"])
    motion, zero = system.geometry.replaying(system), Fraction(0)
    start = ExactState((Fraction(90), Fraction("500.1"), Fraction(215)))
    after = motion.fly(start, ExactCourse(0, zero, zero, [Fraction("200.1"), Fraction(185)]))
    assert after == ExactState((90, 300, 400))
    assert motion.separation(after) == 500
