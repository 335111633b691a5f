"""Bounds a network over a box of the variables that its observations name. Sound, not complete.

Each observation becomes an affine form of the variables, so that sin and cos of one heading move
together. What is not linear in it becomes one more noise for the network.

After the named variables there may be a *sign* for each atan2. Where that is only positive or only
negative, the bounds need hold only for values of the atan2 that have this sign.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.observations.observations import Observations
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.bounds.expression_forms import (
    COEFFICIENTS,
    MEAN,
    RELATIVE_ERROR,
    REMAINDER,
    ROUNDING,
    Linear,
    angle,
    combine,
    extreme,
    function_of,
    meets_jump,
    product,
    radius_of,
    range_of,
    reciprocal,
    share_of,
    square_root,
)
from formal_cas.queries.bounds.forms import (
    GENERATORS,
    HALF_WIDTH,
    INPUT_ERROR,
    MIDDLE,
    PaddedNetwork,
    Workspace,
    enter_centre,
    enter_inputs,
    propagate_forms,
)
from formal_cas.queries.bounds.relaxation import COSINE, LEAKY, SINE
from formal_cas.queries.bounds.roundoff import Roundoff, note_input

_KINDS = ("variable", "+", "-", "*", "1/", "abs", "min", "max", "sqrt", "sin", "cos", "atan2")
_VARIABLE, _ADD, _SUBTRACT, _MULTIPLY, _INVERT, _ABS, _MIN, _MAX, _SQRT, _SIN, _COS, _ATAN2 = range(
    12
)
_NO_SIGN = -1
# Cutting a variable with less than this share in a form's radius would hardly narrow the form.
_LEAST_SHARE = 0.1
# Columns of an input's map.
_LEAST, _GREATEST, _SCALE, _OFFSET = range(4)
# The first rows of the forms are scratch, for clipping.
_LIMIT, _CLIPPED, _FIRST_FORM = range(3)


class Observer(NamedTuple):
    """The observations as the kernels read them, with the scratch arrays of one thread."""

    variables: Floats  # [variable, MIDDLE or HALF_WIDTH or INPUT_ERROR]; the caller fills it
    steps: Ints  # [step]: its kind, its form, its operands' forms, and its variable or sign
    results: Ints  # each observation's form
    maps: Floats  # [input, column]
    forms: Floats  # Those of constants are filled in at the start.
    urgency: Floats  # of cutting along each variable, where a divisor may be 0 or an angle jumps
    # The steps again, or None if each is a variable. numba then compiles no other operation.
    operations: Ints | None
    is_direct: bool = False  # whether the observations are just the variables


def observer_for(
    maps: Sequence[InputMap], observations: Observations, previous: int, signs: int = 0
) -> Observer:
    """Angles are in radians. The first `signs` of the atan2 operations each have a sign."""
    names, steps = observations.variables, []
    constants, rows, angles = dict[int, float](), list[int](), 0
    row = _FIRST_FORM
    for kind, operands, number, name in observations.program.operations:
        first, last = (rows[operands[0]], rows[operands[-1]]) if operands else (row, row)
        if kind == "/":
            steps += [(_INVERT, row, last, last, 0), (_MULTIPLY, row + 1, first, row, 0)]
            row += 1
        elif kind == "atan2":
            steps.append(
                (_ATAN2, row, first, last, len(names) + angles if angles < signs else _NO_SIGN)
            )
            angles += 1
        elif kind in _KINDS:
            steps.append((_KINDS.index(kind), row, first, last, names.index(name) if name else 0))
        else:
            known = {"pi": math.pi, "prev": previous, "prev==": previous == number}
            constants[row] = float(known.get(kind, number))
        rows.append(row)
        row += 1
    count = len(names) + signs
    forms = np.zeros((row, COEFFICIENTS + 2 * count))
    for place, value in constants.items():
        forms[place, [MEAN, ROUNDING]] = value, abs(value) * 2.0**-52 + 1e-300
    table = np.array(steps, dtype=np.int64).reshape(-1, 5)
    return Observer(
        np.zeros((count, 3)),
        table,
        np.array([rows[place] for place in observations.program.results]),
        np.array([map_record(one) for one in maps]),
        forms,
        np.zeros(count),
        table if (table[:, 0] != _VARIABLE).any() else None,
        observations.are_variables and not signs,
    )


def map_record(one: InputMap) -> list[float]:
    least = -math.inf if one.minimum is None else nearest_float(one.minimum)
    greatest = math.inf if one.maximum is None else nearest_float(one.maximum)
    return [least, greatest, nearest_float(one.scale), nearest_float(one.offset)]


@inlined
def _urge_cuts(observer: Observer, form: Floats) -> None:
    radius = radius_of(form)[0]
    for variable in range(len(observer.urgency)):
        share = share_of(form, variable, radius)
        observer.urgency[variable] += share if share > _LEAST_SHARE else 0.0


@hot
def _linearise(observer: Observer, kind: int, first: int, last: int, sign: int) -> Linear:
    a, b = observer.forms[first], observer.forms[last]
    if kind in (_ADD, _SUBTRACT):
        return Linear(1.0, 1.0 if kind == _ADD else -1.0, 0.0, 0.0, 0.0)
    if kind == _MULTIPLY:
        return product(a, b, first == last)
    if kind in (_MIN, _MAX):
        return extreme(a, b, kind == _MAX)
    if kind == _SQRT:
        return square_root(a)
    if kind == _INVERT:
        linear = reciprocal(a)
        if linear.height == np.inf:
            _urge_cuts(observer, a)
        return linear
    if kind == _ATAN2:
        known = 0.0 if sign == _NO_SIGN else observer.variables[sign, MIDDLE]
        if meets_jump(a, b):
            # One sign's form runs on past the jump, where it is no value, so keep that part thin.
            _urge_cuts(observer, a)
            if sign != _NO_SIGN and not known:
                observer.urgency[sign] = np.inf
        return angle(a, b, known)
    return function_of(LEAKY if kind == _ABS else SINE if kind == _SIN else COSINE, -1.0, a)


@inlined
def _operate(observer: Observer, steps: Ints | None, step: int) -> None:
    if steps is not None:
        forms, first, last = observer.forms, steps[step, 2], steps[step, 3]
        linear = _linearise(observer, steps[step, 0], first, last, steps[step, 4])
        combine(linear, forms[first], forms[last], forms[steps[step, 1]])


@hot
def observe(observer: Observer) -> None:
    """Find each observation's form over the box `observer.variables`."""
    steps, forms = observer.steps, observer.forms
    for variable in range(len(observer.urgency)):
        observer.urgency[variable] = 0.0
    for step in range(len(steps)):
        kind, row, variable = steps[step, 0], steps[step, 1], steps[step, 4]
        if kind == _VARIABLE:
            forms[row, MEAN] = observer.variables[variable, MIDDLE]
            forms[row, COEFFICIENTS + variable] = observer.variables[variable, HALF_WIDTH]
            forms[row, ROUNDING] = observer.variables[variable, INPUT_ERROR] + 1e-300
        else:
            _operate(observer, observer.operations, step)


