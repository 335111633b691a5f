"""The forms of observations hold their exact values, which the problem's definition gives."""

import math
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.queries.bounds.expression_forms import COEFFICIENTS, MEAN, REMAINDER, ROUNDING
from formal_cas.queries.bounds.observed import observe, observer_for
from tests.support.observations import observations_of

TEXTS = [
    "(3 * cos(x) - y) / 25 + prev * (prev == 'B') - pi",
    "x * y * sin(x - y)",
    "(x + y) * (x + y) - x * x",
    "x / y",
    "1 / (abs(x) + 0.001) - 1 / (-0.5 - y * y)",
    "sqrt(x) + sqrt(abs(y))",
    "hypot(x - 0.1, y)",
    "max(x, sin(y), 0.2) - min(x * y, x)",
    "clip(x + y, -0.3, abs(y))",
    "atan2(x, y)",
    "atan2(sin(3 * x), cos(3 * x) * abs(y))",
    "(x + 1e20) - 1e20 + sin(1e9 * y)",
]


def form_over(observations, middles, radii, sign=0.0):
    observer = observer_for([InputMap()], observations, 1, signs=1)
    observer.variables[:, :2] = [*zip(middles, radii, strict=True), (sign, 0.5)]
    observe(observer)
    return observer.forms[observer.results[0]], observer.urgency


def boxes(count):
    """Tiny to wide, and often with a side that ends exactly at 0."""
    random = np.random.default_rng(0)
    for _ in range(count):
        radii = random.choice([0, 1e-9, 0.01, 0.3, 2], 2) * random.uniform(0.5, 1, 2)
        at_zero = random.random(2) < 0.3
        middles = np.where(at_zero, radii * random.choice([-1, 0, 1], 2), random.normal(size=2))
        yield middles, radii, np.clip(random.uniform(-2, 2, (6, 2)), -1, 1)


@pytest.mark.parametrize("text", TEXTS)
def test_the_form_holds_the_value_at_each_point(text):
    observations, tested = observations_of(text), 0
    for middles, radii, places in boxes(80):
        form, _ = form_over(observations, middles, radii)
        for place in places if np.isfinite(form).all() else ():
            exact = [[*map(Fraction, one)] for one in (middles, radii, place, form)]
            point = [(m + r * e,) * 2 for m, r, e in zip(*exact[:3], strict=True)]
            try:
                named = dict(zip(observations.variables, point, strict=True))
                ((low, high),) = observations.bounds(named, 1)
            except ExpressionError:
                continue
            terms = zip(exact[3][COEFFICIENTS:], exact[2], strict=False)
            linear = exact[3][MEAN] + sum(c * e for c, e in terms)
            assert max(high - linear, linear - low) <= exact[3][REMAINDER] + exact[3][ROUNDING]
            tested += 1
    assert tested > 150


def test_sine_and_cosine_of_one_angle_stay_tied():
    form, _ = form_over(
        observations_of("sin(x) * sin(x) + cos(x) * cos(x) + 0 * y"), (1, 0), (0.01, 0)
    )
    assert abs(form[MEAN] - 1) + abs(form[COEFFICIENTS]) + form[REMAINDER] < 3e-4


def test_a_linear_expression_has_no_remainder():
    form, _ = form_over(observations_of("(x - 2 * y) / (3 * pi) * sin(1)"), (1, 2), (3, 4))
    assert form[REMAINDER] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_each_sign_of_a_jump_has_a_narrow_form(sign):
    observations = observations_of("atan2(x, y)")
    form, urgency = form_over(observations, (0, -1), (0.01, 0.01), sign / 2)
    assert (form[MEAN], urgency.tolist()) == (sign * math.pi, [1, 0, 0])
    assert form[COEFFICIENTS] == pytest.approx(-0.01)
    assert form[REMAINDER] < 2e-4
    form, urgency = form_over(observations, (0, -1), (0.01, 0.01))
    assert (form[MEAN], form[REMAINDER], urgency.tolist()) == (0, math.pi, [1, 0, math.inf])


def test_a_divisor_that_may_be_zero_bounds_nothing_and_asks_for_a_cut():
    form, urgency = form_over(observations_of("x / y"), (1, 0.5), (0.1, 1))
    assert not np.isfinite(form[REMAINDER] + form[ROUNDING])
    assert urgency.argmax() == 1
