"""Scratch space in which kernels merge overlapping spans of columns, for the rows of one plane.

A kernel *paints* spans in any order, and reads them back merged and ascending. Each row holds a
linked list of disjoint spans. Entry 0 ends a list.
"""

import threading
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from formal_cas._arrays import Ints
from formal_cas._jit import inlined

_SPAN = np.dtype([("low", np.float64), ("high", np.float64), ("after", np.int64)])
_USED, _FIRST_WORD, _LAST_WORD = range(3)
_NO_WORD = 1 << 40
_local = threading.local()


class Canvas(NamedTuple):
    heads: NDArray[np.int32]  # the first span of each row
    painted: Ints  # a bit for each row that has a span
    spans: NDArray[Any]
    state: Ints


def blank_canvas(rows: int, spans: int) -> Canvas:
    """This thread's canvas. Kernels leave it blank, so it is reused from call to call."""
    canvas: Canvas | None = getattr(_local, "canvas", None)
    if (
        canvas is None
        or len(canvas.heads) < rows
        or len(canvas.spans) < spans
        or canvas.state[_USED]
    ):
        canvas = _local.canvas = Canvas(
            np.zeros(rows + 64, dtype=np.int32),
            np.zeros(rows // 64 + 2, dtype=np.int64),
            np.empty(spans, dtype=_SPAN),
            np.array([0, _NO_WORD, -1]),
        )
    return canvas


@inlined
def span_count(canvas: Canvas) -> int:
    """No fewer than are on it."""
    return int(canvas.state[_USED])


@inlined
def is_full(canvas: Canvas) -> bool:
    """If so, spans may have been lost, and the work must be done again on a larger canvas."""
    return span_count(canvas) >= len(canvas.spans) - 1


@inlined
def paint(canvas: Canvas, row: int, low: float, high: float) -> None:
    spans, before, at = canvas.spans, np.uint64(0), np.uint64(canvas.heads[np.uint64(row)])
    while at and spans[at].high < low:
        before, at = at, np.uint64(spans[at].after)
    if at and spans[at].low <= high:
        span = spans[at]
        span.low, span.high = min(span.low, low), max(span.high, high)
        while span.after and spans[np.uint64(span.after)].low <= span.high:
            swallowed = spans[np.uint64(span.after)]
            span.high, span.after = max(span.high, swallowed.high), swallowed.after
    elif not is_full(canvas):
        state = canvas.state
        new = state[_USED] = state[_USED] + 1
        span = spans[np.uint64(new)]
        span.low, span.high, span.after = low, high, at
        if before:
            spans[before].after = new
        else:
            canvas.heads[np.uint64(row)] = new
            canvas.painted[np.uint64(row >> 6)] |= 1 << (row & 63)
            state[_FIRST_WORD] = min(state[_FIRST_WORD], row >> 6)
            state[_LAST_WORD] = max(state[_LAST_WORD], row >> 6)


@inlined
def take_row(canvas: Canvas) -> tuple[int, int]:
    """Wipe the first painted row, and give it with its first span. With none left, that is 0."""
    state = canvas.state
    while state[_FIRST_WORD] <= state[_LAST_WORD]:
        word = canvas.painted[np.uint64(state[_FIRST_WORD])]
        if word:
            canvas.painted[np.uint64(state[_FIRST_WORD])] = word & (word - 1)
            row = state[_FIRST_WORD] << 6 | trailing_zeros(word)
            head = np.int64(canvas.heads[np.uint64(row)])
            canvas.heads[np.uint64(row)] = 0
            return row, int(head)
        state[_FIRST_WORD] += 1
    state[_USED], state[_FIRST_WORD], state[_LAST_WORD] = 0, _NO_WORD, -1
    return 0, 0
