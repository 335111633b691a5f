"""Steps that are easy to get wrong: what must not creep, and what must not be missed."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.cells.runs import cells_of, from_keys, keys_of
from formal_cas.geometries.registry import gridding_for, stepping_for
from formal_cas.problem.model.registry import system_for
from formal_cas.proof.goal import Goal
from tests.soundness.containment import spec_with
from tests.soundness.stages import bound_of
from tests.soundness.stored import Cells
from tests.support.oracle import closed_loop

VERTICAL, HORIZONTAL = "tiny vertical-unsafe", "tiny horizontal-unsafe"


def reach(path, settings, advisory, state, steps=1):
    """The span, on each axis, of what the cell of `state` reaches under one advisory.

    With negative `steps`, of what reaches that cell.
    """
    system = system_for(spec_with(path, settings | {"initial": {"tau": 0}}))
    stage = gridding_for(system).preset()
    cells, stepping = Cells(stage.grid), stepping_for(system, stage)
    step = stepping.image if steps > 0 else stepping.preimage
    current = from_keys(keys_of(np.array(cells.holding(state))))
    for _ in range(abs(steps)):
        current = step(current, system.advisories.index(advisory))
    least, most = cells_of(current[::2]).min(axis=0), cells_of(current[1::2] - 1).max(axis=0)
    least, most = cells.box(least), cells.box(most)
    return {name: (float(least[name][0]), float(most[name][1])) for name in least}


def level(h, own_rate):
    return {"h": h, "own_rate": own_rate, "intruder_rate": 0}


@pytest.mark.parametrize(("advisory", "sense"), [("CL1500", 1), ("DES1500", -1), ("DND", 1)])
def test_a_held_rate_does_not_creep(spec_path, advisory, sense):
    settings = {"grid.own_rate": [-35, -30, -25, 25, 30, 35], "model.delta": 2}
    reached = reach(spec_path(VERTICAL), settings, advisory, level(5, 27 * sense), steps=20)
    assert reached["own_rate"] == pytest.approx(sorted([25 * sense, 30 * sense]))


def test_every_rate_that_stops_at_a_target_leads_to_it(spec_path):
    """A rate at the target says nothing of the rate before, but that it was within reach."""
    settings = {"grid.own_rate": [*range(0, 26), 25.001]}
    reached = reach(spec_path(VERTICAL), settings, "CL1500", level(5, 25), steps=-1)
    assert reached["own_rate"] == (12, 25.001)


def test_an_image_takes_a_cell_that_it_enters_by_any_amount_but_not_one_that_it_touches(spec_path):
    def h_after(accel):
        settings = {"grid.own_rate": [0, 10], "model.accel": {"COC": [0, accel]}}
        return reach(spec_path(VERTICAL), settings, "COC", level(205, 5))["h"]

    assert h_after(0) == (190, 210)
    assert h_after(1e-12) == (180, 210)


def test_flying_straight_changes_neither_the_heading_nor_what_cannot_grow(spec_path):
    """At equal speeds and headings from 0 to 1°, x can only fall and y only rise."""
    settings = {"grid.heading": [-1, 0, 1, 2], "model.intruder_speed": 200}
    state = {"x": 5050, "y": -5050, "heading": 0.5}
    reached = reach(spec_path(HORIZONTAL), settings, "COC", state, steps=10)
    assert reached["heading"] == (0, 1)
    assert (reached["x"][1], reached["y"][0]) == (5100, -5100)


def test_a_turn_by_a_whole_cell_does_not_widen_the_heading(spec_path):
    settings = {"grid.heading": [1.5 * step for step in range(-120, 121)]}
    reached = reach(spec_path(HORIZONTAL), settings, "WL", {"x": 50, "y": 50, "heading": 1}, 10)
    assert reached["heading"] == (-15, -13.5)


@pytest.mark.parametrize(("start", "steps", "end"), [(-179, 1, 178.5), (179, -1, -180)])
def test_a_turn_wraps_at_180_degrees_and_takes_no_other_cell(spec_path, start, steps, end):
    settings = {"grid.heading": [1.5 * step for step in range(-120, 121)]}
    state = {"x": 50, "y": 50, "heading": start}
    assert reach(spec_path(HORIZONTAL), settings, "WL", state, steps)["heading"] == (end, end + 1.5)


@pytest.mark.parametrize(
    ("heading", "axis", "side", "expected"),
    [(90, "y", 1, 195), (-90, "y", 0, -180), (0, "x", 1, -5)],
)
def test_an_extreme_of_the_sine_inside_a_cell_counts(spec_path, heading, axis, side, expected):
    """The cell's own ends, 30° away, would give 25 ft less."""
    edges = list(range(-400, 401, 5))
    settings = {"grid.heading": [heading - 30, heading + 30], "grid.x": edges, "grid.y": edges}
    state = {"x": 5, "y": 5, "heading": heading}
    reached = reach(spec_path(HORIZONTAL), settings, "COC", state)[axis][side]
    assert 0 <= (reached - expected) * (2 * side - 1) <= 5


@pytest.mark.parametrize("turn", [[0, 0], [-1e-9, 1e-9], [0, 1e-30], [1e-7, 1e-7]])
def test_a_turn_rate_of_0_is_a_limit(spec_path, turn):
    settings = {"grid.heading": [89, 91], "model.turn": {"WL": turn}}
    reached = reach(spec_path(HORIZONTAL), settings, "WL", {"x": 5050, "y": 50, "heading": 90})
    assert (reached["x"], reached["y"]) == ((4700, 5000), (100, 300))


PASSING = {
    "vertical": (
        VERTICAL,
        {"model.accel": {"COC": [0, 0]}, "property.separation": 10},
        {"h": 20, "own_rate": 40, "intruder_rate": 0},
    ),
    "vertical, turning back": (
        VERTICAL,
        {"model.accel": {"COC": [-12, -12]}},
        {"h": 101, "own_rate": 6, "intruder_rate": 0},
    ),
    "horizontal": (HORIZONTAL, {}, {"x": 192, "y": 480, "heading": 179}),
}


@pytest.mark.parametrize(("name", "settings", "state"), PASSING.values(), ids=PASSING)
def test_an_nmac_that_lies_only_between_samples(engine, spec_path, name, settings, state):
    settings = {
        **settings,
        **{f"grid.{axis}": [value - 0.01, value + 0.01] for axis, value in state.items()},
        "initial": {**state, "tau": 0},
        "property.horizon": 1,
        "solver.cross_check": 0,
    }
    spec = spec_with(spec_path(name), settings)
    loop, required_ft = closed_loop(spec_path(name), settings), system_for(spec).required_separation
    start = {axis: Fraction(value) for axis, value in settings["initial"].items()}
    start |= {name: low for name, (low, _) in loop.speeds.items()}
    controls = loop.controls[0][0], 0
    after = loop.move(start, 0, 0, *controls)
    assert loop.closest(start, after, *controls) < required_ft
    assert min(loop.separation(start), loop.separation(after)) > required_ft
    assert engine.prove(spec, verdict_only=True).verdict.verdict == "unsafe"
    for directions in (("forward",), ("backward", "forward")):
        assert bound_of(Goal(spec), directions) <= loop.closest(start, after, *controls)
