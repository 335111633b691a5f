"""Holds a function of one number between two parallel lines, over an interval. Sound.

The lines have the slope of the chord. Any slope is sound, so its rounding does no harm. The
function less that slope is taken at the ends, at 0 and, if it is smooth, at the quarters. Between
two such points, h apart, it strays from their chord by at most h²/8 times its second derivative.
"""

import math

import numpy as np

from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.activations import Kind

# Plain integers, for the kernels. Observations add two kinds to the activations.
PASS, RELU, LEAKY = int(Kind.PASS), int(Kind.RELU), int(Kind.LEAKY)
TANH, SIGMOID, ELU = int(Kind.TANH), int(Kind.SIGMOID), int(Kind.ELU)
SILU, GELU, GELU_TANH = int(Kind.SILU), int(Kind.GELU), int(Kind.GELU_TANH)
SINE, COSINE = -1, -2
# A smooth function at z is computed to within this, times 1 + |z|. That is 512 roundings, where
# C libraries document under 4 for exp, erf, sin and cos, and each formula below adds under 20.
FUNCTION_ERROR = 2.0**-44
_PARTS = 4
_HUGE = 1e290
_ROOT_HALF, _GELU_SCALE = math.sqrt(0.5), 2 * math.sqrt(2 / math.pi)


@inlined
def value_at(kind: int, alpha: float, z: float) -> float:
    """Where exp overflows to infinity, each formula still gives the right limit."""
    if kind == TANH:
        return 2 / (1 + math.exp(-2 * z)) - 1
    if kind == SIGMOID:
        return 1 / (1 + math.exp(-z))
    if kind == SILU:
        return z / (1 + math.exp(-z))
    if kind == GELU:
        return z * (1 + math.erf(z * _ROOT_HALF)) / 2
    if kind == GELU_TANH:
        return z / (1 + math.exp(-_GELU_SCALE * z * (1 + 0.044715 * z * z)))
    if kind in (SINE, COSINE):
        return math.sin(z) if kind == SINE else math.cos(z)
    if z >= 0:
        return z
    return alpha * (math.exp(z) - 1 if kind == ELU else z)


@inlined
def slope_range(kind: int, alpha: float) -> tuple[float, float]:
    """The least and the greatest slope that the function has anywhere."""
    if kind in (TANH, SIGMOID):
        return 0.0, 1.0 if kind == TANH else 0.25
    if kind in (SILU, GELU, GELU_TANH):
        return -0.13, 1.13
    if kind in (SINE, COSINE):
        return -1.0, 1.0
    return 0.0 if kind == ELU else min(alpha, 1.0), max(alpha, 1.0)


@inlined
def curvature(kind: int, alpha: float, distance: float) -> float:
    """The greatest size of a smooth function's second derivative, this far from 0 or farther."""
    if kind == TANH:
        return min(0.77, 8 * math.exp(-2 * distance))
    if kind == SIGMOID:
        return min(0.1, math.exp(-distance))
    if kind == ELU:
        return alpha * math.exp(-distance)
    if kind == SILU:
        return min(0.5, 0.6 * math.exp(-distance / 2))
    if kind in (GELU, GELU_TANH):
        return min(0.8, 1.1 * math.exp(-distance))
    return 1.0


@inlined
def band(kind: int, alpha: float) -> float:
    """On each side of 0, a smooth function lies between two parallel lines this far apart."""
    if kind in (TANH, SIGMOID):
        return 1.0 if kind == TANH else 0.5
    if kind in (SILU, GELU, GELU_TANH):
        return 0.28 if kind == SILU else 0.18
    return alpha if kind == ELU else 2.0


@inlined
def is_smooth(kind: int) -> bool:
    return not PASS <= kind <= LEAKY


@hot
def relax_bend(alpha: float, low: float, high: float) -> tuple[float, float, float, float]:
    """As `relax`, for the function that is `alpha * z` below 0, and z above."""
    if not (abs(low) < _HUGE and abs(high) < _HUGE):
        return 1.0, 0.0, np.inf, np.inf
    if low >= 0 or high <= 0:
        return 1.0 if low >= 0 else alpha, 0.0, 0.0, 0.0
    gentlest, steepest = min(alpha, 1.0), max(alpha, 1.0)
    slope = min(max((high - alpha * low) / (high - low), gentlest), steepest)
    first, last = alpha * low - slope * low, high - slope * high
    least, most = min(min(first, last), 0.0), max(max(first, last), 0.0)
    error = 2.0**-50 * max(-gentlest, steepest) * max(-low, high)
    return slope, least / 2 + most / 2, most / 2 - least / 2, error


@hot
def relax(kind: int, alpha: float, low: float, high: float) -> tuple[float, float, float, float]:
    """Gives slope, shift, height and error.

    On [low, high] the function is within `height + error` of `slope * z + shift`. The error is
    for rounding. The height is 0 where the function is linear, and infinite on overflow.
    """
    if kind in (RELU, LEAKY):
        return relax_bend(alpha, low, high)
    size = max(abs(low), abs(high))
    if not (abs(low) < _HUGE and abs(high) < _HUGE):
        return 1.0, 0.0, np.inf, np.inf
    if kind == PASS or (low >= 0 and kind == ELU):
        return 1.0, 0.0, 0.0, 0.0
    first, last = value_at(kind, alpha, low), value_at(kind, alpha, high)
    gentlest, steepest = slope_range(kind, alpha)
    slope = min(max((last - first) / (high - low), gentlest), steepest) if high > low else 0.0
    first, last = first - slope * low, last - slope * high
    least, most = min(first, last), max(first, last)
    if low < 0 < high:
        least, most = min(least, value_at(kind, alpha, 0.0)), max(most, value_at(kind, alpha, 0.0))
    step = (high - low) / _PARTS
    for part in range(1, _PARTS):
        z = low + part * step
        inner = value_at(kind, alpha, z) - slope * z
        least, most = min(least, inner), max(most, inner)
    bend = curvature(kind, alpha, max(low, -high, 0.0))
    slack = min(bend * step * step / 8, band(kind, alpha))
    error = 2.0**-50 * max(-gentlest, steepest) * size + FUNCTION_ERROR * (1 + size)
    return slope, least / 2 + most / 2, most / 2 - least / 2 + slack, error
