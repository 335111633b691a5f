"""Stretches of cells, as boxes of observed variables. Geometries make them; trees read them."""

from typing import NamedTuple

from formal_cas._arrays import Floats, Ints
from formal_cas.cells.ruler import Ruler

LOW, HIGH, SLOPE = range(3)
WORD, FIRST, PAST = range(3)
COLUMNS_A_WORD = 64


class Views(NamedTuple):
    """A view is some columns of one *word*: 64 columns of a line, from a multiple of 64.

    At column value y, each variable is from LOW + SLOPE × y to HIGH + SLOPE × y, in ticks. Views
    are `bent` where there is range, bearing or sensor error: a cell's whole box then lies within
    those bounds for the y at its middle. Otherwise each variable is y itself or does not change,
    and the cell's box is the union over its y.
    """

    spans: Ints  # [view, WORD or FIRST or PAST]; words ascend
    sides: Floats  # [view, variable, LOW or HIGH or SLOPE]
    keys: Ints  # of each word's first cell
    columns: Ruler
    bent: bool
