"""The tree of pieces into which a case's box is cut. Each cut halves one side."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined, kernel
from formal_cas.queries.cutting.piece_test import EXCLUDED, Tester, judge, try_corner

# A piece's `state` is the variable to cut it along, or EXCLUDED, STUCK or SOLVED.
SOLVED = -3
# Columns of a piece's record. Its upper half follows its lower half, which is 0 until it is cut.
PARENT, LOWER_HALF, STATE, OPEN_RELUS, SIZE, PRICE = range(6)
NEVER = 2**31 - 1
# The codes of the two kinds of leaf in a stored tree.
BOUNDS_LEAF, SOLVER_LEAF = 65535, 65534
# A piece goes to the solvers once cutting it has cost about what they would. They take as long as
# some 20,000 pieces for a few open ReLUs, and about twice as long for every four more.
LEAST_PRICE, _RELUS_A_DOUBLING = 20_000, 4


class Pieces(NamedTuple):
    """SIZE counts the pieces cut from one, and PRICE is the size at which solvers take it."""

    records: NDArray[np.int32]
    weights: NDArray[np.float32]  # [piece, comparison], where the bounds exclude it
    promise: NDArray[np.float32]  # the greater, the likelier that it holds a violation

    def with_room(self, count: int) -> "Pieces":
        if count <= len(self.records):
            return self
        more = 2 * count - len(self.records)
        return Pieces(
            np.pad(self.records, ((0, more), (0, 0))),
            np.pad(self.weights, ((0, more), (0, 0))),
            np.pad(self.promise, (0, more)),
        )


def only_the_box(comparisons: int) -> Pieces:
    return Pieces(
        np.zeros((1, 6), np.int32), np.zeros((1, comparisons), np.float32), np.zeros(1, np.float32)
    )


@hot
def locate(records: NDArray[np.int32], piece: int, low: Floats, width: Floats) -> None:
    """Fill in the piece's place in the box. Each number is a short binary fraction, and exact."""
    for variable in range(len(low)):
        low[variable], width[variable] = 0.0, 1.0
    while piece:
        parent = records[piece, PARENT]
        variable = records[parent, STATE]
        low[variable] = (low[variable] + (piece - records[parent, LOWER_HALF])) / 2
        width[variable] /= 2
        piece = parent


@hot
def cut(pieces: Pieces, chosen: Ints, count: int, due: Ints) -> int:
    """Halve each chosen piece, unless it lies in one that is solved. Returns the new count.

    `due` gets, for each, the largest piece around it that has reached its price, or -1.
    """
    records = pieces.records
    for place in range(len(chosen)):
        piece, due[place] = chosen[place], -1
        if is_solved(records, piece):
            continue
        records[piece, LOWER_HALF] = count
        records[count, PARENT] = records[count + 1, PARENT] = piece
        count += 2
        while piece >= 0:
            records[piece, SIZE] += 2
            if records[piece, SIZE] >= records[piece, PRICE]:
                due[place] = piece
            piece = records[piece, PARENT] if piece else -1
    return count


@inlined
def is_solved(records: NDArray[np.int32], piece: int) -> bool:
    while piece and records[piece, STATE] != SOLVED:
        piece = records[piece, PARENT]
    return bool(records[piece, STATE] == SOLVED)


@hot
def judge_all(tester: Tester, pieces: Pieces, first: int, count: int, best: Floats) -> float:
    """Judge the new pieces. Leaves the corner that comes nearest to a violation in `best`, and
    returns the least comparison there."""
    records, nearest = pieces.records, -np.inf
    for piece in range(first, count):
        locate(records, piece, tester.low, tester.width)
        state, opened, bound = judge(tester)
        records[piece, STATE], records[piece, OPEN_RELUS] = state, opened
        records[piece, PRICE] = min(LEAST_PRICE * 2.0 ** (opened / _RELUS_A_DOUBLING), NEVER)
        if state == EXCLUDED:
            for k in range(len(tester.weights)):
                pieces.weights[piece, k] = tester.weights[k]
            continue
        value = try_corner(tester)
        # Where 0 lies between the value that was found and the bound, from -1 to 0.
        pieces.promise[piece] = value / (bound - value)
        if value > nearest:
            nearest = value
            for variable in range(len(best)):
                best[variable] = tester.low[variable]
    return nearest


@kernel
def in_preorder(records: NDArray[np.int32]) -> Ints:
    """Every piece that does not lie inside a solved one, each before its halves."""
    order, count = np.empty(len(records), np.int64), 0
    waiting = [0]
    while waiting:
        order[count] = piece = waiting.pop()
        count += 1
        if records[piece, STATE] >= 0 and records[piece, LOWER_HALF]:
            waiting.append(np.int64(records[piece, LOWER_HALF]) + 1)  # type: ignore[arg-type]
            waiting.append(np.int64(records[piece, LOWER_HALF]))  # type: ignore[arg-type]
    return order[:count]
