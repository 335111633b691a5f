"""Encloses a function of one value between two parallel lines.

The platform's exp, tanh, erf, sine and cosine are trusted to 4 units in the last place. Each smooth
value below is then within 2⁻⁴⁸ (1 + |z|), since no function magnifies the rounding of its argument
by more than that. ALLOWANCE is four times as much, and so also pays for the lines' own roundings.
"""

from math import cos, erf, exp, pi, sin, sqrt, tanh

from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.activations import Kind

_NAMES = ("PASS", "RELU", "LEAKY", "TANH", "SIGMOID", "ELU", "SILU", "GELU", "GELU_TANH")
ACTIVATIONS = tuple(int(Kind[name]) for name in _NAMES)
PASS, RELU, LEAKY, TANH, SIGMOID, ELU, SILU, GELU, GELU_TANH = ACTIVATIONS
SIN, COS = -1, -2
# TINY pays for underflow. A magnitude past HUGE, or NaN, fails before anything can overflow.
TINY, HUGE, ALLOWANCE = 2.0**-400, 2.0**400, 2.0**-46
# f(z) − slope × z is within middle ± half.
Band = tuple[float, float, float]


@inlined
def relu_band(low: float, high: float) -> Band:
    """Its middle and half are off by at most 2 roundings, for which the caller pays."""
    if low >= 0 or high <= 0:
        return 1.0 if high > 0 else 0.0, 0.0, 0.0
    slope = high / (high - low)  # The lift is right for any slope in [0, 1], so this may round.
    lift = max(-slope * low, (1 - slope) * high) / 2
    return slope, lift, lift


@hot
def band(kind: int, alpha: float, low: float, high: float) -> Band:
    """For a leaky ReLU or a smooth function. The band is right whatever its slope."""
    if kind in (LEAKY, ELU) and low >= 0:
        return 1.0, 0.0, 0.0
    if kind == LEAKY and high <= 0:
        return alpha, 0.0, 0.0
    size = max(-low, high)
    least_slope, most_slope, bend, gap = shape(kind, alpha, max(max(low, -high), 0.0))
    first, last = value(kind, alpha, low), value(kind, alpha, high)
    slope = min(max((last - first) / (high - low + TINY), least_slope), most_slope)
    first, last, step = first - slope * low, last - slope * high, (high - low) / 4
    least, most = min(first, last), max(first, last)
    if kind == LEAKY:
        least, most, stray = min(least, 0.0), max(most, 0.0), 2.0**-50 * (1 + abs(alpha)) * size
    else:
        for k in range(0 if low < 0 < high else 1, 4):
            z = min(low + k * step, high) if k else 0.0
            height = value(kind, alpha, z) - slope * z
            least, most = min(least, height), max(most, height)
        # Between two of these points, f strays only so far from the line that joins them.
        step += 2.0**-50 * size
        stray = min(bend * step * step / 8, gap) * (1 + ALLOWANCE) + ALLOWANCE * (1 + size)
    return slope, (least + most) / 2, (most - least) / 2 + stray + TINY


@hot
def value(kind: int, alpha: float, z: float) -> float:
    if kind in (LEAKY, ELU):
        return z if z >= 0 else alpha * (z if kind == LEAKY else exp(z) - 1)
    if kind in (SIN, COS):
        return sin(z) if kind == SIN else cos(z)
    if kind == TANH:
        return tanh(z)
    if kind == GELU:
        return z * (1 + erf(z / sqrt(2))) / 2
    if kind == GELU_TANH:
        return z * (1 + tanh(sqrt(2 / pi) * (z + 0.044715 * z * z * z))) / 2
    return (z if kind == SILU else 1.0) * (1 + tanh(z / 2)) / 2


@hot
def shape(kind: int, alpha: float, distance: float) -> tuple[float, float, float, float]:
    """The least and greatest slope, a bound on |f″| at this distance from 0 or more, and the
    greatest gap between f and a chord on one side of 0.
    """
    if kind == LEAKY:
        return min(alpha, 1.0), max(alpha, 1.0), 0.0, 0.0
    if kind in (SIN, COS):
        return -1.0, 1.0, 1.0, 2.0
    fall = exp(-distance) + TINY
    if kind == TANH:
        return 0.0, 1.0, min(0.77, 8 * fall * fall), 1.0
    if kind == SIGMOID:
        return 0.0, 0.25, min(0.1, fall), 0.5
    if kind == ELU:
        return 0.0, max(alpha, 1.0), alpha * fall, alpha
    if kind == SILU:
        return -0.13, 1.13, min(0.5, 0.6 * sqrt(fall)), 0.28
    return -0.13, 1.13, min(0.8, 1.1 * fall), 0.18
