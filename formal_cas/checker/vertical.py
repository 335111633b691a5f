"""VerticalCAS on a grid: the entry layer, the image of a set, and the cells that are too close."""

from fractions import Fraction
from functools import cache
from itertools import pairwise, product
from math import ceil
from typing import NamedTuple

import numpy as np

from .bitsets import Cells, Ints, add_vertical_image, pack
from .claim import TOP_RATE, Claim
from .grid import Grid, cover
from .intervals import TICKS, Interval, Rational, hull
from .pilot import Manoeuvre
from .rejection import require

TARGET_RATES = (0, 0, 0, -25, 25, -25, 25, -TOP_RATE, TOP_RATE)
ENTRY_WIDTH_FT = Fraction(100)
MAX_MOVES = 2**24


class Piece(NamedTuple):
    """Rates from v0 to v1 that become v + a, for a from a0 to a1, kept within floor and ceiling."""

    v0: int
    v1: int
    a0: int
    a1: int
    floor: int
    ceiling: int

    def new_rates(self) -> tuple[int, int]:
        low, high = (
            min(max(v, self.floor), self.ceiling) for v in (self.v0 + self.a0, self.v1 + self.a1)
        )
        return low, high

    def mirrored(self) -> "Piece":
        return Piece(-self.v1, -self.v0, -self.a1, -self.a0, -self.ceiling, -self.floor)


class Vertical:
    def __init__(self, claim: Claim, grid: Grid) -> None:
        self._claim, self._grid = claim, grid
        self._h = np.array(grid.edges[2])
        self._intruder = _whole_cells(grid.edges[0], claim.intruder_control)
        self._intruder_moves = _moves(grid.edges[0], [[piece] for piece in self._intruder], False)
        self._own_moves = cache(self._find_own_moves)

    def entry_cells(self) -> Cells:
        intruder, own, h = self._claim.domain
        inner = max(h.high - max(ENTRY_WIDTH_FT, own.high + intruder.high), Fraction(0))
        above = hull(inner, h.high)
        return self._grid.box([intruder, own, above]) | self._grid.box([intruder, own, -above])

    def add_image(self, source: Cells, manoeuvre: Manoeuvre, image: Cells) -> None:
        own_moves = self._own_moves(manoeuvre)
        add_vertical_image(source, image, 2 * self._h, self._intruder_moves, own_moves)

    def close_at_sample(self, separation_ft: Fraction) -> Cells:
        return self._close(separation_ft, 0, 0)

    def close_in_step(
        self, manoeuvre: Manoeuvre, separation_ft: Fraction, from_s: Fraction
    ) -> Cells:
        close = self._grid.empty()
        rows = enumerate(self._own_pieces(manoeuvre))
        for (plane, intruder), (row, pieces) in product(enumerate(self._intruder), rows):
            rise = max(_rise(intruder, own, from_s) for own in pieces)
            fall = max(_rise(own, intruder, from_s) for own in pieces)
            close[plane, row] = self._close(separation_ft, rise, fall)
        return close

    def _close(self, separation_ft: Fraction, rise: int, fall: int) -> Cells:
        least = ceil(separation_ft * TICKS)
        return pack((self._h[:-1] - fall < least) & (self._h[1:] + rise > -least))

    def _find_own_moves(self, manoeuvre: Manoeuvre) -> Ints:
        downward = self._claim.senses[manoeuvre.flown] < 0
        return _moves(self._grid.edges[1], self._own_pieces(manoeuvre), downward)

    def _own_pieces(self, manoeuvre: Manoeuvre) -> list[list[Piece]]:
        flown, sense = manoeuvre.flown, self._claim.senses[manoeuvre.flown]
        cells = _whole_cells(self._grid.edges[1], self._claim.controls[flown])
        if sense == 0 or not manoeuvre.holds:
            return [[cell] for cell in cells]
        target = int(TARGET_RATES[flown] * TICKS)
        if sense > 0:
            return [self._climb(cell, target) for cell in cells]
        return [[p.mirrored() for p in self._climb(cell.mirrored(), -target)] for cell in cells]

    def _climb(self, cell: Piece, target: int) -> list[Piece]:
        held = cell._replace(v0=max(cell.v0, target), a0=0, a1=0)
        ceiling = cell.ceiling if self._claim.full_step else target
        moving = cell._replace(v1=min(cell.v1, target), ceiling=ceiling)
        return [held] * (cell.v1 >= target) + [moving] * (cell.v0 < target)


def _whole_cells(edges: list[int], accel: Interval) -> list[Piece]:
    return [Piece(v0, v1, *accel.ticks(), edges[0], edges[-1]) for v0, v1 in pairwise(edges)]


def _moves(edges: list[int], pieces: list[list[Piece]], downward: bool) -> Ints:
    """Rows of a cell, a cell that it reaches, and the least and greatest v + v′ on the way."""
    moves = []
    for cell, its_pieces in enumerate(pieces):
        for piece in its_pieces:
            low, high = piece.new_rates()
            on_edge = downward and low == high and low in edges[1:]
            for reached in [edges.index(low) - 1] if on_edge else cover(edges, low, high):
                p, q = max(low, edges[reached]), min(high, edges[reached + 1])
                least = p + (piece.v0 if p == piece.floor else max(piece.v0, p - piece.a1))
                most = q + (piece.v1 if q == piece.ceiling else min(piece.v1, q - piece.a0))
                moves.append((cell, reached, least, most))
        require(len(moves) <= MAX_MOVES, "the grid's rates are cut too finely")
    return np.array(moves, np.int64)


def _rise(upper: Piece, lower: Piece, from_s: Fraction) -> int:
    """The most that one aircraft has gained on the other at any time from `from_s`, rounded up."""
    before, after = upper.v1 - lower.v0, upper.new_rates()[1] - lower.new_rates()[0]
    return ceil(gain(before, after, from_s).high)


def gain(before: Rational, after: Rational, from_s: Fraction) -> Interval:
    """The range of the height gained, from `from_s` to 1 s, by a rate that changes linearly."""
    times = [from_s, Fraction(1)]
    if before != after and from_s < (level := Fraction(before, before - after)) < 1:
        times.append(level)
    return hull(*(before * t + (after - before) * t**2 / 2 for t in times))
