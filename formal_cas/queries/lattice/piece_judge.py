"""What a table or a quantised network may give in the pieces of a case's box. Sound."""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.inputs import network_interval
from formal_cas.problem.rules.case import Case
from formal_cas.queries.bounds.box import nearest_float
from formal_cas.queries.cutting.piece_test import EXCLUDED, MOST_HALVINGS, STUCK
from formal_cas.queries.cutting.pieces import NEVER, PRICE, STATE, Pieces, locate
from formal_cas.queries.lattice.intervals import MARGIN, Intervals, intervals_for
from formal_cas.queries.lattice.lattice import MOST_POINTS, Lattice, lattice_for, unbeaten_in_box

# A piece is tried whole, and then at its middle and at two opposite corners, which between them
# lie on every face. Each is a range of shares of its sides.
_TRIALS = ((0.0, 1.0), (0.5, 0.5), (0.0, 0.0), (1.0, 1.0))
# Where a point of a piece may give the advisory, no cut can exclude it. Cuts then only look for a
# witness, and stop at this share of the box's sides.
_FINEST_FOR_A_WITNESS = 2.0**-8


class PieceJudge(NamedTuple):
    """For one thread. `low` and `width` are a piece's place in the box, from 0 to 1."""

    lattice: Lattice
    intervals: Intervals
    advisory: int
    sides: Floats  # [variable, low or high], with angles in radians
    low: Floats
    width: Floats


def piece_judge_for(case: Case) -> PieceJudge:
    assert isinstance(case.controller, Table | QuantisedNetwork)
    assert isinstance(case.condition, int)
    assert case.observations
    sides = map(network_interval, case.variables, case.box)
    return PieceJudge(
        lattice_for(case.controller, case.arithmetic),
        intervals_for(case.observations, case.previous),
        case.condition,
        np.array([[*map(nearest_float, side)] for side in sides]).reshape(-1, 2),
        *(np.zeros(len(case.box)) for _ in range(2)),
    )


@inlined
def _may_give(judge: PieceJudge, shares: tuple[float, float]) -> bool:
    for variable in range(len(judge.sides)):
        low, high = judge.sides[variable, 0], judge.sides[variable, 1]
        margin = MARGIN * max(abs(low), abs(high))
        for end in range(2):
            place = judge.low[variable] + shares[end] * judge.width[variable]
            value = low + place * (high - low)
            judge.intervals.variables[variable, end] = value + (margin if end else -margin)
    lattice = judge.lattice
    found = unbeaten_in_box(lattice, judge.intervals, lattice.everyone, float(MOST_POINTS))
    return bool(found >> judge.advisory & 1)


@hot
def judge_all(judge: PieceJudge, pieces: Pieces, first: int, count: int, best: Floats) -> float:
    """As `pieces.judge_all`. Returns 0 if `best` is a point that may give the advisory, else -1."""
    nearest = -1.0
    for piece in range(first, count):
        locate(pieces.records, piece, judge.low, judge.width)
        state, widest, finest = STUCK, 0.0, 2.0**-MOST_HALVINGS
        for variable in range(len(judge.sides)):
            has_length = judge.sides[variable, 0] < judge.sides[variable, 1]
            if has_length and judge.width[variable] > widest:
                state, widest = variable, judge.width[variable]
        for trial in range(len(_TRIALS)):
            may_give = _may_give(judge, _TRIALS[trial])
            if trial == 0 and not may_give:
                state, finest = EXCLUDED, -1.0
                break
            if trial and may_give:
                for variable in range(len(judge.sides) if trial == 1 or nearest < 0 else 0):
                    best[variable] = judge.low[variable] + _TRIALS[trial][0] * judge.width[variable]
                nearest, finest = 0.0, _FINEST_FOR_A_WITNESS
                break
        pieces.records[piece, STATE] = state if widest > finest else STUCK
        # No solver takes a piece, and the smallest are cut first.
        pieces.records[piece, PRICE], pieces.promise[piece] = NEVER, -widest
    return nearest
