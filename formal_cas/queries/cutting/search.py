"""Decides one case by cutting its box. Sound; complete for a ReLU network, given the limits.

The bounds exclude a piece or name the side to halve, and the most promising pieces are cut first.
Each piece's corner, and samples of the whole box, are tried as witnesses. The solvers take a piece
that no cut would help, and one that has already cost as much in cuts as they would.
"""

from collections import Counter
from fractions import Fraction
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Ints
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.rules.case import Box, Case, Point
from formal_cas.queries.cutting import pieces as tree
from formal_cas.queries.cutting.handover import Handover, can_be_stated
from formal_cas.queries.cutting.piece_test import EXCLUDED, STUCK, tester_for
from formal_cas.queries.cutting.pieces import OPEN_RELUS, PARENT, PRICE, SIZE, SOLVED, STATE
from formal_cas.queries.cutting.points import Points
from formal_cas.queries.lattice import piece_judge
from formal_cas.queries.solvers.evidence import Evidence

MOST_PIECES = 2**23
_MOST_WEIGHTS = 2**25  # pieces × comparisons
# A step cuts the best quarter of the waiting pieces, so the search goes deep where it looks
# promising. It takes no more than this much arithmetic, some tenths of a second.
_SHARE_CUT, _LEAST_CUT, _STEP_WORK = 4, 16, 2**32
# A piece of a table or a quantised network may take thousands of evaluations.
_LATTICE_WORK = 2**25
# One sample for every few pieces keeps sampling to about a tenth of the time.
_FIRST_SAMPLES, _PIECES_A_SAMPLE = 128, 4
# The solvers take so few open ReLUs about as quickly as none, so they get the largest such piece.
_FEW_RELUS = 4
# Once a piece is lost the case cannot hold, and this many more are tried for a witness.
_PIECES_AFTER_A_LOSS = 2**16


class Tree(NamedTuple):
    """The proof that a case holds, as docs/specification/rules-certificate.md defines it."""

    codes: NDArray[np.uint16]
    weights: NDArray[np.float32]
    evidence: list[Evidence]


