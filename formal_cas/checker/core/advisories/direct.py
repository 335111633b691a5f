"""Checks the labels of a table or a quantised network, which need no tree."""

from functools import partial
from threading import local
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import HUGE
from formal_cas.checker.core.advisories.leaves import HOLDS
from formal_cas.checker.core.advisories.observations import Program, program_for
from formal_cas.checker.core.advisories.quantised import Integers, integers_for, network_gives
from formal_cas.checker.core.advisories.ranges import find_ranges, ranges_for
from formal_cas.checker.core.advisories.strips import TASK_STRIPS, Views
from formal_cas.checker.core.advisories.tables import (
    MAX_LINEAR_INPUTS,
    Scores,
    scores_for,
    table_gives,
)
from formal_cas.checker.core.advisories.tree import places
from formal_cas.checker.core.advisories.views import FIRST, PAST, WANTED, Sensor, Strips, find_view
from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.cells.runs import signed
from formal_cas.checker.core.certificate import Answers
from formal_cas.checker.core.tasks import Tasks
from formal_cas.checker.rejection import require_covered
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.quantised import QuantisedNetwork, Sum
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.network_set import NetworkSet


class Direct(NamedTuple):
    """A controller, and the workspace of its test. numba compiles nothing for what is None."""

    program: Program
    ranges: Floats
    box: Floats  # of the inputs
    table: Scores | None
    network: Integers | None


def direct_for(
    controller: Table | QuantisedNetwork, program: Program, arithmetic: Arithmetic
) -> Direct:
    """For a quantised network, the program must clip as its `inputs` say."""
    workspace = program, ranges_for(program), np.zeros((len(program.results), 2))
    if isinstance(controller, Table):
        return Direct(*workspace, scores_for(controller, arithmetic), None)
    return Direct(*workspace, None, integers_for(controller))


class DirectLabels:
    @staticmethod
    def check_coverage(controller: Table | QuantisedNetwork) -> None:
        if isinstance(controller, Table):
            most = {"nearest": np.inf, "linear": MAX_LINEAR_INPUTS}.get(controller.lookup, 0)
            fits = controller.input_count <= most and abs(np.hstack(controller.axes)).max() < HUGE
            require_covered(fits, f"a {controller.lookup!r} table of this size")
            return
        low, high = controller.input_limits
        for step in controller.steps:
            if isinstance(step, Sum):
                fits = np.isfinite(step.weights.sum() + step.biases.sum() + step.slack.sum())
                low, high = step.limits or (-(2**62), 2**62)
            else:
                fits = step.first <= low and high < step.first + len(step.least)
                low, high = step.least.min(), step.most.max()
            require_covered(fits, "a quantised step that may have no value")

    def __init__(
        self,
        networks: NetworkSet,
        controller: Table | QuantisedNetwork,
        answers: Answers,
        fixed: dict[str, Interval],
        previous: int,
    ) -> None:
        system, self._answers = networks.system, answers
        self._views, maps = Views(system, answers, fixed), getattr(controller, "inputs", ())
        self._program = program_for(system.observations, places(system), previous, maps)
        self._controller, self._arithmetic, self._kept = controller, networks.arithmetic, local()

    def check(self) -> Tasks:
        return self._views.left_out(self._answers.possible(), self._in_parts)

    def _in_parts(self, strips: Strips) -> Tasks:
        for start in range(0, len(strips), TASK_STRIPS):
            yield partial(self._test, strips[start : start + TASK_STRIPS])

    def _test(self, strips: Strips) -> None:
        sensor, kept = self._views.sensor, self._kept
        if not hasattr(kept, "direct"):  # Each thread needs its own workspace.
            kept.direct = direct_for(self._controller, self._program, self._arithmetic)
        at = _first_unproved(sensor, strips, kept.direct, sensor.fixed.copy())
        self._views.require_proved(strips, at)


@hot
def _first_unproved(sensor: Sensor, strips: Strips, direct: Direct, view: Floats) -> int:
    """HOLDS, or a strip with FIRST and WANTED set to what is unproved."""
    for at in range(len(strips)):
        first, past = signed(strips[at, FIRST]), signed(strips[at, PAST])
        wanted, stride = signed(strips[at, WANTED]), past - first
        while first < past:
            end, left = min(first + stride, past), 0
            if find_view(sensor, strips[at], first, end, view):
                left = may_give(view, wanted, direct)
            if left and end == first + 1:
                strips[at, FIRST], strips[at, WANTED] = first, left
                return at
            first, stride = (first, (end - first) // 2) if left else (end, 2 * stride)
    return HOLDS


@inlined
def may_give(view: Floats, wanted: int, direct: Direct) -> int:
    """Some of the `wanted` advisories that may be given in the view, as bits, or 0 if none may."""
    program, ranges, box, table, network = direct
    left, choice, choices = 0, 0, 1
    while choice < choices and not left:  # each way of taking the sides of the jumps
        choices = max(choices, 1 << find_ranges(program, view, choice, ranges))
        choice += 1
        for i in range(len(box)):
            box[i, 0], box[i, 1] = ranges[program.results[i], 0], ranges[program.results[i], 1]
        left = _gives(table, network, box, wanted)
    return left


@inlined
def _gives(table: Scores | None, network: Integers | None, box: Floats, wanted: int) -> int:
    if table is not None:
        return table_gives(table, box, wanted)
    if network is not None:
        return network_gives(network, box, wanted)
    return wanted
