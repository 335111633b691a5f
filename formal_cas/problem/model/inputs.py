"""The quantities that a system's networks are given."""

from fractions import Fraction

from formal_cas.problem.model.axes import Interval

PI = (Fraction("3.14159265358979323846"), Fraction("3.14159265358979323847"))
# Degrees everywhere else, but radians for a network.
ANGLES = ("heading", "bearing")


def radians(degrees: Interval) -> Interval:
    ends = [end * pi / 180 for end in degrees for pi in PI]
    return min(ends), max(ends)


def network_interval(name: str, interval: Interval) -> Interval:
    """Encloses an interval of an input in the networks' own unit."""
    return radians(interval) if name in ANGLES else interval