class Search:
    """Call `step` until there is a `result`. With no `handover`, no solver is asked."""

    def __init__(self, case: Case, handover: Handover | None, seed: int, most_pieces: int) -> None:
        self.case, self._handover = case, handover
        self.result: Literal["holds", "broken", "unknown"] | None = None
        self.witness: Point | None = None
        self.reason = ""
        self.decided = Counter[str]()  # pieces, by "bounds", "point", "milp" or "z3"
        self.count = 0  # of pieces judged
        self._points, comparisons = Points(case, seed), len(case.comparisons)
        self._most_pieces = min(most_pieces, _MOST_WEIGHTS // comparisons)
        self._pieces = tree.only_the_box(comparisons)
        self._waiting: Ints = np.zeros(0, np.int64)
        self._stuck: list[int] = []
        self._evidence: dict[int, Evidence | None] = {}
        self._lost: list[int] = []

    def step(self) -> None:
        if not self.count:
            self._begin()
        elif self._stuck and not self._lost:
            self._solve_around(self._stuck.pop())
        elif len(self._waiting) and self.count < self._most_pieces:
            self._cut()
        else:
            self._finish()

    def _finish(self) -> None:
        """The case holds only if every leaf of the tree is excluded."""
        order, states = self._states_in_preorder()
        leaves = states[(states < 0) | (self._pieces.records[order, tree.LOWER_HALF] == 0)]
        self.decided["bounds"] = int((leaves == EXCLUDED).sum())
        if np.isin(leaves, (EXCLUDED, SOLVED)).all():
            self.result = "holds"
        self._stop(
            self._why_lost()
            if self._lost
            else f"the limit of {self._most_pieces:,} pieces was reached"
        )

    def _stop(self, reason: str) -> None:
        if self.result is None:
            self.result, self.reason = "unknown", reason

    def tree(self) -> Tree:
        order, states = self._states_in_preorder()
        codes = np.select(
            [states == EXCLUDED, states == SOLVED], [tree.BOUNDS_LEAF, tree.SOLVER_LEAF], states
        )
        evidence = [self._evidence[piece] or {} for piece in order[states == SOLVED].tolist()]
        return Tree(
            codes.astype(np.uint16), self._pieces.weights[order[states == EXCLUDED]], evidence
        )

    def _states_in_preorder(self) -> tuple[Ints, NDArray[np.int32]]:
        order = tree.in_preorder(self._pieces.records[: self.count])
        return order, self._pieces.records[order, STATE]

    def _begin(self) -> None:
        if isinstance(network := self.case.controller, Network):
            self._judge_all = partial(tree.judge_all, tester_for(self.case, network))
            work = sum(layer.weights.size for layer in network.layers) * (len(self.case.box) + 16)
        else:
            self._judge_all = partial(piece_judge.judge_all, piece_judge.piece_judge_for(self.case))
            work = _LATTICE_WORK
        self._most_cut = min(max(_STEP_WORK // work, 1), 2**14)
        if self._handover and self._handover.takes_whole(self.case):
            self.count = 1
            if self._solve(0):
                return
            self.count = 0
        self._judge(1, _FIRST_SAMPLES)

    def _cut(self) -> None:
        waiting = self._waiting
        many = min(max(len(waiting) // _SHARE_CUT, _LEAST_CUT), self._most_cut, len(waiting))
        order = np.argpartition(-self._pieces.promise[waiting], many - 1)
        chosen, self._waiting = waiting[order[:many]], waiting[order[many:]]
        self._pieces = self._pieces.with_room(self.count + 2 * many)
        due = np.empty_like(chosen)
        self._judge(tree.cut(self._pieces, chosen, self.count, due), 2 * many // _PIECES_A_SAMPLE)
        for piece in np.unique(due[due >= 0]).tolist():
            if self.result is None and not tree.is_solved(self._pieces.records, piece):
                self._solve(piece)

    def _judge(self, count: int, samples: int) -> None:
        corner, first = np.zeros(len(self.case.box) + self.case.signs), self.count
        self.count = count
        margin = self._judge_all(self._pieces, first, count, corner)
        states = self._pieces.records[first:count, STATE]
        self._waiting = np.concatenate([self._waiting, first + np.flatnonzero(states >= 0)])
        self._stuck += (first + np.flatnonzero(states == STUCK)).tolist()
        if margin >= 0:
            self._found(self._points.near(corner[: len(self.case.box)]), "point")
        if samples and self.result is None and (states != EXCLUDED).any():
            self._found(self._points.sample(samples), "point")

    def _found(self, witness: Point | None, finder: str) -> None:
        if witness is not None:
            self.result, self.witness = "broken", witness
            self.decided[finder] += 1

    def _solve_around(self, stuck: int) -> None:
        """Try the largest piece around it that is as simple or is due, then the piece itself."""
        records, piece = self._pieces.records, stuck
        if tree.is_solved(records, stuck):
            return
        simple = max(records[stuck, OPEN_RELUS], _FEW_RELUS)
        around = stuck
        while around:
            around = int(records[around, PARENT])
            records[around, SIZE] = min(
                int(records[around, SIZE]) + tree.LEAST_PRICE, tree.NEVER // 2
            )
            is_due = records[around, SIZE] >= records[around, PRICE]
            if is_due or (
                records[around, OPEN_RELUS] <= simple and records[around, PRICE] < tree.NEVER
            ):
                piece = around
        if not any(self._solve(one) for one in dict.fromkeys([piece, stuck])):
            self._lost.append(stuck)
            self._most_pieces = min(self._most_pieces, self.count + _PIECES_AFTER_A_LOSS)

    def _solve(self, piece: int) -> bool:
        """Whether the solvers decide it. They are not asked about it again."""
        self._pieces.records[piece, PRICE] = tree.NEVER
        if self._handover is None or not can_be_stated(self.case):
            return False
        answer = self._handover.solve(self.case, self._box_of(piece))
        if answer.excluded:
            self._pieces.records[piece, STATE], self._evidence[piece] = SOLVED, answer.evidence
            self._lost = [
                one for one in self._lost if not tree.is_solved(self._pieces.records, one)
            ]
            self.decided[answer.solver] += 1
        elif answer.position is not None:
            self._found(self._points.at(answer.position), answer.solver)
        return answer.excluded or self.result is not None

    def _box_of(self, piece: int) -> Box:
        lows, widths = np.zeros((2, len(self.case.box) + self.case.signs))
        tree.locate(self._pieces.records, piece, lows, widths)
        return tuple(
            (low + (high - low) * Fraction(start), low + (high - low) * Fraction(start + width))
            for (low, high), start, width in zip(self.case.box, lows, widths, strict=False)
        )

    def _why_lost(self) -> str:
        sides = zip(self.case.variables, self._box_of(self._lost[0]), strict=True)
        place = ", ".join(f"{name} = {float(low):.9g}" for name, (low, _) in list(sides)[:8])
        cause = "the solvers did not settle it"
        if not isinstance(self.case.controller, Network):
            cause = f"the solvers cannot state a {self.case.controller.noun}"
        elif self._handover is None:
            cause = "no solver was asked"
        elif not can_be_stated(self.case):
            cause = "the solvers cannot state a smooth activation"
        elif self.case.arithmetic.rounds:
            cause = f"rounding in {self.case.arithmetic.name} may decide it"
        return f"near {place} it is too close for the bounds, and {cause}"
