"""Every state of every encounter that comes within the distance lies in every pass's sets."""

from dataclasses import replace

import pytest

from formal_cas.geometries.horizontal.stepping import HorizontalStepping
from formal_cas.reach.closeness import in_units, lattice_above
from formal_cas.reach.passes import forward
from tests.soundness.containment import EscapeError, fly_through
from tests.soundness.stages import Plan, first_stage, run_plan
from tests.support.oracle import closed_loop
from tests.support.proving import abstraction_of, problem_of

NEAR = {"h": [-400, 400], "own_rate": [-26, 10]}
VERTICAL = Plan(150, (5, 5, 20))
HEAD_ON = {"x": [2000, 3500], "y": [-900, 900], "heading": [160, 180], "tau": [2, 5]}
SMALL = {"domain": {"x": [-1500, 4000], "y": [-2000, 2000], "tau": 6, "entry": 600}}
HORIZONTAL = Plan(600, (7, 200, 100))
BALLOON = Plan(60, (1, 2, 10))
DRONE = Plan(120, (12, 60, 30))
PASSING = {
    "initial": {"x": [300, 310], "y": [200, 210], "heading": [178, 180], "tau": 3},
    "property.horizon": 5,
}
WINDOW = replace(DRONE, window_ft=480)

CASES = {
    "δ, and τ cut into phases": (
        "shipped vertical",
        {"model.delta": 2, "initial": {**NEAR, "tau": [2.3, 4]}},
        VERTICAL,
    ),
    "delay and one reversal": (
        "shipped vertical",
        {
            "pilot": {"delay": 2, "single_reversal": True},
            "model.tau": "integer",
            "initial": {**NEAR, "tau": 5},
        },
        replace(VERTICAL, first=("forward", "backward", "forward")),
    ),
    "full step, a horizon, always": (
        "shipped vertical",
        {
            "pilot.response": "full_step",
            "initial": {**NEAR, "tau": [5, 6]},
            "property": {"horizon": 4, "when": "always"},
        },
        VERTICAL,
    ),
    "a moving intruder": (
        "published vertical-dasc",
        {
            "model": {"intruder_rate": 15, "intruder_accel": 3, "tau": "integer"},
            "initial": {**NEAR, "tau": 4},
            "property.horizon": 6,
        },
        VERTICAL,
    ),
    "a user's table": ("own balloon", {"pilot.single_reversal": True}, BALLOON),
    "a user's table, on the tool's grids": (
        "own balloon",
        {"model.tau": "integer"},
        Plan(60, None, ("finer",)),
    ),
    "entering, with a horizon": (
        "own balloon",
        {"property.horizon": 7, "pilot.delay": [1, 1]},
        Plan(290, (1, 2, 10), ("finer",)),
    ),
    "τ always 0": ("own balloon", {"model.tau": "zero"}, replace(BALLOON, aim_ft=280)),
    "δ and ±180°": (
        "shipped horizontal",
        {**SMALL, "initial": HEAD_ON, "model.delta": 1.5, "property.horizon": 9},
        HORIZONTAL,
    ),
    "sensor error, always": (
        "shipped horizontal",
        {
            **SMALL,
            "initial": HEAD_ON,
            "sensor.position_error": 0.1,
            "property": {"horizon": 7, "when": "always"},
        },
        HORIZONTAL,
    ),
    "a small box, entered from every side": (
        "shipped horizontal",
        SMALL,
        Plan(600, (14, 250, 125), ("shifted",)),
    ),
    "the edge of a disc, and ties in τ": ("own drone", {}, DRONE),
    "a window, a late pilot and one reversal": (
        "own drone",
        {"pilot": {"delay": 2, "single_reversal": True}, "model.tau": "zero"},
        WINDOW,
    ),
    "a window, and sensor error": (
        "own drone",
        {"sensor.position_error": 0.1, "model.tau": "zero"},
        WINDOW,
    ),
    "ranges of speed, split": (
        "own drone",
        {"model": {"own_speed": [55, 70], "intruder_speed": [45, 55]}, **PASSING},
        Plan(250, (6, 30, 10), ("own_speed", "intruder_speed")),
    ),
    "starts in a disc, at the origin too": (
        "own drone",
        {"initial": {"x": [-900, 0], "y": [0, 300], "tau": [0, 4]}},
        replace(DRONE, changes=("finer",)),
    ),
    "a disc, with a horizon": (
        "own drone",
        {"model.tau": "zero", "property.horizon": 9},
        replace(DRONE, aim_ft=400, changes=("finer",)),
    ),
}


