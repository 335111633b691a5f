"""Both enclosures of an expression, against the problem's intervals at points."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.checker.core.advisories.observations import observe, program_for
from formal_cas.checker.core.advisories.ranges import find_ranges, ranges_for
from formal_cas.checker.core.cells.intervals import TICKS
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError, parse

EXPRESSIONS = [
    "a + b - 0.1 * pi + prev * (prev == 'B') + (prev == 'A')",
    "a * b",
    "(a - b) * (a - b)",
    "(a + 1e15) - 1e15 + b",
    "a / b",
    "1 / (a * a + 1e-9) + b / -3",
    "clip(a / b, -1, 1)",
    "sqrt(abs(a)) - hypot(a + 1, b)",
    "sqrt(a) + b",
    "abs(a - b)",
    "max(a, b, 0.5)",
    "min(a, 2 * b)",
    "sin(a) * b",
    "cos(3 * a + b)",
    "atan2(a, b)",
    "atan2(sin(a), cos(a)) + 2 * atan2(b - a, -1)",
]
CLIPS = InputMap(), InputMap(minimum=Fraction(-1, 3), maximum=Fraction(1, 2))


def boxes(rng):
    """In ticks: tiny, huge, straddling 0, and with an end at 0."""
    for _ in range(40):
        centre = rng.normal(size=2) * 10.0 ** rng.choice([-5, 0, 0, 0, 0.5, 5], 2)
        radius = rng.random(2) * 10.0 ** rng.choice([-12, -3, -1, -1, 0, 1, 5], 2)
        centre = np.where(rng.random(2) < 0.2, radius * rng.integers(-1, 2, 2), centre)
        yield np.round(np.column_stack([centre - radius, centre + radius]) * TICKS)


def points(rng, observations, box, clip):
    """Points at which it has a value, with that value, and with the sign of each atan2."""
    operations = observations.program.operations
    angles = tuple(at for at, one in enumerate(operations) if one.kind == "atan2")
    wider = observations.program._replace(results=(*observations.program.results, *angles))
    wider = Observations((), wider, (), ())
    for shares in [(0, 0), (0, 1), (1, 0), (1, 1), *rng.random((3, 2))]:
        point = [Fraction(round(v), TICKS) for v in box[:, 0] + np.diff(box)[:, 0] * shares]
        named = {name: (v, v) for name, v in zip(observations.variables, point, strict=True)}
        try:
            spans = wider.bounds(named, 1)
        except ExpressionError:
            continue
        if all(high - low < 1 for low, high in spans):  # not on a jump
            yield point, clip(spans[0][0]), [1 if low >= 0 else -1 for low, _ in spans[1:]]


def cases(text, clip):
    rng, parsed = np.random.default_rng(0), parse([text], "ab", "AB")
    observations = Observations((text,), parsed, (), ())
    program = program_for(observations, [0, 1, 2, 3], 1, (clip,))
    for box in boxes(rng):
        yield from ((program, box, *one) for one in points(rng, observations, box, clip))


@pytest.mark.parametrize("clip", CLIPS, ids=["", "clipped"])
@pytest.mark.parametrize("text", EXPRESSIONS)
def test_a_form_holds_the_value_at_its_point(text, clip):
    tight = 0
    for program, box, point, value, signs in cases(text, clip):
        for sides in ([[min(s, 0), max(s, 0)] for s in signs], [[-1, 1]] * len(signs)):
            if observe(program, np.vstack([box, *sides]), True):
                forms = np.vectorize(Fraction)(program.forms[[0, 1, program.results[0]]])
                noises = [(point[i] - forms[i, 0]) / forms[i, i + 1] for i in range(2)]
                assert max(map(abs, noises)) <= 1
                assert abs(value - forms[2, 0] - forms[2, 1:3] @ noises) <= forms[2, 3]
                tight += forms[2, 3] < (10 if "1e15" in text else 0.01)
    assert tight > 20


@pytest.mark.parametrize("clip", CLIPS, ids=["", "clipped"])
@pytest.mark.parametrize("text", EXPRESSIONS)
def test_one_of_the_ranges_holds_the_value(text, clip):
    tight = 0
    for program, box, _, value, signs in cases(text, clip):
        ranges, found = ranges_for(program), []
        for choice in range(2 ** len(signs)):
            find_ranges(program, box, choice, ranges)
            found.append(ranges[program.results[0]].tolist())
        assert any(low <= value <= high for low, high in found)
        tight += np.diff(found).max() < (10 if "1e15" in text else 0.1)
    assert tight > 10
