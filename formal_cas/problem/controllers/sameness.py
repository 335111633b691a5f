"""Whether two files with different bytes hold the same controller."""

from dataclasses import replace

import numpy as np

from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.controllers.nnet.saving import UNCLIPPED

WHAT_IS_COMPARED = (
    "the same input scaling and clipping (a limit of ±10^30 counts as none), and the same layers "
    "or table, number for number"
)


def difference(first: Controller, second: Controller, arithmetic: Arithmetic) -> str | None:
    """Where the two differ. Both must have been read with this arithmetic."""
    if not (isinstance(first, Network) and isinstance(second, Network)):
        return None if first.digest == second.digest else f"it is another {second.noun}"
    if [*map(_unclipped, first.inputs)] != [*map(_unclipped, second.inputs)]:
        return "the inputs are clipped or scaled otherwise"
    for number, (a, b) in enumerate(zip(first.layers, second.layers, strict=False), 1):
        for part in ("weights", "biases", "kinds", "alphas"):
            if not np.array_equal(getattr(a, part), getattr(b, part)):
                return f"layer {number} differs"
    if len(first.layers) != len(second.layers):
        return "the layers differ in number"
    endings = {
        (abs(n.output_scale), abs(n.output_offset), n.closing_error) for n in (first, second)
    }
    if arithmetic.rounds and len(endings) > 1:
        return f"the scores are scaled otherwise, which matters in {arithmetic.name}"
    return None


def _unclipped(one: InputMap) -> InputMap:
    """Without the limits that a .nnet file has in place of none."""
    low, high = one.minimum, one.maximum
    return replace(
        one, minimum=None if low == -UNCLIPPED else low, maximum=None if high == UNCLIPPED else high
    )