@hot
def _clipped(observer: Observer, place: int) -> int:
    """The row of an input's form after the network's own clipping."""
    row, limit = observer.results[place], observer.forms[_LIMIT]
    for column in (_LEAST, _GREATEST):
        form, value = observer.forms[row], observer.maps[place, column]
        low, high = range_of(form)
        if low < value if column == _LEAST else high > value:
            limit[MEAN], limit[ROUNDING] = value, abs(value) * 2.0**-52 + 1e-300
            combine(extreme(form, limit, column == _LEAST), form, limit, observer.forms[_CLIPPED])
            row = _CLIPPED
    return int(row)


@inlined
def _enter_directly(observer: Observer, work: Workspace, roundoff: Roundoff | None) -> bool:
    """A short cut for inputs that are just the variables. False if one may be clipped."""
    for place in range(len(observer.results)):
        middle, radius = observer.variables[place, MIDDLE], observer.variables[place, HALF_WIDTH]
        scale, offset = observer.maps[place, _SCALE], observer.maps[place, _OFFSET]
        size = abs(middle) + abs(radius) + observer.variables[place, INPUT_ERROR]
        error = observer.variables[place, INPUT_ERROR] + RELATIVE_ERROR * size
        low, high = middle - (abs(radius) + error), middle + (abs(radius) + error)
        if low < observer.maps[place, _LEAST] or high > observer.maps[place, _GREATEST]:
            return False
        note_input(roundoff, place, size, scale, offset)
        work.inputs[place, MIDDLE] = scale * middle + offset
        work.inputs[place, HALF_WIDTH] = scale * radius
        error = abs(scale) * error + RELATIVE_ERROR * abs(offset)
        work.inputs[place, INPUT_ERROR] = error + 1e-300 * size
    return True


@inlined
def propagate_observed(
    observer: Observer,
    network: PaddedNetwork,
    work: Workspace,
    roundoff: Roundoff | None,
    most_open: int,
) -> int:
    """Follows `observe`, and is as `propagate`, but the first generators are the variables.

    `work.inputs` is left as a box that holds the network's inputs.
    """
    if observer.is_direct and _enter_directly(observer, work, roundoff):
        dense, rows = GENERATORS, enter_inputs(network, work)
    else:
        dense = GENERATORS + len(observer.variables)
        rows = _enter_expressions(observer, network, work, roundoff)
    return propagate_forms(network, work, dense, rows, most_open)


@hot
def _enter_expressions(
    observer: Observer, network: PaddedNetwork, work: Workspace, roundoff: Roundoff | None
) -> int:
    """Make the inputs' forms from the observations'. Gives the number of rows."""
    count, maps = len(observer.variables), observer.maps
    rows = GENERATORS + count
    for place in range(len(observer.results)):
        row, scale, offset = observer.results[place], maps[place, _SCALE], maps[place, _OFFSET]
        low, high = range_of(observer.forms[np.uint64(row)])
        if low < maps[place, _LEAST] or high > maps[place, _GREATEST]:
            row = _clipped(observer, place)
        form = observer.forms[np.uint64(row)]
        radius, error = radius_of(form)
        size = abs(form[MEAN]) + radius + error
        note_input(roundoff, place, size, scale, offset)
        work.inputs[place, MIDDLE] = scale * form[MEAN] + offset
        work.inputs[place, HALF_WIDTH] = abs(scale) * radius
        error = abs(scale) * error + RELATIVE_ERROR * abs(offset)
        # The last term is for a scale that is too small for float64 to hold closely.
        work.inputs[place, INPUT_ERROR] = error + 1e-300 * size
        enter_centre(network, work, place)
        for variable in range(count):
            work.activations[GENERATORS + variable, place] = scale * form[COEFFICIENTS + variable]
        if form[REMAINDER] != 0:
            work.opened[rows], work.heights[rows] = place, abs(scale) * form[REMAINDER]
            for variable in range(count):
                share = form[COEFFICIENTS + count + variable] / form[REMAINDER]
                work.blame[rows, variable] = share if share > 0 else 0.0
            rows += 1
    return rows
