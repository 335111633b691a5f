"""Gives a piece of a case to the solvers: the MILP decides it, and Z3 confirms.

They take the box of what the network is given over the piece. That is the piece itself if each
observation is linear in a variable of its own. Otherwise it is larger, so an exclusion is still
sound, but their point may be no state. Under float32 each comparison first gets a margin as large
as any rounding error.
"""

import math
import time
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from formal_cas.problem.controllers.network import Network
from formal_cas.problem.observations.parsing import ExpressionError
from formal_cas.problem.rules.case import Box, Case, Point
from formal_cas.queries.bounds.box import float32_error, open_relus
from formal_cas.queries.query import LinearQuery, SolverCall, SolverSettings
from formal_cas.queries.settle import settle
from formal_cas.queries.solvers.evidence import Evidence
from formal_cas.queries.solvers.solving import solve

Engine: TypeAlias = Literal["auto", "bounds", "highs", "gurobi", "z3"]

# With more open ReLUs than this, a solver that is given a whole box only runs out of work.
_MOST_OPEN_RELUS = 32
# Cutting such a box is quicker than a long solve.
_WHOLE_BOX_EFFORT = 0.1


class Answer(NamedTuple):
    excluded: bool = False
    evidence: Evidence | None = None  # with its margin, as a folder stores it
    position: tuple[Fraction, ...] | None = None  # in the case's box, of a likely witness
    solver: str = ""  # "milp", unless Z3 had to find what the MILP did not


def can_be_stated(case: Case) -> bool:
    return isinstance(case.controller, Network) and case.controller.is_piecewise_linear


@dataclass
class Handover:
    """`engine` is any but "bounds". `deadline` is on the monotonic clock."""

    engine: Engine
    settings: SolverSettings
    deadline: float
    needs_evidence: bool
    calls: list[SolverCall] = field(default_factory=list)

    def takes_whole(self, case: Case) -> bool:
        """A solver that is named as the engine goes before the bounds, if the box is small."""
        network = case.controller
        if self.engine == "auto" or not (isinstance(network, Network) and case.is_direct):
            return False
        return open_relus(network, case.inputs(case.box)) <= _MOST_OPEN_RELUS

    def solve(self, case: Case, piece: Box) -> Answer:
        network, seconds = case.controller, self.deadline - time.monotonic()
        # A solver that has failed would only fail again.
        if seconds <= 0 or any(call.result == "error" for call in self.calls):
            return Answer()
        assert isinstance(network, Network)
        try:
            inputs, margin = case.inputs(piece), Fraction(0)
        except ExpressionError:
            return Answer()
        if case.arithmetic.rounds and isinstance(case.condition, int):
            if not math.isfinite(error := float32_error(network, inputs, case.condition)):
                return Answer()
            margin = Fraction(error)
        raised = tuple(one._replace(constant=one.constant + margin) for one in case.comparisons)
        query, settings = (
            LinearQuery(network, inputs, raised),
            replace(self.settings, seconds=seconds),
        )
        if self.engine != "auto" and piece == case.box:
            settings = replace(settings, effort=settings.effort * _WHOLE_BOX_EFFORT)
        milp_first = self.engine != "z3"
        settled = (
            settle(query, settings) if self.needs_evidence else solve(query, settings, milp_first)
        )
        self.calls += settled.calls
        results = {call.result for call in settled.calls}
        solver = "milp" if milp_first and len(results) == 1 else "z3"
        if settled.witness is not None:
            solver = "z3" if settled.calls[-1].solver == "z3" else "milp"
            return Answer(position=_position(case, piece, settled.witness), solver=solver)
        evidence = settled.evidence and {"margin": str(margin), "evidence": settled.evidence}
        return Answer(settled.outcome == "excluded", evidence, solver=solver)


def _position(case: Case, piece: Box, inputs: Point) -> tuple[Fraction, ...]:
    """Where in the box the network may be given `inputs`.

    Each variable is read off an observation that moves with it alone, as if that were linear.
    """
    centre = [(low + high) / 2 for low, high in piece]
    whole, position = case.inputs(piece), []
    for place, ((low, high), (first, last)) in enumerate(zip(piece, case.box, strict=True)):
        ends = [
            case.inputs(tuple((x, x) for x in (*centre[:place], end, *centre[place + 1 :])))
            for end in (low, high)
        ]
        value = centre[place]
        for given, side, at_low, at_high in zip(inputs, whole, *ends, strict=True):
            change = at_high[0] - at_low[0]
            if change and abs(change) >= (side[1] - side[0]) * Fraction(999, 1000):
                value = low + (high - low) * min(
                    max((given - at_low[0]) / change, Fraction(0)), Fraction(1)
                )
                break
        position.append((value - first) / (last - first) if last > first else Fraction(0))
    return tuple(position)
