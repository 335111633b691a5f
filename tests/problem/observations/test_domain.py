import pytest

from formal_cas.errors import InputError
from formal_cas.problem.observations.domain import steady_tau


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x / range", "column 3: the divisor may be 0, near range = 0"),
        ("y + 1 / (x - 100.1)", "column 7: the divisor may be 0, near x = 100.1"),
        ("sqrt(399 - y)", "column 1: sqrt may be given a negative number, near y = 399"),
        ("1 / cos(heading)", "near heading = -1.571 rad"),
        ("1 / (2 - prev)", "column 3: the divisor may be 0"),
        ("1 / (intruder_speed - 7)", "near intruder_speed = 7"),
        ("x * 1e30", "column 3: the value may exceed 1e30"),
        ("tau / 40", "cap it"),
        ("max(tau, 40)", "cap it"),
        ("min(tau, 501)", "cap it"),
    ],
)
def test_what_may_have_no_value_is_refused_with_the_place(observing, text, words):
    with pytest.raises(InputError) as error:
        observing(text)
    assert words in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x * x + y * y)",
        "sqrt(abs(x)) + sqrt(range)",
        "sqrt(1 - cos(heading) * cos(heading))",
        "1 / (x * x - 2 * x + 1.5)",
        "x / (range + 0.001)",
        "sqrt(400 - y)",
        "atan2(x, y)",
    ],
)
def test_what_always_has_a_value_is_accepted(observing, text):
    assert observing(text).observations.texts == (text,)


def test_sensor_error_widens_the_domain(observing):
    with pytest.raises(InputError, match="negative"):
        observing("sqrt(400 - y)", overrides=["sensor.position_error=0.01"])


@pytest.mark.parametrize(
    ("text", "since"),
    [
        ("x", 0),
        ("min(tau, 40) / 40", 40),
        ("x * clip((tau - 20) / 20, -1, 1.01)", 41),
        ("sin(max(1 - tau * 0.1, 0))", 10),
    ],
)
def test_the_tau_from_which_nothing_changes(observing, text, since):
    assert steady_tau(observing(text).observations) == since


def test_values_of_tau_share_a_policy_only_where_nothing_tells_them_apart(observing):
    clock = observing("min(tau, 7.5)").clock
    assert clock.horizon == 8
    assert clock.policy_tau((3, 3)) == (3, 3)
    assert clock.policy_tau((9, 9)) == (8, None)
    assert observing("x").clock.policy_tau((3, 3)) == (0, None)
