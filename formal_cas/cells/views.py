"""A *view* is what a controller may sense in a stretch of cells: a range for each variable.

The geometries make views from sets of cells, and `queries` finds the advisories that they allow.
"""

from typing import NamedTuple

from formal_cas._arrays import Floats, Ints
from formal_cas.cells.ruler import Ruler

LOW, HIGH, SLOPE = range(3)
WORD, FIRST, PAST = range(3)
COLUMNS_A_WORD = 64


class Views(NamedTuple):
    """A batch of views. Each lies in one *word*: 64 columns of a line, from a multiple of 64.

    At column value y, each variable is from LOW + SLOPE × y to HIGH + SLOPE × y, in ticks. Usually
    a variable is y itself or is constant, and a cell's box is the union over the cell's y. Views
    are `bent` if a variable is not linear in y, as range and bearing are not. The bounds at the
    middle of a cell then hold for the whole of that cell.
    """

    spans: Ints  # [view, WORD or FIRST or PAST]; words ascend
    sides: Floats  # [view, variable, LOW or HIGH or SLOPE]
    keys: Ints  # of each word's first cell
    columns: Ruler
    bent: bool
