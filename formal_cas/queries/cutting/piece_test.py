"""What the bounds say of one piece of a case's box. Sound, not complete.

A piece is given by its place in the box: `low` and `width` run from 0 to 1 along each side.
Overflow gives NaN or infinity, and the test that excludes a piece is false for those.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.model.inputs import network_interval
from formal_cas.problem.rules.case import Case
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.expression_forms import COEFFICIENTS, radius_of
from formal_cas.queries.bounds.forms import (
    CENTRE,
    ERROR,
    GENERATORS,
    HALF_WIDTH,
    INPUT_ERROR,
    MIDDLE,
    PaddedNetwork,
    Workspace,
    pad_network,
    propagate,
    workspace_for,
)
from formal_cas.queries.bounds.observed import Observer, observe, observer_for, propagate_observed
from formal_cas.queries.bounds.roundoff import (
    Roundoff,
    bound_differences,
    crude_error,
    difference_radius,
    input_noise,
    roundoff_for,
)
from formal_cas.queries.cutting.backward import Backward, backward_bound, backward_for
from formal_cas.queries.cutting.weighing import greatest, weigh

# What `judge` returns, if not the variable to cut along. No cut would help a piece that is STUCK.
EXCLUDED, STUCK = -1, -2
# A float64 holds every place in the box exactly after this many halvings of one side.
MOST_HALVINGS = 48
# An exclusion clears its rounding error this many times over, so that a checker that rounds in its
# own way still finds it.
_CLEARANCE = 32.0
_HUGE = 1e290
# Halving a variable halves its own term in the bound, but quarters the noise that it causes.
_OWN_TERM = 0.5
# Once a sum varies by less than this share of its rounding error, cutting gains nothing more.
_LEAST_RADIUS = 1 / 32
# Columns of a side's record. Where it is the network's own input, it has that clipping and scaling.
_START, _SPAN, _MINIMUM, _MAXIMUM, _SCALE, _OFFSET = range(6)
_SIGN = (Fraction(-1), Fraction(1))
_NO_OBSERVER = Observer(
    np.zeros((0, 3)),
    np.zeros((0, 5), np.int64),
    np.zeros(0, np.int64),
    np.zeros((0, 4)),
    np.zeros((0, 0)),
    np.zeros(0),
    operations=None,
)


class Tester(NamedTuple):
    """A case as the kernels read it, with the scratch arrays of one thread."""

    network: PaddedNetwork
    observer: Observer  # It has no variables where the network is given the variables themselves.
    work: Workspace
    roundoff: Roundoff
    backward: Backward
    sides: Floats
    coefficients: Floats  # [comparison, output]
    constants: Floats
    pairs: Ints  # under float32, each comparison's advisory and rival; otherwise empty
    forms: Floats  # [comparison, centre and then each noise]
    weights: Floats  # of the comparisons
    total: Floats  # the form of their weighted sum
    blame: Floats  # each variable's share in the bound of that sum
    curved: Floats  # see `_curved_share`
    low: Floats
    width: Floats


def tester_for(case: Case, network: Network) -> Tester:
    padded, comparisons = pad_network(network), case.comparisons
    sides = [*map(network_interval, case.variables, case.box), *[_SIGN] * case.signs]
    observer, maps = _NO_OBSERVER, network.inputs
    if case.observations and not case.is_direct:
        observer = observer_for(maps, case.observations, case.previous, case.signs)
        maps = (InputMap(),) * len(sides)
    records = [
        (
            *(low, high - low),
            -math.inf if one.minimum is None else one.minimum,
            math.inf if one.maximum is None else one.maximum,
            *(one.scale, one.offset),
        )
        for one, (low, high) in zip(maps, sides, strict=True)
    ]
    rivals = [b for b in range(network.output_count) if b != case.condition]
    pairs = [(case.condition, b) for b in rivals] if case.arithmetic.rounds else []
    work = workspace_for(padded, len(sides))
    return Tester(
        padded,
        observer,
        work,
        roundoff_for(network, padded),
        backward_for(network, network.is_plain and case.is_direct),
        _floats(records),
        _floats([one.coefficients for one in comparisons]),
        np.array([nearest_float(one.constant) for one in comparisons]),
        np.array(pairs, dtype=np.int64).reshape(-1, 2),
        np.zeros((len(comparisons), len(work.forms))),
        np.zeros(len(comparisons)),
        np.zeros(len(work.forms)),
        *(np.zeros(len(sides)) for _ in range(4)),
    )


def _floats(rows: Sequence[Sequence[Any]]) -> Floats:
    return np.array([[nearest_float(value) for value in row] for row in rows])


@hot
def _propagate(tester: Tester) -> int:
    """Over the piece `low`, `width`. Returns the number of rows in use."""
    work, observer = tester.work, tester.observer
    is_direct = not len(observer.variables)
    box = work.inputs if is_direct else observer.variables
    for place in range(len(tester.low)):
        record = tester.sides[place]
        start, span, scale, offset = record[_START], record[_SPAN], record[_SCALE], record[_OFFSET]
        low = start + span * tester.low[place]
        high = start + span * (tester.low[place] + tester.width[place])
        low = min(max(low, record[_MINIMUM]), record[_MAXIMUM])
        high = min(max(high, record[_MINIMUM]), record[_MAXIMUM])
        size = max(abs(low), abs(high))
        # Fewer than 16 roundings, each of a number no larger than the sum that is taken here.
        magnitude = abs(scale) * (abs(start) + span + size) + abs(offset)
        box[place, MIDDLE] = (low + high) / 2 * scale + offset
        box[place, HALF_WIDTH] = (high - low) / 2 * scale
        box[place, INPUT_ERROR] = magnitude * 2.0**-49
        if is_direct:
            tester.roundoff.input_noise[place] = input_noise(size, scale, offset)
    if is_direct:
        return propagate(tester.network, work, len(work.forms))
    observe(observer)
    return propagate_observed(observer, tester.network, work, tester.roundoff, len(work.forms))


@inlined
def _compare(tester: Tester, rows: int) -> None:
    """Fill in each comparison's form. Its centre is raised by its allowance for rounding."""
    outputs = tester.work.forms
    for k in range(len(tester.constants)):
        form = tester.forms[k]
        for row in range(CENTRE, rows):
            form[row - CENTRE] = 0.0
        form[0] = tester.constants[k] + _allowance(tester, k)
        for output in range(tester.coefficients.shape[1]):
            coefficient = tester.coefficients[k, output]
            for row in range(CENTRE, rows if coefficient else 0):
                form[row - CENTRE] += coefficient * outputs[row, output]


