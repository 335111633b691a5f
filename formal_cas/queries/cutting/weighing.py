"""Finds weights under which a sum of comparisons is negative throughout a zonotope.

Comparisons that are all met somewhere have a sum that is at least 0 there, for any weights that are
not negative. So a negative bound on one such sum rules them out together, even where each alone
can be met. Any weights are sound, and these are only a good guess.
"""

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import inlined

# More steps than these seldom lower the bound by enough to save a cut.
_STEPS, _LINE_STEPS = 6, 5


@inlined
def _along(total: Floats, form: Floats, size: int, share: float) -> tuple[float, float]:
    """The bound of `total` moved this share of the way to `form`, and its slope there."""
    slope = form[0] - total[0]
    bound = total[0] + share * slope
    for row in range(1, size):
        change = form[row] - total[row]
        value = total[row] + share * change
        bound += abs(value)
        slope += change if value > 0 else -change
    return bound, slope


@inlined
def _best_share(total: Floats, form: Floats, size: int) -> float:
    """The bound is convex along the line, so the tangents at two ends close in on its least."""
    low, high, best = 0.0, 1.0, 0.0
    at_low, low_slope = _along(total, form, size, low)
    at_high, high_slope = _along(total, form, size, high)
    least = at_low
    for _ in range(_LINE_STEPS):
        share = (at_high - high_slope * high - at_low + low_slope * low) / (low_slope - high_slope)
        if not low < share < high:
            break
        bound, slope = _along(total, form, size, share)
        if bound < least:
            least, best = bound, share
        if slope < 0:
            low, at_low, low_slope = share, bound, slope
        else:
            high, at_high, high_slope = share, bound, slope
    return best


@inlined
def greatest(form: Floats, size: int) -> float:
    """A form is a centre, and then a coefficient for each noise in [-1, 1]."""
    bound = form[0]
    for row in range(1, size):
        bound += abs(form[row])
    return float(bound)


@inlined
def weigh(forms: Floats, size: int, weights: Floats, total: Floats) -> None:
    """Leave `weights`, each exact in binary32, and the weighted sum of `forms` in `total`.

    It starts from the best single comparison, and moves toward whichever fails worst at the
    zonotope's point where the sum is greatest (the Frank-Wolfe method).
    """
    first, least = 0, np.inf
    for k in range(len(forms)):
        weights[k], bound = 0.0, greatest(forms[k], size)
        if bound < least:
            first, least = k, bound
    weights[first] = 1.0
    _add_up(forms, size, weights, total)
    for _ in range(_STEPS if least >= 0 else 0):
        worst, least = -1, 0.0
        for k in range(len(forms)):
            value = forms[k, 0]
            for row in range(1, size):
                value += forms[k, row] if total[row] > 0 else -forms[k, row]
            if value < least:
                worst, least = k, value
        share = _best_share(total, forms[worst], size) if worst >= 0 else 0.0
        if share == 0:
            return
        for k in range(len(forms)):
            weights[k] = np.float32(weights[k] * (1 - share) + share * (k == worst))
        _add_up(forms, size, weights, total)
        if greatest(total, size) < 0:
            return


@inlined
def _add_up(forms: Floats, size: int, weights: Floats, total: Floats) -> None:
    for row in range(size):
        total[row] = 0.0
    for k in range(len(forms)):
        for row in range(size if weights[k] else 0):
            total[row] += weights[k] * forms[k, row]
