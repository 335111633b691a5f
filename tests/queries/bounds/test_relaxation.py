"""Each function's two lines, against mpmath. Bugs are planted in a copy run as plain Python."""

import inspect
import math
from functools import cache
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

from formal_cas.problem.controllers.activations import Kind
from formal_cas.queries.bounds import relaxation
from formal_cas.queries.bounds.relaxation import COSINE, SINE


def _gelu_tanh(z):
    inner = mpmath.sqrt(2 / mpmath.pi) * (z + mpmath.mpf("0.044715") * z**3)
    return z * (1 + mpmath.tanh(inner)) / 2


def _elu(alpha):
    return lambda z: z if z >= 0 else alpha * mpmath.expm1(z)


FUNCTIONS = {
    "relu": (Kind.RELU, 0.0, lambda z: max(z, 0)),
    "leaky": (Kind.LEAKY, 0.01, lambda z: z if z >= 0 else 0.01 * z),
    "steep leaky": (Kind.LEAKY, 30.0, lambda z: z if z >= 0 else 30 * z),
    "abs": (Kind.LEAKY, -1.0, abs),
    "tanh": (Kind.TANH, 0.0, mpmath.tanh),
    "sigmoid": (Kind.SIGMOID, 0.0, mpmath.sigmoid),
    "elu": (Kind.ELU, 2.0, _elu(2)),
    "shallow elu": (Kind.ELU, 0.25, _elu(0.25)),
    "silu": (Kind.SILU, 0.0, lambda z: z * mpmath.sigmoid(z)),
    "gelu": (Kind.GELU, 0.0, lambda z: z * mpmath.ncdf(max(min(z, 99), -99))),
    "gelu by tanh": (Kind.GELU_TANH, 0.0, _gelu_tanh),
    "sin": (SINE, 0.0, mpmath.sin),
    "cos": (COSINE, 0.0, mpmath.cos),
}
BENDS, SMOOTH = list(FUNCTIONS)[:4], list(FUNCTIONS)[4:]
TINY = [(c, c + w) for c in (0.0, -1e-300, 0.7, -1.3, -37.0) for w in (0.0, 3e-300, 1e-15, 1e-7)]
HUGE = [(-1e9, 1e9), (-1e100, 3.0), (-2.0, 1e15), (700.0, 800.0), (-800.0, -700.0), (1e8, 1e8 + 1)]
STRADDLING = [(-low, high) for low in (1e-9, 0.3, 2.0, 11.0) for high in (1e-9, 0.7, 3.0, 40.0)]
ONE_SIDED = [(c, c + w) for c in (-9.0, -4.1, -2.5, -1.5, 0.1, 1.0, 2.2) for w in (0.3, 1.4)]


@cache
def true_values(name):
    """For each interval, points of it and the function's values there."""
    found = []
    with mpmath.workprec(200):
        for low, high in TINY + HUGE + STRADDLING + ONE_SIDED:
            near_zero = np.linspace(-3, 3, 7)
            points = np.unique(np.clip([*np.linspace(low, high, 18), *near_zero], low, high))
            values = [(z, FUNCTIONS[name][2](z)) for z in map(mpmath.mpf, points.tolist())]
            found.append((low, high, values))
    return found


def escapes(relax, name):
    kind, alpha, _ = FUNCTIONS[name]
    count = 0
    for low, high, values in true_values(name):
        slope, shift, height, error = map(mpmath.mpf, relax(int(kind), alpha, low, high))
        with mpmath.workprec(2000):
            # The caller adds this much for underflow.
            allowed = height + error + 1e-290
            count += sum(not abs(value - slope * z - shift) <= allowed for z, value in values)
    return count


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_lines_hold_the_function(name):
    assert escapes(relaxation.relax, name) == 0


@pytest.mark.parametrize("name", SMOOTH)
def test_the_lines_close_in_as_the_square_of_the_width(name):
    kind, alpha, _ = FUNCTIONS[name]
    for width in (0.1, 0.001):
        assert sum(relaxation.relax(int(kind), alpha, -0.8, -0.8 + width)[2:]) < width**2 / 10


@pytest.mark.parametrize("name", SMOOTH)
def test_the_stated_facts_of_each_function_and_the_librarys_accuracy(name):
    kind, alpha, function = FUNCTIONS[name]
    kind, (gentlest, steepest) = int(kind), relaxation.slope_range(int(kind), alpha)
    sides = np.concatenate([np.linspace(0.001, 6, 120), np.linspace(6, 40, 20)])
    with mpmath.workprec(250):
        step = mpmath.mpf(2) ** -40
        for z in map(mpmath.mpf, [*sides.tolist(), *(-sides).tolist()]):
            before, value, after = (function(z + k * step) for k in (-1, 0, 1))
            assert gentlest - 1e-20 <= (after - before) / (2 * step) <= steepest + 1e-20
            bend = abs(after - 2 * value + before) / step**2
            assert bend <= relaxation.curvature(kind, alpha, float(abs(z))) * (1 + 1e-12)
            error = abs(relaxation.value_at(kind, alpha, float(z)) - value)
            assert error < relaxation.FUNCTION_ERROR / 20 * (1 + abs(z))


@pytest.mark.parametrize("ends", [(math.nan, 1), (0, math.nan), (-math.inf, 0), (0, math.inf)])
def test_bounds_that_overflowed_give_no_finite_lines(ends):
    for kind, alpha, _ in FUNCTIONS.values():
        assert relaxation.relax(int(kind), alpha, *map(float, ends))[2] == math.inf


def with_bug(old, new):
    source = inspect.getsource(relaxation).replace("@inlined\n", "").replace("@hot\n", "")
    assert old in source
    names = {}
    exec(source.replace(old, new), names)
    names["math"] = SimpleNamespace(**vars(math) | {"exp": lambda z: math.exp(min(z, 709))})
    return names["relax"]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        *((name, " + slack, error", ", error") for name in SMOOTH),
        *((name, "FUNCTION_ERROR * (1 + size)", "0") for name in ("sigmoid", "cos")),
        *((name, "(first, last), 0.0)", "(first, last), last)") for name in BENDS),
        ("gelu", "if low < 0 < high", "if False"),
        ("steep leaky", "else alpha, 0.0", "else 0.0, 0.0"),
        ("tanh", "max(low, -high, 0.0))", "max(-low, high))"),
        ("tanh", "min(0.77,", "min(0.2,"),
        ("sigmoid", "min(0.1,", "min(0.02,"),
        ("elu", "if kind in (RELU, LEAKY):", "if kind in (RELU, LEAKY) or high <= 0:"),
        ("silu", "0.28 if", "0.1 if"),
        ("gelu", "else 0.18", "else 0.05"),
        ("gelu by tanh", "0.044715", "0.0447"),
        ("sin", "range(1, _PARTS)", "range(2, _PARTS)"),
    ],
)
def test_a_planted_bug_is_caught(name, old, new):
    assert escapes(with_bug(old, old), name) == 0
    assert escapes(with_bug(old, new), name) > 0
