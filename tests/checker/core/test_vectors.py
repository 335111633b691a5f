"""Vectors give what numpy gives for each of their floats."""

import numpy as np

from formal_cas._jit import hot
from formal_cas.checker.core.advisories.vectors import add, load, multiply_add, sizes, store, zeros


@hot
def mix(values, factor, out):
    one, other = load(values, (0, 8)), load(values, (1, 0))
    store(out, (8,), add(multiply_add(factor, sizes(one), other), multiply_add(one, other, 0.5)))


def test_each_float_is_treated_alone():
    values, out = np.arange(32.0).reshape(2, 16) - 11, zeros(24)
    mix(values, -3.0, out)
    one, other = values[0, 8:], values[1, :8]
    assert out.tolist() == [0] * 8 + (-3 * abs(one) + other + one * other + 0.5).tolist() + [0] * 8


def test_rows_begin_on_cache_lines():
    arrays = [zeros(rows, 8) for rows in range(1, 20)]
    assert all(one.ctypes.data % 64 == 0 and not one.any() for one in arrays)