@pytest.mark.long
@pytest.mark.parametrize(("name", "settings", "plan"), CASES.values(), ids=CASES)
def test_every_pass_holds_every_bad_encounter_and_no_grid_proves_the_distance(
    spec_path, name, settings, plan
):
    claim = run_plan(spec_path(name), settings, plan)
    seen = fly_through(claim, closed_loop(spec_path(name), settings), real=100, drawn=18)
    assert seen["bad"] >= 5
    assert seen["on an edge"] > 100
    assert seen["advisories excluded"] > 100
    assert claim.bound_ft < plan.aim_ft


@pytest.mark.parametrize(
    ("case", "overlooked"),
    [
        ("δ, and τ cut into phases", {"model.delta": 0}),
        ("δ and ±180°", {"model.delta": 0}),
        ("the edge of a disc, and ties in τ", {"networks.taus": [0, 1, 4]}),
        ("a window, and sensor error", {"sensor.position_error": 0}),
        ("ranges of speed, split", {"model.own_speed": [55, 56]}),
    ],
)
def test_a_case_fails_on_passes_that_overlook_its_point(spec_path, case, overlooked):
    """So that no case passes merely because its sets are full."""
    name, settings, plan = CASES[case]
    claim = run_plan(
        spec_path(name), settings | overlooked, replace(plan, changes=plan.changes[:1])
    )
    with pytest.raises(EscapeError):
        fly_through(claim, closed_loop(spec_path(name), settings), real=100)


def test_a_window_that_is_entered_only_after_clear_of_conflict_loses_encounters(
    spec_path, monkeypatch
):
    path, settings, honest = spec_path("own drone"), {"model.tau": "zero"}, HorizontalStepping.ways
    monkeypatch.setattr(
        HorizontalStepping, "ways", lambda self: honest(self)._replace(entry_states=(0,))
    )
    claim = run_plan(path, settings, replace(WINDOW, changes=()))
    with pytest.raises(EscapeError, match="real state outside the set: forward"):
        fly_through(claim, closed_loop(path, settings), real=100, drawn=0)


BEYOND = {
    "vertical": (
        "tiny vertical-safe",
        {"initial": {"h": [150, 160], "own_rate": [0, 4], "tau": [3, 4]}, "model.delta": 1},
        Plan(260, (1, 3, 8), ("finer", "shifted")),
    ),
    "horizontal": (
        "tiny horizontal-safe",
        {
            **SMALL,
            "grid": {},
            "initial": {"x": [2000, 2100], "y": [-800, -700], "heading": [175, 180], "tau": 2},
            "property.horizon": 9,
        },
        Plan(1000, (3.5, 100, 50), ("finer", "finer", "shifted")),
    ),
    "a user's, with a range of speeds": (
        "own drone",
        {**PASSING, "model.own_speed": [58, 62]},
        Plan(250, (3, 20, 10), ("own_speed", "finer")),
    ),
}


@pytest.mark.parametrize(("name", "settings", "plan"), BEYOND.values(), ids=BEYOND)
def test_passes_aimed_too_far_give_a_bound_that_no_encounter_breaks(
    spec_path, name, settings, plan
):
    """The bound is close enough to the truth that a little more is seen to be wrong."""
    claim, loop = run_plan(spec_path(name), settings, plan), closed_loop(spec_path(name), settings)
    assert fly_through(claim, loop, real=150, drawn=12)["bad"] > 20
    with pytest.raises(EscapeError, match="a real encounter"):
        fly_through(replace(claim, bound_ft=1.2 * claim.bound_ft), loop, real=150, drawn=0)


def test_a_window_proves_no_more_than_a_step_short_of_its_edge(spec_path):
    """An encounter can come within 300 ft, and have no sample in a window that is no wider."""
    problem = problem_of(spec_path("own drone"))
    abstraction = abstraction_of(problem, first_stage(problem, replace(DRONE, window_ft=300)))
    nothing_left = forward(abstraction, lambda position: {}, lattice_above(300))
    assert in_units(nothing_left.bound) == 300 - (60 + 50)
