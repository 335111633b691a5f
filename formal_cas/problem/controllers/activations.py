"""What a neuron does to its sum z: the definition, in float64 and in intervals."""

import math
from enum import IntEnum
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.controller import Span


class Kind(IntEnum):
    """The kinds up to `LEAKY` are piecewise linear, and the rest are called smooth."""

    PASS = 0  # z
    RELU = 1  # max(z, 0)
    LEAKY = 2  # z if z ≥ 0, else α z, for any finite α
    TANH = 3
    SIGMOID = 4  # 1 / (1 + exp(−z))
    ELU = 5  # z if z ≥ 0, else α (exp(z) − 1), for 0 < α ≤ MAX_ELU_ALPHA
    SILU = 6  # z sigmoid(z)
    GELU = 7  # z (1 + erf(z / √2)) / 2
    GELU_TANH = 8  # z (1 + tanh(√(2/π) (z + 0.044715 z³))) / 2


MAX_ELU_ALPHA = 2
# No smooth kind has a first or second derivative larger than this, apart from ELU's corner at 0.
STEEPEST = 2
# Enclosures have ends that are multiples of 2^-BITS.
BITS = 128


def approximate(kind: Kind, alpha: Floats, z: Floats) -> Floats:
    """The activation in float64. Not for proofs: it rounds."""
    values: Floats
    match kind:
        case Kind.PASS | Kind.RELU | Kind.LEAKY:
            values = np.where(z >= 0, z, alpha * z)
        case Kind.TANH:
            values = np.tanh(z)
        case Kind.SIGMOID:
            values = (1 + np.tanh(z / 2)) / 2
        case Kind.ELU:
            values = np.where(z >= 0, z, alpha * np.expm1(np.minimum(z, 0)))
        case Kind.SILU:
            values = z * (1 + np.tanh(z / 2)) / 2
        case Kind.GELU:
            values = z * (1 + np.vectorize(math.erf, otypes=[float])(z / math.sqrt(2))) / 2
        case Kind.GELU_TANH:
            values = z * (1 + np.tanh(math.sqrt(2 / math.pi) * (z + 0.044715 * z**3))) / 2
    return values


def enclose(kind: Kind, alpha: float, low: Fraction, high: Fraction) -> Span:
    """An interval that holds the activation of each z in [low, high]. Exact unless it is smooth."""
    if kind <= Kind.LEAKY or (kind == Kind.ELU and low >= 0):
        corners = [low, high, min(max(low, Fraction(0)), high)]
        values = [z if z >= 0 else Fraction(alpha) * z for z in corners]
        return min(values), max(values)
    middle = Fraction(round((low + high) * 2 ** (BITS - 1)), 2**BITS)
    steps = math.ceil(STEEPEST * max(high - middle, middle - low) * 2**BITS)
    value = _smooth(kind, alpha, middle) * 2**BITS
    # `int` rounds towards 0, so one more step is taken on each side.
    least, most = int(value.a) - 1 - steps, int(value.b) + 1 + steps
    return Fraction(least, 2**BITS), Fraction(most, 2**BITS)


@cache
def _intervals() -> Any:
    """A context of our own, as mpmath's shared one has a precision that anyone may set."""
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = BITS + 32
    return context


def _smooth(kind: Kind, alpha: float, point: Fraction) -> Any:
    iv = _intervals()
    z = iv.mpf(point.numerator) / point.denominator
    match kind:
        case Kind.TANH:
            return 2 / (1 + iv.exp(-2 * z)) - 1
        case Kind.SIGMOID:
            return 1 / (1 + iv.exp(-z))
        case Kind.ELU:
            return z if point >= 0 else iv.mpf(alpha) * (iv.exp(z) - 1)
        case Kind.SILU:
            return z / (1 + iv.exp(-z))
        case Kind.GELU:
            return z / 2 + abs(z) * _normal_mass(abs(point))
        case Kind.GELU_TANH:
            return z / (1 + iv.exp(-2 * iv.sqrt(2 / iv.pi) * (z + z**3 * 44715 / 10**6)))
    raise ValueError(kind)


def _normal_mass(x: Fraction) -> Any:
    """erf(x / √2) / 2 for x ≥ 0, which is the normal density times x + x³/3 + x⁵/(3·5) + …"""
    iv = _intervals()
    z = iv.mpf(x.numerator) / x.denominator
    density = iv.exp(-(z**2) / 2) / iv.sqrt(2 * iv.pi)
    if x > 14:  # The mass beyond x is then less than the density, which is below 2^-BITS.
        return 0.5 - density * iv.mpf([0, 1])
    above, below, unit = x.numerator**2, x.denominator**2, 2 ** (BITS + 32)
    low, high, least, most, odd = math.floor(x * unit), math.ceil(x * unit), 0, 0, 1
    while high > 1 or 2 * above > odd * below:
        least, most, odd = least + low, most + high, odd + 2
        low, high = low * above // (below * odd), -(-high * above // (below * odd))
    # From here each term is at most half of the one before.
    return density * iv.mpf([least, most + 2 * high]) / unit
