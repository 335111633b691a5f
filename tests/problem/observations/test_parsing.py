import numpy as np
import pytest

from formal_cas.errors import InputError


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", 1, "expected a number, a name or '(', not the end"),
        ("x +", 4, "not the end"),
        ("  x / speed", 7, "'speed' is none of heading, x, y, range"),
        ("x ** 2", 3, "write a power as a product"),
        ("x y", 3, "expected +, -, * or /, not 'y'"),
        ("(x", 3, "expected ')'"),
        ("1,5 * x", 2, "not ','"),
        ("x − 1", 3, "not '−'"),
        ("tan(x)", 1, "none of the functions"),
        ("sin x", 5, "expected '(' after sin"),
        ("1 + clip(x, 1)", 5, "clip takes 3 arguments, not 2"),
        ("min(x)", 1, "2 or more arguments"),
        ("prev == 'Up'", 9, "'Up' is none of Straight, Left, Right"),
        ("prev == 1", 9, "an advisory's name in quotes"),
        ("1 - prev == 'Left'", 10, "the only comparison"),
        ("prev == 'Left' * 2", 16, "brackets of its own"),
        ("x * 1e999999999", 5, "exponent"),
        ("__import__('os').getpid()", 1, "none of the functions"),
        ("x.real", 2, "not '.'"),
        ("(" * 400 + "x" + ")" * 400, 34, "nested too deeply"),
        ("-" * 900 + "x", 34, "nested too deeply"),
        ("x+" * 10**5 + "x", 1001, "too long"),
        ("+".join(f"atan2({k},x)" for k in range(17)), 183, "atan2 over 16 times"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_expression_is_refused_with_its_column(observing, text, column, cause):
    with pytest.raises(InputError, match=rf"inputs: in input 2, .*, column {column}: ") as e:
        observing("y", text)
    assert cause in str(e.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("8 / 4 / 2", 1),
        ("1 + 2 * -3", -5),
        ("-(1 + 2) * +.5e1", -15),
        ("MIN(3, 1, 2) + max(X, 0)", 4),
        ("clip(x, -1, 2)", 2),
        ("clip(x, 5, 4)", 4),
        ("hypot(x, y) + hypot(5, 12)", 18),
        ("prev + 10 * (prev == \"right\") + 100 * (prev == 'Left')", 12),
    ],
)
def test_the_grammar(observing, text, value):
    state, speeds = np.array([[0.0, 3, 4]]), np.array([[15.0, 10]])
    assert observing(text).observations.values(state, speeds, np.zeros(1), 2) == [[value]]


def test_released_names_resolve_as_before_and_expressions_as_written(observing):
    system = observing(" X ", "Heading", "prev == 'Left'", "0", "0")
    assert system.spec.networks.inputs == ("x", "heading", "prev == 'Left'", "0", "0")
    assert observing(" X ", "Heading").observations.are_variables
    assert not system.observations.are_variables


def test_range_and_bearing_are_recognised_when_written_out(observing):
    assert observing("hypot(y, x)", "atan2(y, x)").observations.variables == ("range", "bearing")
    assert observing("atan2(x, y)").observations.variables == ("x", "y")


def test_nesting_that_doubles_at_each_level_stays_small(observing):
    text = "hypot(" * 30 + "x" + ", 1)" * 30
    assert len(observing(text).observations.program.operations) < 100
