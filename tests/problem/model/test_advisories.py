import pytest

from formal_cas.errors import InputError
from tests.support.proving import system_of

CLEAR = "{name='Clear', accel=[-1,1]}"


def table_of(tiny, rows, *overrides):
    return system_of(tiny["vertical-safe"], f"advisories=[{rows}]", *overrides).table


def test_a_table_is_read_under_its_own_names(tiny):
    clear, dive = table_of(
        tiny, f"{CLEAR}, {{name='dive', accel=-8, target='-1000/60'}}", "model.delta=1"
    )
    assert (clear.name, clear.control, clear.direction) == ("Clear", (-2, 2), 0)
    assert (dive.control, dive.target * 60, dive.direction, dive.sense) == ((-9, -7), -1000, -1, 0)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (CLEAR, "the least is 2"),
        (f"{CLEAR}, {{name='CLEAR', accel=1}}", "two are named 'CLEAR'"),
        (f"{{name='a', accel=1, sense='up'}}, {CLEAR}", "is the first"),
        (f"{CLEAR}, {{name='a'}}", "accel is required"),
        (f"{CLEAR}, {{name='a', accel=1, turn=1}}", "turn has no meaning"),
        (f"{CLEAR}, {{name='a', accel=1, sense='left'}}", "must be up or down"),
        (f"{CLEAR}, {{name='a', accel=1, sense='down'}}", "against its sense"),
        (f"{CLEAR}, {{name='a', accel=[-1,1], target=5}}", "a target needs a sense"),
        (f"{CLEAR}, {{name='a', accel=1, target=50}}", "outside domain.own_rate"),
        (f"{CLEAR}, {{name='a', accel=20000}}", "within ±10000"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused_with_the_cause(tiny, rows, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tiny, rows)


def test_a_table_does_not_go_with_changed_ranges(tiny):
    with pytest.raises(InputError, match="does not go with"):
        table_of(tiny, f"{CLEAR}, {{name='a', accel=1}}", "model.accel.COC=1")
