"""Where a cell of vertical rates goes in a second. Exact: every number is a count of ticks."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.cells.grid import cover


class Response(NamedTuple):
    """How an aircraft's rate changes."""

    accel: tuple[int, int]
    sense: int = 0
    target: int | None = None  # at which the pilot holds the rate
    stops: bool = False  # at the target, within the second


class Piece(NamedTuple):
    """Rates low..high that become v + a, for any a in `accel`, kept within floor..ceiling."""

    low: int
    high: int
    accel: tuple[int, int]
    floor: int
    ceiling: int

    @property
    def next_low(self) -> int:
        return min(max(self.low + self.accel[0], self.floor), self.ceiling)

    @property
    def next_high(self) -> int:
        return min(max(self.high + self.accel[1], self.floor), self.ceiling)


class Links(NamedTuple):
    """For each cell, the cells that it reaches and the range of v + v′ on the way to each."""

    starts: Ints  # of each cell's rows in `links`
    links: Ints  # rows of (cell reached, least sum, greatest sum)


def _pieces(low: int, high: int, response: Response, limit: int) -> list[Piece]:
    accel, sense, target, stops = response
    if target is None:
        return [Piece(low, high, accel, -limit, limit)]
    pieces = []
    if sense > 0:
        if high >= target:
            pieces.append(Piece(max(low, target), high, (0, 0), -limit, limit))
        if low < target:
            pieces.append(Piece(low, min(high, target), accel, -limit, target if stops else limit))
    else:
        if low <= target:
            pieces.append(Piece(low, min(high, target), (0, 0), -limit, limit))
        if high > target:
            pieces.append(Piece(max(low, target), high, accel, target if stops else -limit, limit))
    return pieces


def pieces_of_cells(edges: Ints, response: Response) -> list[list[Piece]]:
    ticks = edges.tolist()
    return [_pieces(low, high, response, ticks[-1]) for low, high in pairwise(ticks)]


def _sum_range(piece: Piece, least: int, most: int) -> tuple[int, int]:
    """The range of v + v′ where v′ is in least..most. A stopped rate tells nothing of v."""
    slowest = piece.low if least == piece.floor else max(piece.low, least - piece.accel[1])
    fastest = piece.high if most == piece.ceiling else min(piece.high, most - piece.accel[0])
    return least + slowest, most + fastest


def links_of_cells(edges: Ints, response: Response) -> Links:
    ticks = edges.tolist()
    starts, links = [0], []
    for pieces in pieces_of_cells(edges, response):
        for piece in pieces:
            low, high = piece.next_low, piece.next_high
            cells = set(cover(edges, low, high, prefer_below=response.sense < 0))
            # A rate that stops on an edge always takes the cell beyond, so that a wider cell
            # never has a smaller image.
            if response.stops and (target := response.target) is not None and low <= target <= high:
                cells.update(cover(edges, target, target, prefer_below=response.sense < 0))
            for cell in sorted(cells):
                sums = _sum_range(piece, max(low, ticks[cell]), min(high, ticks[cell + 1]))
                links.append((cell, *sums))
        starts.append(len(links))
    return Links(np.array(starts, dtype=np.int64), np.array(links, dtype=np.int64))
