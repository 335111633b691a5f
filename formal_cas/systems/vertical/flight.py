"""VerticalCAS's advisories, and the motion of one state in floating point.

The score tables and the search for encounters both move states with these kernels.
"""

from fractions import Fraction

from formal_cas._jit import inlined

ADVISORIES = (
    "COC",
    "DNC",
    "DND",
    "DES1500",
    "CL1500",
    "SDES1500",
    "SCL1500",
    "SDES2500",
    "SCL2500",
)
# Up is 1 and down is -1.
SENSES = (0, -1, 1, -1, 1, -1, 1, -1, 1)
# In ft/s. COC has no target, and its entry is never read.
TARGET_RATES = tuple(
    Fraction(sense * feet_a_minute, 60)
    for sense, feet_a_minute in zip(
        SENSES, (0, 0, 0, 1500, 1500, 1500, 1500, 2500, 2500), strict=True
    )
)


@inlined
def limited_rate(rate: float, limit: float) -> float:
    return min(max(rate, -limit), limit)


@inlined
def next_rate(rate: float, accel: float, sense: int, target: float, limit: float) -> float:
    """The rate after a second of a pilot who stops at the target. Sense 0 has no target."""
    if sense != 0 and sense * rate >= sense * target:
        return rate
    moved = rate + accel
    if sense != 0 and sense * moved > sense * target:
        moved = target
    return limited_rate(moved, limit)


@inlined
def next_h(h: float, own: float, own_next: float, intruder: float, intruder_next: float) -> float:
    """The intruder's relative altitude after a second in which both rates change linearly."""
    return h + (intruder + intruder_next) / 2 - (own + own_next) / 2
