"""The sets hold every encounter under each disturbance, and with two equipped aircraft."""

import pytest

from formal_cas.geometries import automaton, cell_inputs
from formal_cas.geometries.lag import LagRanges
from formal_cas.problem.model.system import System
from tests.soundness.containment import EscapeError, fly_through
from tests.soundness.disturbed import (
    BASES,
    CHASING,
    EQUIPPED,
    LEADING,
    PLANS,
    THEIRS,
    drawn,
    every_key,
)
from tests.soundness.stages import Plan, run_plan
from tests.support.oracle import closed_loop

SEEDS = range(8)
OPEN_DISC = {"model.tau": "zero", "domain.range": 420}
# A system, its settings, and those with which a proof overlooks the case's point.
CASES = {
    "a turning intruder": ("drone", {"model.intruder_turn": [0, 9]}, {"model.intruder_turn": 0}),
    "gusts": ("drone", {"model.gust": 20}, {"model.gust": 5}),
    "lag": ("drone", {"model.turn_lag": 3}, {"model.turn_lag": 0}),
    "an error in x": ("drone", {"sensor.error.x": 150}, {"sensor.error.x": 0}),
    "an error in y": ("drone", {"sensor.error.y": 150}, {"sensor.error.y": 0}),
    "an error in heading": ("drone", {"sensor.error.heading": 40}, {"sensor.error.heading": 0}),
    "missed decisions": ("drone", {"sensor.dropped": 2}, {"sensor.dropped": 1}),
    "no coordination": ("drone", EQUIPPED, LEADING),
    "coordination": ("drone", LEADING, {"intruder.coordination": "none"}),
    "other networks": (
        "drone",
        EQUIPPED | {"intruder.files": THEIRS["drone"], "initial": CHASING},
        {"intruder.files": "{prev}-{tau_index}.nnet"},
    ),
    "vertical gusts": ("balloon", {"model.gust": 5}, {"model.gust": 1}),
    "an error in h": ("balloon", {"sensor.error.h": 20}, {"sensor.error.h": 0}),
    "an error in its own rate, for each": (
        "balloon",
        EQUIPPED | {"sensor.error": {"own_rate": 5}},
        {"sensor.error": {"intruder_rate": 5}},
    ),
    "vertical, missed decisions": ("balloon", {"sensor.dropped": 1}, {"sensor.dropped": 0}),
    "vertical, no coordination": ("balloon", EQUIPPED, LEADING),
    "vertical, coordination": ("balloon", LEADING, {"intruder.coordination": "none"}),
}


def fly(spec_path, name, settings, overlooked=None, plan=None, **counts):
    path = spec_path(f"own {name}")
    claim = run_plan(path, settings | (overlooked or {}), plan or PLANS[name])
    return fly_through(claim, closed_loop(path, settings), **{"real": 40, "drawn": 12} | counts)


@pytest.mark.parametrize(("name", "settings", "overlooked"), CASES.values(), ids=CASES)
def test_the_sets_hold_every_encounter_but_not_if_the_point_is_overlooked(
    spec_path, name, settings, overlooked
):
    seen = fly(spec_path, name, BASES[name] | settings)
    assert seen["states"] > 100 and seen["on an edge"] > 30
    with pytest.raises(EscapeError):
        fly(spec_path, name, BASES[name] | settings, overlooked)


@pytest.mark.parametrize("name", BASES)
def test_the_random_systems_draw_every_key(name):
    assert {key for seed in SEEDS for key in drawn(name, seed)} >= every_key(name)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", BASES)
def test_passes_in_both_directions_hold_every_bad_encounter_of_a_random_system(
    spec_path, name, seed
):
    settings, plan = drawn(name, seed), PLANS[name]
    widths = tuple(2 * width for width in plan.widths)
    plan = Plan(plan.aim_ft, widths, (), first=("forward", "backward", "forward"))
    seen = fly(spec_path, name, settings, plan=plan, real=30, drawn=6)
    assert seen["states"] > 80 and seen["bad"] and seen["advisories excluded"]
    assert bool(seen["intruder's advisories excluded"]) == ("intruder.equipped" in settings)


@pytest.mark.parametrize(
    "settings",
    [LEADING | {"sensor.dropped": 1}, {"model.turn_lag": 2, "model.gust": 60}],
    ids=["equipped", "lag and gusts"],
)
def test_the_rim_of_a_disc_holds_every_way_in(spec_path, settings):
    plan = Plan(200, (15, 30, 30), ())
    assert fly(spec_path, "drone", OPEN_DISC | settings, plan=plan, real=100)["bad"] > 5


def after_setting_up(change):
    def plant(patch):
        honest = cell_inputs.StageInputs.__init__

        def set_up(self, system, stage, *, of_intruder=False):
            honest(self, system, stage, of_intruder=of_intruder)
            if of_intruder:
                vars(self).update(change(cell_inputs.StageInputs(system, stage)))

        patch.setattr(cell_inputs.StageInputs, "__init__", set_up)

    return plant


def frame_turned_the_wrong_way(patch):
    honest = cell_inputs.turns_of
    patch.setattr(cell_inputs, "turns_of", lambda edges: honest(-edges[::-1])[::-1].copy())


def the_other_sense_barred(patch):
    honest, opposite = System.open_to_intruder, (0, 2, 1)
    patch.setattr(System, "open_to_intruder", lambda self, issued: honest(self, opposite[issued]))


def coordinated_with_what_is_flown(patch):
    honest = automaton.Automaton._following

    def following(self, state, move):
        return honest(self, state, move._replace(issued=move.flown))

    patch.setattr(automaton.Automaton, "_following", following)


def lag_range_kept(patch):
    patch.setattr(LagRanges, "_reached_if_few", lambda self: [])
    patch.setattr(LagRanges, "after", lambda self, place, flown: place)


CROSSING = {"initial": {"x": [150, 300], "y": [-300, -150], "heading": [60, 120], "tau": [0, 2]}}
BUGS = {
    "the frame is turned the wrong way": ("drone", EQUIPPED | CROSSING, frame_turned_the_wrong_way),
    "the heading is not negated": (
        "drone",
        EQUIPPED | CROSSING,
        after_setting_up(lambda own: {"planes": own.planes}),
    ),
    "the speeds are not exchanged": (
        "drone",
        EQUIPPED | CROSSING,
        after_setting_up(lambda own: {"speeds": own.speeds}),
    ),
    "h is not negated": ("balloon", EQUIPPED, after_setting_up(lambda own: {"column_sign": 1.0})),
    "the rates are not exchanged": (
        "balloon",
        EQUIPPED,
        after_setting_up(lambda own: {"kinds": own.kinds}),
    ),
    "the other sense is barred": ("drone", LEADING, the_other_sense_barred),
    "vertical, the other sense is barred": ("balloon", LEADING, the_other_sense_barred),
    "coordinated with what is flown": (
        "balloon",
        LEADING | {"pilot.delay": [1, 1]},
        coordinated_with_what_is_flown,
    ),
    "the range of lagging turns never moves": ("drone", {"model.turn_lag": 2}, lag_range_kept),
}


@pytest.mark.parametrize(("name", "settings", "plant"), BUGS.values(), ids=BUGS)
def test_a_planted_bug_is_caught(spec_path, monkeypatch, name, settings, plant):
    fly(spec_path, name, BASES[name] | settings)
    plant(monkeypatch)
    with pytest.raises(EscapeError):
        fly(spec_path, name, BASES[name] | settings)
