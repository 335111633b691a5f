"""A fit holds the box of each of its cells, and a cell's box holds all that is sensed in it."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.cells.views import HIGH, LOW, SLOPE
from formal_cas.geometries.boxes import (
    ALONG_COLUMNS,
    ALONG_ROWS,
    BEARING,
    CLOSE,
    LOOSE,
    NO_PART,
    QUANTITIES,
    RANGE,
    Frame,
    fit_boxes,
)

# Rows beside x = 0, across it and far from it, in feet.
ROWS = [-9000, -8900, -900, -800, -130, -30, 0, 70, 170, 800, 900, 8900, 9000]
STRADDLING = [-900, -40, 60, 900]
ERRORS = {"none": (0, 0, 0), "of range": (0.004, 0, 0), "both": (0.001, 7, 33)}
SEEN = {"range": (True, False), "bearing": (False, True), "both": (True, True)}


def frames(seen, errors):
    """Columns differ in width by up to 80%. The first frame has an edge at y = 0."""
    random, (share, *lengths) = np.random.default_rng(0), errors
    for rows, shift in ((ROWS, 0), (ROWS, 3), (STRADDLING, 5)):
        columns = np.cumsum(random.uniform(10, 18, 49))
        edges = np.array(rows, float) * TICKS, np.round((columns - columns[24] + shift) * TICKS)
        yield Frame(*edges, float(share), *seen, *(float(one * TICKS) for one in lengths))


def fitted(frame, row, first, past, half):
    ends, fit = np.zeros((2, QUANTITIES, 3)), np.full((QUANTITIES, 3), np.nan)
    return fit_boxes(frame, row, (first, past), half, ends, fit), fit


def quantities(frame):
    return [ALONG_ROWS, ALONG_COLUMNS, *[RANGE] * frame.has_range, *[BEARING] * frame.has_bearing]


def lines(frame):
    return product(range(len(frame.rows) - 1), range(1 + frame.has_bearing))


@pytest.mark.parametrize("errors", ERRORS.values(), ids=ERRORS)
@pytest.mark.parametrize("seen", SEEN.values(), ids=SEEN)
def test_a_fit_holds_the_box_of_each_of_its_cells(seen, errors):
    outcomes = Counter()
    for frame in frames(seen, errors):
        middles, used = (frame.columns[:-1] + frame.columns[1:]) / 2, quantities(frame)
        for row, half in lines(frame):
            singles = [fitted(frame, row, at, at + 1, half) for at in range(len(middles))]
            kinds, boxes = map(np.array, zip(*singles, strict=True))
            assert LOOSE not in kinds
            for count, first in product((2, 3, 7, 20), range(len(middles) - 20)):
                kind, fit = fitted(frame, row, first, first + count, half)
                cells = first + np.flatnonzero(kinds[first : first + count] == CLOSE)
                outcomes[kind] += 1
                assert kind != NO_PART or not len(cells)
                if kind == CLOSE:
                    shifts, own = fit[used, SLOPE] * middles[cells, None], boxes[cells][:, used]
                    # A tick pays for rounding, and a box has a hundred to spare.
                    assert (fit[used, LOW] + shifts <= own[..., LOW] + 1).all()
                    assert (fit[used, HIGH] + shifts >= own[..., HIGH] - 1).all()
    assert min(outcomes[CLOSE], outcomes[LOOSE]) > 300


@pytest.mark.parametrize("errors", ERRORS.values(), ids=ERRORS)
def test_the_box_of_a_cell_holds_what_is_sensed_in_it(errors):
    random = np.random.default_rng(1)
    for frame in frames(SEEN["both"], errors):
        for (row, half), column in product(lines(frame), range(16, 32)):
            # Most of these lie on an edge of the cell, or of the error.
            across, along, *off = random.uniform(-1, 2, (4, 40)).clip(0, 1)
            x = np.interp(across, (0, 1), frame.rows[row : row + 2])
            y = np.interp(along, (0, 1), frame.columns[column : column + 2])
            error = frame.error * np.hypot(x, y)
            x = x + (2 * off[0] - 1) * (error + frame.row_error)
            y = y + (2 * off[1] - 1) * (error + frame.column_error)
            bearing = np.degrees(np.arctan2(abs(y), x)) * TICKS * (-1 if half else 1)
            sensed = np.column_stack([x, y, np.hypot(x, y), bearing])[y <= 0 if half else y >= 0]
            kind, box = fitted(frame, row, column, column + 1, half)
            assert kind == CLOSE or not len(sensed)
            assert ((box[:, LOW] <= sensed) & (sensed <= box[:, HIGH])).all()
