"""Observations of a horizontal system, with no spec and no check of a domain."""

from formal_cas.problem.observations.observations import Observations
from formal_cas.problem.observations.parsing import parse

AXES, SPEEDS = ("heading", "x", "y"), ("own_speed", "intruder_speed")


def observations_of(*texts):
    program = parse(texts, (*AXES, "range", "bearing", *SPEEDS, "tau"), ("A", "B", "C"))
    return Observations(texts, program, AXES, SPEEDS)
