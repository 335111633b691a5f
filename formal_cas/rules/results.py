"""What is known of a rule, as `rules.json` holds it."""

from dataclasses import dataclass
from typing import Literal

from formal_cas.problem.model.system import System
from formal_cas.problem.rules.case import Case, Point
from formal_cas.queries.cutting.deciding import Decision


@dataclass(frozen=True)
class PieceCounts:
    """`judged` is every piece that was looked at. The next four say what decided a piece."""

    judged: int
    by_bounds: int
    by_point: int  # a corner or a sample was a witness
    by_milp: int  # the MILP solver found a witness, or Z3 confirmed its "infeasible"
    by_z3: int  # Z3 overruled the MILP solver, or found the exact point that it missed
    z3_calls: int


@dataclass(frozen=True)
class RuleResult:
    """`witness` has the nearest float of each variable, `prev`, and the forbidden `advisory`."""

    name: str
    result: Literal["holds", "broken", "unknown"]
    witness: dict[str, float | str] | None
    words: str
    reason: str  # why it is unknown
    cut_short: bool  # by the time limit
    requirements: tuple[str, ...]
    pieces: PieceCounts
    seconds: float


@dataclass(frozen=True)
class PropertyResult:
    """With `sat`, `inputs` and `outputs` are the nearest floats to those of the point."""

    network: str
    property: str
    result: Literal["unsat", "sat", "unknown"]
    inputs: tuple[float, ...] | None
    outputs: tuple[float, ...] | None
    names: tuple[str, ...]  # of the inputs and then the outputs, as the property has them
    reason: str
    pieces: PieceCounts
    seconds: float


def piece_counts(decision: Decision) -> PieceCounts:
    by, z3_calls = decision.decided, sum(call.solver == "z3" for call in decision.calls)
    return PieceCounts(decision.judged, by["bounds"], by["point"], by["milp"], by["z3"], z3_calls)


def witness_of(system: System, case: Case, point: Point) -> dict[str, float | str]:
    assert isinstance(case.condition, int)
    names = system.advisories
    return {**case.state(point), "prev": names[case.previous], "advisory": names[case.condition]}
