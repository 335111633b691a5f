"""Which advisories a controller can give in a box of any size. Sound; complete given the time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from formal_cas.problem.rules.case import Case, Point
from formal_cas.queries.cutting.deciding import decide
from formal_cas.queries.cutting.handover import Engine
from formal_cas.queries.query import SolverCall, SolverSettings


@dataclass(frozen=True)
class BoxAnswer:
    """Every advisory not excluded. Each has either a witness, or a reason why it is open."""

    witnesses: dict[int, tuple[Case, Point]]
    open: dict[int, str]
    calls: tuple[SolverCall, ...]

    @property
    def possible(self) -> frozenset[int]:
        return frozenset([*self.witnesses, *self.open])


def answer_box(
    cases: Mapping[int, Sequence[Case]], engine: Engine, settings: SolverSettings
) -> BoxAnswer:
    """Decide each advisory from its cases, within about `settings.seconds` in all."""
    witnesses, reasons, calls = {}, {}, []
    seconds_left = settings.seconds
    for done, (advisory, its_cases) in enumerate(cases.items()):
        share = replace(settings, seconds=max(seconds_left, 0.0) / (len(cases) - done))
        decision = decide(its_cases, engine, share, keep_trees=False)
        seconds_left -= decision.seconds
        calls += decision.calls
        if decision.witness:
            witnesses[advisory] = its_cases[decision.witness[0]], decision.witness[1]
        elif decision.result == "unknown":
            reasons[advisory] = decision.reason
    return BoxAnswer(witnesses, reasons, tuple(calls))