@inlined
def _allowance(tester: Tester, k: int) -> float:
    # An output's error is at least `rounding` times its size, which also pays for the sums here.
    error = tester.network.rounding * abs(tester.constants[k])
    for output in range(tester.coefficients.shape[1]):
        error += abs(tester.coefficients[k, output]) * tester.work.forms[ERROR, output]
    return float(_CLEARANCE * error)


@hot
def _float32_error(tester: Tester, fine: bool) -> float:
    """By how much a binary32 evaluation can raise the weighted sum."""
    if not bound_differences(tester.network, tester.work, tester.roundoff, fine):
        return np.inf
    error, last = 0.0, len(tester.network.sizes) - 2
    for k in range(len(tester.pairs)):
        a, b = tester.pairs[k, 0], tester.pairs[k, 1]
        if tester.weights[k] and fine:
            error += tester.weights[k] * difference_radius(
                tester.network, tester.roundoff, last, a, b
            )
        elif tester.weights[k]:
            error += tester.weights[k] * crude_error(tester.roundoff, a, b)
    return error


@inlined
def _backward(tester: Tester, allowance: float) -> float:
    constant, coefficients = allowance, tester.backward.coefficients
    for output in range(tester.coefficients.shape[1]):
        coefficients[output] = 0.0
    for k in range(len(tester.constants)):
        constant += tester.weights[k] * tester.constants[k]
        for output in range(tester.coefficients.shape[1]):
            coefficients[output] += tester.weights[k] * tester.coefficients[k, output]
    return float(constant + backward_bound(tester.backward, tester.work))


