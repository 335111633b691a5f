"""What each aircraft senses of single states, worked out here, against the checker's views."""

import cmath
import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from formal_cas.checker.core.advisories.strips import Views
from formal_cas.checker.core.advisories.tree import quantities
from formal_cas.checker.core.advisories.views import FIRST, PAST, find_view, part_strips
from formal_cas.checker.core.certificate import Answers
from tests.checker.core.test_degenerate import SEEN, Flight, pick
from tests.checker.folders import TICKS
from tests.checker.proofs import packed

FLOAT_TICKS = 0.01  # what this file's own floats may be off by


def signs_of(angle):
    wrapped = (angle + 180) % 360 - 180
    return [wrapped, 180] if wrapped == -180 else [wrapped]


def readings(flight, state, is_intruder):
    """One sensed state, by name, in each way in which the controller may be given it."""
    system, rng, errors = flight.system, flight.rng, flight.system.sensor_errors
    if flight.vertical:
        seen = [state[1], state[0], -state[2]] if is_intruder else state
        sensed = (value + pick(rng, -e, e) for value, e in zip(seen, errors, strict=True))
        return [dict(zip(system.geometry.axes, sensed, strict=True))]
    heading, place = state[0], complex(*state[1:])
    if is_intruder:
        heading, place = -heading, -place * cmath.exp(-1j * math.radians(heading))
    x, y = (error + system.position_error * abs(place) for error in errors[1:])
    place += complex(pick(rng, -x, x), pick(rng, -y, y))
    headings = signs_of(heading + pick(rng, -errors[0], errors[0]))
    bearings = signs_of(math.degrees(cmath.phase(place))) if place else [-180, 17, 180]
    return [
        {"x": place.real, "y": place.imag, "range": abs(place), "heading": a, "bearing": b}
        for a, b in product(headings, bearings)
    ]


def some_view_holds(views, strips, column, point):
    view = views.sensor.fixed.copy()
    return any(
        strip[FIRST] <= column < strip[PAST]
        and find_view(views.sensor, strip, column, column + 1, view)
        and all(
            view[q, 0] - FLOAT_TICKS <= at <= view[q, 1] + FLOAT_TICKS for q, at in point.items()
        )
        for strip in strips
    )


INPUTS = [
    ("vertical", ["h", "h own_rate intruder_rate"]),
    ("horizontal", ["x", "heading", "x y heading", "range bearing heading"]),
    ("horizontal", ["range", "x y range heading"]),
    ("horizontal", ["bearing", "x y bearing"]),
]


@pytest.mark.parametrize(("geometry", "inputs"), INPUTS)
def test_every_reading_is_in_a_view_and_stays_in_one_down_a_tree(monkeypatch, geometry, inputs):
    monkeypatch.setitem(SEEN, geometry, [names.split() for names in inputs])
    as_intruder = 0
    for flight in (Flight(geometry, seed) for seed in range(100)):
        system, rng, names = flight.system, flight.rng, quantities(flight.system)
        allowed = (0, 1, 2) if system.is_equipped and rng.random() < 0.8 else None
        answers = Answers(
            flight.grid, system.position_error, *[None] * 4, clips_sides=False, allowed=allowed
        )
        views, as_intruder = Views(system, answers, {}), as_intruder + bool(allowed)
        for state in (flight.state() for _ in range(25)):
            plane, row, column = flight.cell(state)
            line = packed({(plane, row, one) for one in range(flight.grid.columns)})
            for reading in readings(flight, state, allowed):
                variables = system.observations.variables
                point = {names.index(n): float(Fraction(reading[n]) * TICKS) for n in variables}
                strips = views.strips(line[::2], line[1::2], 1)
                for _ in range(4):
                    assert some_view_holds(views, strips, column, point)
                    along, count = rng.choice(list(point)), len(strips)
                    cut = round(point[along]) + rng.choice([-1, 1]) * rng.choice([2, TICKS])
                    room = np.vstack([strips, strips])
                    upper, lower = part_strips(views.sensor, room, 0, count, along, float(cut))
                    strips = room[:upper] if point[along] > cut else room[count:lower]
    assert as_intruder > 20
