"""Turns a box of sensed variables into the box of network inputs that the solvers take.

The two are equivalent if each observation is linear in a variable of its own. Otherwise the
solvers' box is larger. What they exclude is then still excluded, but a point that they find may
belong to no real state.
"""

import math
from collections import Counter
from fractions import Fraction

from formal_cas.cells.grid import TICKS
from formal_cas.geometries.cell_inputs import TickBox
from formal_cas.problem.model.inputs import network_interval
from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.queries.bounds.box import Box

# Long rationals slow Z3, so an end with a longer denominator is rounded outward to this grid.
_LONGEST, _GRID = 2**128, 2**64
# At a point, an observation's enclosure is this thin unless it jumps there.
_THIN = Fraction(1, 2**56)


def observed_box(observations: Observations, previous: int, box: TickBox) -> Box | None:
    """Holds what the network is given in the box. None where intervals cannot bound that."""
    named = {
        name: network_interval(name, (Fraction(low, TICKS), Fraction(high, TICKS)))
        for name, (low, high) in zip(observations.variables, box, strict=False)  # signs come last
    }
    try:
        sides = observations.bounds(named, previous)
    except ExpressionError:
        return None
    return tuple(
        (
            low if low.denominator <= _LONGEST else Fraction(math.floor(low * _GRID), _GRID),
            high if high.denominator <= _LONGEST else Fraction(math.ceil(high * _GRID), _GRID),
        )
        for low, high in sides
    )


def _own_variables(observations: Observations) -> set[str]:
    """Those that just one observation depends on, linearly, and with no other variable."""
    operations, results = observations.program.operations, observations.program.results
    uses = Counter([*results, *(place for one in operations for place in one.operands)])
    varies: list[bool] = []
    linear_in: list[str] = []
    for place, (kind, operands, _, name) in enumerate(operations):
        varying = [one for one in operands if varies[one]]
        is_linear = kind in ("+", "-", "*") or (kind == "/" and not varies[operands[1]])
        carried = linear_in[varying[0]] if is_linear and len(varying) == 1 else name
        varies.append(bool(name or varying))
        linear_in.append(carried if uses[place] == 1 else "")
    return {linear_in[place] for place in results} - {""}


def exact_part(observations: Observations, previous: int, box: TickBox) -> TickBox | None:
    """A part of the box whose `observed_box` holds nothing more, or None.

    Each variable that the solvers cannot follow is held at the middle of its side.
    """
    if observations.are_variables:
        return box
    middle = tuple(((low + high) // 2, (low + high) // 2) for low, high in box)
    at_middle = observed_box(observations, previous, middle)
    if at_middle is None or any(high - low > _THIN * (1 + abs(low)) for low, high in at_middle):
        return None
    own, part = _own_variables(observations), list(box)
    for place, name in enumerate(observations.variables):
        part[place] = box[place] if name in own else middle[place]
    return tuple(part)


def follows_all(observations: Observations) -> bool:
    """Whether every `observed_box` holds nothing more than its box of variables gives."""
    has_jump = any(one.kind == "atan2" for one in observations.program.operations)
    return not has_jump and _own_variables(observations) == set(observations.variables)
