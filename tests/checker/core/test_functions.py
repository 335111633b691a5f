"""The band around each function of one value, against mpmath."""

from types import FunctionType

import numpy as np
import pytest
from mpmath import mp

from formal_cas.checker.core.advisories import functions
from formal_cas.checker.core.advisories.functions import (
    COS,
    ELU,
    GELU,
    GELU_TANH,
    LEAKY,
    SIGMOID,
    SILU,
    SIN,
    TANH,
    band,
    shape,
    value,
)

exact = mp.clone()
exact.prec = 200


def sigmoid(z):
    return (1 + exact.tanh(z / 2)) / 2


TRUTHS = {
    (TANH, 0.0): exact.tanh,
    (SIGMOID, 0.0): sigmoid,
    (SILU, 0.0): lambda z: z * sigmoid(z),
    (GELU, 0.0): lambda z: z * (1 + exact.erf(z / exact.sqrt(2))) / 2,
    (GELU_TANH, 0.0): lambda z: z * sigmoid(exact.sqrt(8 / exact.pi) * (z + z**3 * 44715 / 10**6)),
    (SIN, 0.0): exact.sin,
    (COS, 0.0): exact.cos,
    **{(ELU, a): lambda z, a=a: z if z >= 0 else a * exact.expm1(z) for a in (0.1, 1.0, 2.0)},
    **{(LEAKY, a): lambda z, a=a: z if z >= 0 else a * z for a in (0.01, -1.0, 0.0, 7.3, -1e9)},
}
SMOOTH = [key for key in TRUTHS if key[0] != LEAKY]
TINY = [
    (c, c + w * max(abs(c), 1e-300)) for c in (0, 1e-9, -0.7, 2.3, -40) for w in (0, 3e-16, 1e-9)
]
HUGE = [(-1e100, 1e100), (1e15, 3e15), (-3e100, -1e100), (-800, 3), (-1e-3, 1e8), (-30, -0.01)]
STRADDLING = [(-a, b) for a in (1e-200, 1e-5, 0.3, 2, 9) for b in (1e-200, 0.01, 1, 11)]
MIDDLING = [(c, c + w) for c in np.arange(-6, 6, 0.75) for w in (0.2, 2.5)]


def escapes(band, kind, alpha):
    for low, high in (*MIDDLING, *STRADDLING, *HUGE, *TINY):
        slope, middle, half = band(kind, alpha, float(low), float(high))
        points = [*np.linspace(low, high, 17), 0, -0.75, 0.75, -1.28, 1.28, 3, -3]
        for z in (exact.mpf(float(z)) for z in points if low <= z <= high):
            if not abs(TRUTHS[kind, alpha](z) - slope * z - middle) <= half:
                return low, high
    return None


@pytest.mark.parametrize(("kind", "alpha"), TRUTHS)
def test_the_band_holds_the_function(kind, alpha):
    assert not escapes(band, kind, alpha)
    assert band(kind, alpha, 0.3, 0.301)[2] < 1e-7


@pytest.mark.parametrize(("kind", "alpha"), SMOOTH)
def test_the_platform_is_as_accurate_as_is_assumed(kind, alpha):
    rng = np.random.default_rng(0)
    for z in rng.normal(size=300) * 10 ** rng.uniform(-3, 3, 300):
        error = abs(value(kind, alpha, z) - TRUTHS[kind, alpha](exact.mpf(z)))
        assert error <= 2.0**-48 * (1 + abs(z))


@pytest.mark.parametrize(("kind", "alpha"), SMOOTH)
def test_the_slopes_the_bend_and_the_gap_are_bounds(kind, alpha):
    points, step, truth = np.arange(-14.01, 14, 0.04), exact.mpf(2) ** -40, TRUTHS[kind, alpha]
    heights = []
    for z in points:
        least, most, bend, gap = shape(kind, alpha, abs(z))
        before, here, after = (truth(z + k * step) for k in (-1, 0, 1))
        assert least - 1e-20 <= (after - before) / (2 * step) <= most + 1e-20
        assert abs(after - 2 * here + before) / step**2 <= bend * (1 + 1e-15)
        heights.append(float(here))
    # A chord of f and a line differs from it as f's own does, and f less this line is flat far out.
    rest = heights - np.maximum(points, 0) * (kind in (ELU, SILU, GELU, GELU_TANH))
    assert max(np.ptp(rest[points < 0]), np.ptp(rest[points > 0])) <= gap


def planted(**changes):
    """`band`, not compiled, with some of the names that it uses changed."""
    return FunctionType(band.py_func.__code__, vars(functions) | changes)


BUGS = {
    "no allowance": planted(ALLOWANCE=0.0),
    "no bend": planted(shape=lambda *given: np.multiply(shape(*given), [1, 1, 0, 1])),
    "no gap": planted(shape=lambda *given: np.multiply(shape(*given), [1, 1, 1, 0.01])),
    "a distance too great": planted(shape=lambda k, a, distance: shape(k, a, distance + 6)),
    "a value a little off": planted(value=lambda *given: value(*given) + 1e-12),
}


@pytest.mark.parametrize("bug", BUGS)
@pytest.mark.parametrize("kind", [TANH, SIGMOID, ELU, SILU, GELU, GELU_TANH])
def test_a_planted_bug_is_caught(kind, bug):
    assert escapes(BUGS[bug], kind, 2.0 if kind == ELU else 0.0)


def test_a_leaky_band_for_another_alpha_is_caught():
    assert escapes(planted(value=lambda k, a, z: value(k, a * (1 + 1e-9), z)), LEAKY, 0.01)
