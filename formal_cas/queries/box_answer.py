"""Which advisories a network can give in a box of any size. Sound; complete given the time."""

import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from formal_cas.problem.controllers.network import Network
from formal_cas.queries.bounds.box import Box, neuron_bounds, possible_advisories
from formal_cas.queries.query import Point, Query, SolverCall, SolverSettings
from formal_cas.queries.solvers.milp import require_solver
from formal_cas.queries.solvers.solving import solve
from formal_cas.queries.witness import find_witness

Engine: TypeAlias = Literal["auto", "bounds", "highs", "gurobi", "z3"]

# With more open ReLUs than this, a solver that is given the whole box only runs out of work.
_MOST_OPEN_RELUS = 32
# Halving a box is quicker than a long solve.
_EFFORT = 0.1
# A piece is nearly always left to the bounds, which are far quicker than a solver. But where
# many ReLUs switch at one point no halving brings their number down, so the allowance grows.
_HALVINGS_AN_OPEN_RELU = 3
_BOUND_SPLITS = 10


@dataclass(frozen=True)
class BoxAnswer:
    """Every advisory not excluded, and a point for each one shown to occur."""

    possible: frozenset[int]
    witnesses: dict[int, Point]
    calls: tuple[SolverCall, ...]

    @property
    def open(self) -> frozenset[int]:
        return self.possible.difference(self.witnesses)


def answer_box(network: Network, box: Box, engine: Engine, settings: SolverSettings) -> BoxAnswer:
    """Decide every advisory, within about `settings.seconds` in all.

    "bounds" calls no solver. A solver named as the engine is asked about every advisory, with no
    help but the neurons' bounds, unless the box is too large for it. Then, and always with "auto",
    bounds and the point search come first, and the solver takes what they leave of the pieces.
    """
    if engine == "bounds":
        possible = possible_advisories(network, box, _BOUND_SPLITS)
        return BoxAnswer(possible, _search_points(network, box, possible), ())
    if engine == "highs" or engine == "gurobi":
        settings = replace(settings, milp=engine)
    if engine != "z3":
        require_solver(settings.milp)
    settings = replace(settings, effort=settings.effort * _EFFORT)
    return _Bisection(network, engine, settings).answer(box)


class _Bisection:
    def __init__(self, network: Network, engine: Engine, settings: SolverSettings) -> None:
        self._network, self._engine, self._settings = network, engine, settings
        self._deadline = time.monotonic() + settings.seconds
        self._witnesses: dict[int, Point] = {}
        self._given_up: set[int] = set()
        self._calls: list[SolverCall] = []

    def answer(self, box: Box) -> BoxAnswer:
        # Breadth first, so that an advisory is shown to occur before its boundary is traced.
        pieces = deque([(box, frozenset(range(self._network.output_count)), 0)])
        while pieces:
            piece, advisories, halvings = pieces.popleft()
            if left := self._narrow(piece, advisories.difference(self._witnesses), halvings):
                halves = _halves(self._network, piece)
                pieces += [(half, left, halvings + 1) for half in halves]
                if not halves:
                    self._given_up |= left
            if pieces and time.monotonic() >= self._deadline:
                self._given_up.update(*(advisories for _, advisories, _ in pieces))
                seconds = self._settings.seconds
                detail = f"{len(pieces)} pieces of the box were left after {seconds:g} s"
                self._calls.append(SolverCall("bisection", "timeout", seconds, detail))
                break
        possible = frozenset(self._given_up.union(self._witnesses))
        return BoxAnswer(possible, dict(sorted(self._witnesses.items())), tuple(self._calls))

    def _narrow(self, piece: Box, advisories: frozenset[int], halvings: int) -> frozenset[int]:
        """The advisories that are still to be sought in the piece's halves."""
        if not advisories:
            return advisories
        solver_first = self._engine != "auto" and halvings == 0
        allowance = _MOST_OPEN_RELUS if solver_first else halvings // _HALVINGS_AN_OPEN_RELU
        is_point = not _halves(self._network, piece)
        solvable = is_point or _open_relus(self._network, piece) <= allowance
        if not (solver_first and solvable):
            advisories &= possible_advisories(self._network, piece, _BOUND_SPLITS)
            self._witnesses |= _search_points(self._network, piece, advisories)
            advisories = advisories.difference(self._witnesses)
        if not solvable:
            return advisories
        return frozenset(a for a in sorted(advisories) if not self._solve(piece, a))

    def _solve(self, piece: Box, advisory: int) -> bool:
        """Whether the piece is done with, for this advisory."""
        settings = replace(self._settings, seconds=self._deadline - time.monotonic())
        if settings.seconds <= 0:
            return False
        query = Query(self._network, piece, advisory)
        settled = solve(query, settings, milp_first=self._engine != "z3")
        self._calls += settled.calls
        if settled.witness is not None:
            self._witnesses[advisory] = settled.witness
        if settled.calls[-1].result == "error":  # halving would only repeat it
            self._given_up.add(advisory)
            return True
        return settled.outcome != "open"


def _search_points(network: Network, box: Box, advisories: frozenset[int]) -> dict[int, Point]:
    found = {a: find_witness(Query(network, box, a)) for a in sorted(advisories)}
    return {advisory: point for advisory, point in found.items() if point is not None}


def _open_relus(network: Network, box: Box) -> int:
    bounds = zip(network.layers, neuron_bounds(network, box), strict=True)
    return sum(int(((low < 0) & (high > 0)).sum()) for layer, (low, high) in bounds if layer.relu)


def _halves(network: Network, box: Box) -> tuple[Box, ...]:
    """Cut the side along which the first layer varies most. No halves if it is constant."""
    images = (m.interval(*side) for m, side in zip(network.inputs, box, strict=True))
    widths = np.array([float(high - low) for low, high in images])
    variation = widths * np.abs(network.layers[0].weights).sum(axis=0)
    if not variation.any():
        return ()
    axis = int(np.argmax(variation))
    low, high = box[axis]
    middle = (low + high) / 2
    before, after = box[:axis], box[axis + 1 :]
    return (*before, (low, middle), *after), (*before, (middle, high), *after)