@inlined
def _curved_share(observer: Observer, variable: int) -> float:
    """The share of the observations' spread that this variable causes other than linearly.

    Over a whole circle, a sine has no linear term, so the neurons' own shares never name it.
    """
    curved, spread = 0.0, 1e-300
    for row in observer.results:
        curved += observer.forms[row, COEFFICIENTS + len(observer.variables) + variable]
        spread += radius_of(observer.forms[row])[0]
    return curved / spread


@inlined
def _variable_to_cut(tester: Tester, rows: int) -> int:
    """The one that adds most to the bound: by its own term, and by its share of each noise."""
    count, blame, shares, curved = len(tester.low), tester.blame, tester.work.blame, tester.curved
    for variable in range(count):
        blame[variable] = _OWN_TERM * abs(tester.total[1 + variable])
        curved[variable] = _curved_share(tester.observer, variable)
    for row in range(GENERATORS + count, rows):
        whole = 1e-300
        for variable in range(count):
            whole += shares[row, variable] + curved[variable]
        size = abs(tester.total[row - CENTRE])
        for variable in range(count):
            blame[variable] += size * ((shares[row, variable] + curved[variable]) / whole)
    return _most_blamed(blame, tester.width)


@inlined
def _most_blamed(blame: Floats, width: Floats) -> int:
    best, most = STUCK, 0.0
    for variable in range(len(blame)):
        if blame[variable] > most and width[variable] > 2.0**-MOST_HALVINGS:
            best, most = variable, blame[variable]
    return best


@hot
def judge(tester: Tester) -> tuple[int, int, float]:
    """EXCLUDED, STUCK or the variable to cut; the count of open ReLUs; and the sum's bound."""
    rows = _propagate(tester)
    opened, size = rows - GENERATORS - len(tester.low), rows - CENTRE
    _compare(tester, rows)
    weigh(tester.forms, size, tester.weights, tester.total)
    bound = greatest(tester.total, size)
    radius, allowance = bound - tester.total[0], 0.0
    for k in range(len(tester.constants)):
        allowance += tester.weights[k] * _allowance(tester, k)
    # Where a divisor may be 0 or an angle jumps, one cut matters more than any other.
    urgent = _most_blamed(tester.observer.urgency, tester.width)
    if not abs(bound) + radius + allowance < _HUGE:
        return urgent, opened, np.inf
    if opened and (bound >= 0 or len(tester.pairs)):
        other = _backward(tester, allowance)
        bound = other if -_HUGE < other < bound else bound
    if bound < 0 and len(tester.pairs):
        error = _float32_error(tester, False)
        if not bound + error < 0:
            error = _float32_error(tester, True)
        bound, allowance = bound + error, allowance + (error if error < _HUGE else 0.0)
    if bound < 0:
        return EXCLUDED, opened, bound
    if urgent != STUCK:
        return urgent, opened, bound
    return (
        (_variable_to_cut(tester, rows) if radius > allowance * _LEAST_RADIUS else STUCK),
        opened,
        bound,
    )


@hot
def try_corner(tester: Tester) -> float:
    """Shrink the piece just judged to the corner where its sum is greatest, and evaluate that.

    Returns the least of the comparisons there. It is rounded, so it only proposes a point.
    """
    for variable in range(len(tester.low)):
        tester.low[variable] += tester.width[variable] * (tester.total[1 + variable] > 0)
        tester.width[variable] = 0.0
    _propagate(tester)
    least = np.inf
    for k in range(len(tester.constants)):
        value = tester.constants[k]
        for output in range(tester.coefficients.shape[1]):
            value += tester.coefficients[k, output] * tester.work.forms[CENTRE, output]
        least = min(least, value)
    return least
