"""Tells from an attempt's rounds so far whether tightening should go on to another."""

from collections.abc import Sequence
from typing import NamedTuple

from formal_cas.proof.attempt import Outcome
from formal_cas.reach import tuning


class GridRecord(NamedTuple):
    """The rounds of an attempt on one grid."""

    seconds: float
    work: float
    bound: int  # of the attempt, after them
    is_stalled: bool


def reason_to_stop(grids: Sequence[GridRecord], seconds_left: float) -> Outcome | None:
    if len(grids) > tuning.IDLE_GRIDS and all(
        one.is_stalled for one in grids[-tuning.IDLE_GRIDS :]
    ):
        # A bound of 0 means that the grids are still too coarse to show anything.
        before = grids[-tuning.IDLE_GRIDS - 1].bound
        if before and grids[-1].bound < tuning.IDLE_GAIN * before:
            return Outcome.NO_GAIN
    # While rounds are growing, the next is seldom quicker than the last.
    if len(grids) > 1 and grids[-1].work > grids[-2].work and grids[-1].seconds > seconds_left:
        return Outcome.NO_TIME_AHEAD
    return None
