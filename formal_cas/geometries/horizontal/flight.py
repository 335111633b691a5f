"""The horizontal motion in floating point.

The score tables and the search for encounters both move states with these kernels.
"""

import math

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import inlined, kernel
from formal_cas.geometries.flying import Course, Flown
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System

_HEADING, _X, _Y = PLANE, ROW, COLUMN
_OWN, _INTRUDER = range(2)
# To compare a change of heading with one of position, take how far it moves a path in this time.
_LEVER_SECONDS = 15


@inlined
def _chord(speed: float, half_turn: float) -> float:
    """The chord of a second's arc, which points halfway through the turn."""
    return speed if half_turn == 0.0 else speed * math.sin(half_turn) / half_turn


@inlined
def _moved(
    x: float,
    y: float,
    heading: float,
    own_turn: float,
    intruder_turn: float,
    own_speed: float,
    intruder_speed: float,
) -> tuple[float, float, float]:
    """As `fly`, but x and y are still along the axes that the ownship had at first."""
    own_half = math.radians(own_turn) / 2
    intruder_half = math.radians(intruder_turn) / 2
    own_chord = _chord(own_speed, own_half)
    intruder_chord = _chord(intruder_speed, intruder_half)
    course = math.radians(heading) + intruder_half
    ahead = x + intruder_chord * math.cos(course) - own_chord * math.cos(own_half)
    left = y + intruder_chord * math.sin(course) - own_chord * math.sin(own_half)
    shifted = heading + intruder_turn - own_turn + 180.0
    # A remainder is slow, and is seldom needed.
    return ahead, left, (shifted if 0.0 <= shifted < 360.0 else shifted % 360.0) - 180.0


@inlined
def _in_new_frame(ahead: float, left: float, own_turn: float) -> tuple[float, float]:
    cosine, sine = math.cos(math.radians(own_turn)), math.sin(math.radians(own_turn))
    return cosine * ahead + sine * left, cosine * left - sine * ahead


@inlined
def fly(
    x: float,
    y: float,
    heading: float,
    own_turn: float,
    intruder_turn: float,
    own_speed: float,
    intruder_speed: float,
) -> tuple[float, float, float]:
    """(x, y, heading) after a second of arcs, in the ownship's new frame. Angles in degrees."""
    ahead, left, heading = _moved(x, y, heading, own_turn, intruder_turn, own_speed, intruder_speed)
    x, y = _in_new_frame(ahead, left, own_turn)
    return x, y, heading


@kernel
def _fly_all(
    states: Floats, course: Course, since: Floats, seconds: float
) -> tuple[Floats, Floats]:
    """Negative seconds go back, with no gust. The least separation takes the step as straight."""
    moved, least = np.empty(states.shape), np.empty(len(states))
    for n in range(len(states)):
        x, y, turn = states[n, _X], states[n, _Y], seconds * course.own[n]
        blown_x, blown_y = x, y
        if len(course.gust) and seconds > 0:
            blown_x, blown_y = x + seconds * course.gust[n, _X], y + seconds * course.gust[n, _Y]
        ahead, left, moved[n, _HEADING] = _moved(
            blown_x,
            blown_y,
            states[n, _HEADING],
            turn,
            seconds * course.intruder[n],
            seconds * course.speeds[n, _OWN],
            seconds * course.speeds[n, _INTRUDER],
        )
        moved[n, _X], moved[n, _Y] = _in_new_frame(ahead, left, turn)
        dx, dy = ahead - x, left - y
        time = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), since[n]), 1.0)
        least[n] = math.sqrt((x + dx * time) ** 2 + (y + dy * time) ** 2)
    return moved, least


def _velocity(states: Floats, speeds: Floats) -> tuple[Floats, Floats]:
    """The intruder's, in the ownship's frame. Sines in float32 are several times as fast."""
    heading, speed = np.radians(states[:, _HEADING], dtype=np.float32), speeds[:, _INTRUDER]
    return speed * np.cos(heading) - speeds[:, _OWN], speed * np.sin(heading)


def _closest_time(states: Floats, dx: Floats, dy: Floats) -> Floats:
    return np.asarray(-(states[:, _X] * dx + states[:, _Y] * dy) / (dx * dx + dy * dy + 1e-12))


class HorizontalFlying:
    def __init__(self, system: System) -> None:
        own, intruder = (float(fastest) for _, fastest in system.speeds.values())
        self._period = float(system.period)
        self.closing = own + intruder + float(system.gust) or float(system.required_separation)
        lever = _LEVER_SECONDS * (intruder or self.closing)
        self.axis_lengths = np.array([math.radians(lever), 1.0, 1.0])

    def fly(self, states: Floats, course: Course, since: Floats) -> Flown:
        return Flown(*_fly_all(states, course, since, self._period))

    def fly_back(self, later: Floats, course: Course, shares: Floats) -> Floats:
        earlier = _fly_all(later, course, np.zeros(len(later)), -self._period)[0]
        return earlier - self._period * course.gust if len(course.gust) else earlier

    def seen_by_intruder(self, states: Floats) -> Floats:
        heading, x, y = states[:, _HEADING], states[:, _X], states[:, _Y]
        cosine, sine = np.cos(np.radians(heading)), np.sin(np.radians(heading))
        return np.column_stack([-heading, -x * cosine - y * sine, x * sine - y * cosine])

    def coasted(self, states: Floats, speeds: Floats, seconds: Floats) -> Floats:
        dx, dy = _velocity(states, speeds)
        moved = np.column_stack([np.zeros(len(states)), dx * seconds, dy * seconds])
        return np.asarray(states + moved)

    def seconds_to_closest(self, states: Floats, speeds: Floats) -> Floats:
        return _closest_time(states, *_velocity(states, speeds))

    def wrapped(self, states: Floats) -> Floats:
        states = states.copy()
        states[:, _HEADING] -= 360 * np.round(states[:, _HEADING] / 360)
        return states

    def stopped(self, states: Floats) -> Floats:
        return states

    def corners(self, states: Floats, course: Course) -> Floats:
        return np.zeros((len(states), 0))

    def separation(self, states: Floats) -> Floats:
        return np.sqrt(states[:, _X] ** 2 + states[:, _Y] ** 2)

    def miss(self, states: Floats, speeds: Floats, since: Floats, seconds: float) -> Floats:
        dx, dy = _velocity(states, speeds)
        time = np.clip(_closest_time(states, dx, dy), since, since + seconds)
        x, y = states[:, _X] + dx * time, states[:, _Y] + dy * time
        return np.asarray(np.sqrt(x * x + y * y))
