"""HorizontalCAS as a decision process over (range, bearing, heading). Angles are in degrees."""

import math
from functools import partial

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import kernel
from formal_cas.geometries.horizontal.flight import fly
from formal_cas.problem.model.horizontal import built_in
from formal_cas.synthesis.process import Cost, Motion, Process, grid_points
from formal_cas.synthesis.settings import HorizontalSettings

ADVISORIES = tuple(row["name"] for row in built_in.ADVISORIES)
SENSES = tuple(built_in.SENSES.get(row.get("sense", ""), 0) for row in built_in.ADVISORIES)
CLEAR, WEAK, STRONG = range(3)
_STRENGTHS = np.array([CLEAR, WEAK, WEAK, STRONG, STRONG])
_SENSES = np.array(SENSES)

# Each of these broadcasts to [previous, advisory].
_BEFORE, _NOW = _STRENGTHS[:, None], _STRENGTHS[None, :]
_REVERSES = _SENSES[:, None] * _SENSES[None, :] < 0
_SAME_SENSE = _SENSES[:, None] * _SENSES[None, :] > 0


def horizontal_process(settings: HorizontalSettings) -> Process:
    grid, costs = settings.grid, settings.costs
    axes = {
        "range": np.array(grid.range),
        "bearing": np.linspace(-180.0, 180.0, grid.bearings),
        "heading": np.linspace(-180.0, 180.0, grid.headings),
    }
    polar = grid_points(axes)
    points = cartesian(polar)
    beyond_nmac_ft = np.maximum(polar[:, 0] - costs.nmac_ft, 0.0)
    proximity = Cost(costs.nmac * np.exp(-beyond_nmac_ft / costs.falloff_ft))
    timeless = _alerting_costs(settings, points)
    return Process(
        axes,
        ADVISORIES,
        grid.max_tau,
        grid.sweeps_at_tau0,
        motion=partial(_motion, settings, points),
        costs=lambda tau: [proximity, *timeless] if tau == 0 else timeless,
    )


def cartesian(polar: Floats) -> Floats:
    """Rows of (range, bearing, heading) as rows of (x, y, heading)."""
    range_ft, bearing, heading = polar[:, 0], np.radians(polar[:, 1]), polar[:, 2]
    return np.stack([range_ft * np.cos(bearing), range_ft * np.sin(bearing), heading], axis=1)


def _alerting_costs(settings: HorizontalSettings, points: Floats) -> list[Cost]:
    costs = settings.costs
    factor = np.where(_BEFORE == CLEAR, 1.0, costs.continuing)
    return [
        Cost(costs.alert, factor * (_NOW != CLEAR)),
        Cost(costs.strong_alert, factor * (_NOW == STRONG)),
        Cost(costs.reversal, _REVERSES),
        Cost(costs.strengthening, _SAME_SENSE & (_NOW > _BEFORE)),
        Cost(costs.weakening, _SAME_SENSE & (_NOW < _BEFORE)),
        Cost(costs.conflict.at(*_closest_approach(settings, points)), (_NOW == CLEAR) / factor),
    ]


def _closest_approach(settings: HorizontalSettings, points: Floats) -> tuple[Floats, Floats]:
    """Its distance and time if both fly straight; the present, for aircraft that do not close."""
    x, y, heading = points[:, 0], points[:, 1], np.radians(points[:, 2])
    x_rate = settings.transitions.intruder_speed * np.cos(heading) - settings.transitions.own_speed
    y_rate = settings.transitions.intruder_speed * np.sin(heading)
    speed_squared = np.maximum(x_rate**2 + y_rate**2, np.finfo(np.float64).eps)
    time_s = np.maximum(-(x * x_rate + y * y_rate) / speed_squared, 0.0)
    return np.hypot(x + x_rate * time_s, y + y_rate * time_s), time_s


def _motion(settings: HorizontalSettings, points: Floats, previous: int) -> Motion:
    transitions = settings.transitions
    pilot = (transitions.coc, transitions.weak, transitions.strong)[_STRENGTHS[previous]]
    own_turns, intruder_turns, probabilities = pilot.jointly_with(transitions.intruder)
    successors = _successors(
        points,
        own_turns * (SENSES[previous] or 1),
        intruder_turns,
        transitions.own_speed,
        transitions.intruder_speed,
    )
    return Motion(successors, probabilities)


@kernel
def _successors(
    points: Floats,
    own_turns: Floats,
    intruder_turns: Floats,
    own_speed: float,
    intruder_speed: float,
) -> Floats:
    successors = np.empty((len(points), len(own_turns), 3))
    for point in range(len(points)):
        for outcome in range(len(own_turns)):
            x, y, heading = fly(
                points[point, 0],
                points[point, 1],
                points[point, 2],
                own_turns[outcome],
                intruder_turns[outcome],
                own_speed,
                intruder_speed,
            )
            successors[point, outcome, 0] = math.hypot(x, y)
            successors[point, outcome, 1] = math.degrees(math.atan2(y, x))
            successors[point, outcome, 2] = heading
    return successors
