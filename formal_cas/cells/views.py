"""Stretches of cells, as boxes of a network's inputs. Geometries make them, and trees read them."""

from typing import NamedTuple

from formal_cas._arrays import Floats, Ints
from formal_cas.cells.ruler import Ruler

LOW, HIGH, SLOPE = range(3)
WORD, FIRST, PAST = range(3)
COLUMNS_A_WORD = 64


class Views(NamedTuple):
    """A view is some columns of one *word*: 64 columns of a line, from a multiple of 64.

    At column value y, each input is from LOW + SLOPE × y to HIGH + SLOPE × y, in ticks. If the
    views are `bent`, a cell's whole box lies in that for y at the cell's middle. Otherwise an input
    is y itself or does not change, and the cell's box is the union over its y.
    """

    spans: Ints  # [view, WORD or FIRST or PAST]; words ascend
    sides: Floats  # [view, input, LOW or HIGH or SLOPE]
    keys: Ints  # of each word's first cell
    columns: Ruler
    bent: bool
