"""Whatever either aircraft senses in a cell lies in one of that cell's views."""

import random
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS, Grid, outward
from formal_cas.cells.runs import keys_of
from formal_cas.cells.views import FIRST, HIGH, LOW, PAST, SLOPE
from formal_cas.geometries import cell_inputs
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.registry import system_for
from tests.soundness.containment import spec_with
from tests.soundness.disturbed import BALLOON, EQUIPPED
from tests.soundness.steering import Steering
from tests.soundness.stored import Cells
from tests.support.oracle import closed_loop

HEADINGS = [-180, -179, -135, -90, -89.5, -1, 0, 0.5, 45, 90, 91, 176, 179.5, 180]
SIDES = [-900, -600, -590, *range(-60, 61, 5), 590, 600, 900]
EDGES = {
    "drone": (HEADINGS, SIDES, SIDES),
    "balloon": ([-12, -6, 0, 1, 12], [-12, 3, 12], range(-300, 301, 50)),
}
POLAR = {"model.own_speed": [55, 62]}
CARTESIAN = {"networks.inputs": ["x", "y", "heading"]}
BOTH = {"networks.inputs": ["x", "y", "range", "bearing"]}
ERRORS = {"sensor.error": {"x": 7, "y": 2, "heading": 1}}
CASES = {
    "polar": ("drone", POLAR),
    "cartesian": ("drone", CARTESIAN),
    "polar, errors": ("drone", POLAR | ERRORS),
    "cartesian, errors": ("drone", CARTESIAN | ERRORS),
    "both kinds of error": ("drone", BOTH | ERRORS | {"sensor.position_error": 0.1}),
    "the greatest error in heading": ("drone", {"sensor.error.heading": 90}),
    "vertical": (
        "balloon",
        BALLOON | {"sensor.error": {"h": 9, "own_rate": 3, "intruder_rate": 1}},
    ),
}


def is_in_a_view(inputs, cell, sensed):
    """The whole line is viewed at once, as a proof does it, so that lines are fitted to it."""
    first, past = keys_of(np.array([(*cell[:2], 0), (*cell[:2], inputs.grid.shape[2])]))
    (views,) = inputs.views(np.array([first, past]))
    holding = (views.spans[:, FIRST] <= cell[2]) & (cell[2] < views.spans[:, PAST])
    sides, ends = views.sides[holding], inputs.grid.edges[2][cell[2] : cell[2] + 2]
    shifts = sides[:, :, SLOPE, None] * ([ends.mean()] if views.bent else ends)
    values = np.array([float(sensed[name] * TICKS) for name in inputs.shared.names])
    # Sensed values are floats, good to well under a tick.
    low, high = (
        sides[:, :, LOW] + shifts.min(axis=2) - 1,
        sides[:, :, HIGH] + shifts.max(axis=2) + 1,
    )
    in_root = all(
        a - 1 <= value <= b + 1 for value, (a, b) in zip(values, inputs.root, strict=True)
    )
    return in_root and ((low <= values) & (values <= high)).all(axis=1).any()


def escapes(spec_path, name, settings, of_intruder):
    """How many sensed states are in no view, and how many are at a jump of an angle."""
    path, settings = spec_path(f"own {name}"), settings | EQUIPPED
    system, loop = system_for(spec_with(path, settings)), closed_loop(path, settings)
    edges = tuple(np.array([round(edge * TICKS) for edge in axis]) for axis in EDGES[name])
    stage = Stage(
        Grid(system.geometry.axes, edges), {k: outward(v) for k, v in system.speeds.items()}
    )
    inputs = CellInputs(StageInputs(system, stage, of_intruder=of_intruder), (Fraction(0),) * 2)
    cells, generator = Cells(stage.grid), random.Random(0)
    steering, escaped, at_jumps = Steering(loop, cells, generator), 0, 0
    for _ in range(500):
        state = steering._anywhere(loop.domain, 0)
        if name == "drone" and generator.random() < 0.3:
            along = generator.choice("xy")
            state |= {
                along: 0,
                "heading": generator.choice([-180, 0] if along == "y" else [-90, 90]),
            }
        (cell,) = cells.holding(state)
        sensed = steering.sensed(loop.mirrored(state) if of_intruder else state)
        escaped += not is_in_a_view(inputs, cell, sensed)
        at_jumps += abs(sensed.get("bearing", 0)) == 180
    return escaped, at_jumps


@pytest.mark.parametrize("of_intruder", [False, True], ids=["ownship", "intruder"])
@pytest.mark.parametrize(("name", "settings"), CASES.values(), ids=CASES)
def test_every_sensed_state_is_in_a_view(spec_path, name, settings, of_intruder):
    escaped, at_jumps = escapes(spec_path, name, settings, of_intruder)
    assert not escaped
    assert at_jumps > 5 or name == "balloon"


@pytest.mark.parametrize("of_intruder", [False, True], ids=["ownship", "intruder"])
def test_a_sensed_heading_that_does_not_wrap_is_noticed(spec_path, monkeypatch, of_intruder):
    honest = cell_inputs.plane_ranges
    monkeypatch.setattr(
        cell_inputs,
        "plane_ranges",
        lambda *given, wraps, negated: honest(*given, wraps=False, negated=negated),
    )
    assert escapes(spec_path, "drone", ERRORS, of_intruder)[0]


def test_errors_that_do_not_turn_with_the_intruder_are_noticed(spec_path, monkeypatch):
    honest = cell_inputs.Frame
    monkeypatch.setattr(
        cell_inputs, "Frame", lambda *given: honest(*given[:5], 7.0 * TICKS, 2.0 * TICKS)
    )
    assert escapes(spec_path, "drone", CARTESIAN | ERRORS, of_intruder=True)[0]
