"""Decides whether any of some cases is broken. This is the engine of rules, VNN-LIB and `query`."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from threading import Event
from typing import Literal

import numpy as np

from formal_cas._interrupts import check_in
from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import InputMap, Layer, Network
from formal_cas.problem.rules.case import Case, Point
from formal_cas.queries.cutting.handover import Engine, Handover, can_be_stated
from formal_cas.queries.cutting.search import MOST_PIECES, Search, Tree
from formal_cas.queries.query import SolverCall, SolverSettings
from formal_cas.queries.solvers.milp import require_solver

# This many cases take turns, so that a hard one does not hide an easy one that is broken.
_AT_ONCE = 16
# A case with more pieces than this goes on alone, so that only one large tree is in memory.
_PIECES_IN_TURNS = 2**18


@dataclass
class Decision:
    result: Literal["holds", "broken", "unknown"] = "holds"
    reason: str = ""  # why it is unknown
    witness: tuple[int, Point] | None = None  # the case's place, and the point
    trees: dict[int, Tree] = field(default_factory=dict)  # by the place of a case that holds
    judged: int = 0  # pieces in all
    decided: Counter[str] = field(default_factory=Counter)  # pieces, by what decided them
    calls: list[SolverCall] = field(default_factory=list)
    cut_short: bool = False  # by the clock
    seconds: float = 0.0


def decide(
    cases: Sequence[Case],
    engine: Engine,
    settings: SolverSettings,
    *,
    keep_trees: bool,
    cancelled: Event | None = None,
) -> Decision:
    """Stops at the first witness, or after about `settings.seconds`.

    With `keep_trees`, a solver's exclusion counts only with evidence, and each tree is kept.
    """
    if engine not in ("auto", "bounds"):
        _require_statable(cases, engine)
    if engine == "highs" or engine == "gurobi":
        settings = replace(settings, milp=engine)
    if engine not in ("bounds", "z3"):
        require_solver(settings.milp)
    _compile()
    if other := next((one for one in cases if not isinstance(one.controller, Network)), None):
        Search(other, None, 0, MOST_PIECES).step()  # This compiles the kernels for its kind.
    began, decision = time.monotonic(), Decision()
    deadline = began + settings.seconds
    handover = Handover(engine, settings, deadline, keep_trees, decision.calls)
    unbegun, running = deque(enumerate(cases)), deque[tuple[int, Search]]()
    while (unbegun or running) and decision.witness is None:
        if unbegun and len(running) < _AT_ONCE:
            place, case = unbegun.popleft()
            search = Search(
                case, None if engine == "bounds" else handover, settings.seed, MOST_PIECES
            )
        else:
            place, search = running.popleft()
        check_in()
        if cancelled and cancelled.is_set():
            raise KeyboardInterrupt
        search.step()
        if search.result is None and search.count > _PIECES_IN_TURNS:
            running.appendleft((place, search))
        elif search.result is None:
            running.append((place, search))
        else:
            _record(decision, place, search, keep_trees)
        if (unbegun or running) and decision.witness is None and time.monotonic() >= deadline:
            decision.result, decision.cut_short = "unknown", True
            decision.reason = f"the limit of {settings.seconds:g} s was reached"
            break
    decision.judged += sum(search.count for _, search in running)
    decision.seconds = time.monotonic() - began
    return decision


def _require_statable(cases: Sequence[Case], engine: Engine) -> None:
    for controller in (case.controller for case in cases if not can_be_stated(case)):
        kind = "smooth activation" if isinstance(controller, Network) else controller.noun
        raise InputError(f"--engine {engine}: the solvers cannot state a {kind}; use auto")


@cache
def _compile() -> None:
    """Decide a tiny case, so that compiling the kernels does not count against a limit of time."""
    vee = Layer(np.array([[1.0], [-1.0]]), np.zeros(2), relu=True)
    scores = Layer(np.array([[1.0, 1.0], [0.0, 0.0]]), np.array([0.0, -0.01]), relu=False)
    case = Case(Network((InputMap(),), (vee, scores)), ("x",), ((Fraction(-1), Fraction(2)),), 1)
    search = Search(case, None, 0, MOST_PIECES)
    while search.result is None:
        search.step()


def _record(decision: Decision, place: int, search: Search, keep_trees: bool) -> None:
    decision.judged += search.count
    decision.decided += search.decided
    if search.witness is not None:
        decision.result, decision.reason = "broken", ""
        decision.witness = place, search.witness
    elif search.result == "unknown":
        decision.result, decision.reason = "unknown", decision.reason or search.reason
    elif keep_trees:
        decision.trees[place] = search.tree()
