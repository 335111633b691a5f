"""Breaks the verifier so that it calls an unsafe system safe. The oracle and the checker object."""

import random
from dataclasses import replace

import numpy as np
import pytest

from formal_cas.cells import images
from formal_cas.checker import Rejected, check
from formal_cas.geometries.cell_inputs import StageInputs
from formal_cas.geometries.horizontal import chords, stepping
from formal_cas.geometries.vertical import rates
from formal_cas.geometries.vertical.stepping import VerticalStepping
from formal_cas.problem.model.pilot import Pilot
from formal_cas.problem.model.system import System
from formal_cas.reach import passes, policies
from formal_cas.reach.search.finder import Finder
from formal_cas.storage.folder import write_folder
from tests.soundness.containment import FIRST_PASS, EscapeError, claim_of, fly_through, spec_with
from tests.soundness.loops import always, write_linear
from tests.soundness.stages import NO_SOLVERS
from tests.soundness.steering import Steering
from tests.support.oracle import as_range, closed_loop


def vertical_images_shrunk(patch):
    honest = rates._links

    def middles(*given):
        links = honest(*given)
        return links._replace(shifts=links.shifts.mean(axis=1, keepdims=True).repeat(2, axis=1))

    patch.setattr(rates, "_links", middles)


def horizontal_images_shrunk(patch):
    patch.setattr(chords, "SLACK", -30.0 * chords.TICKS)


def entry_layer_forgotten(patch):
    honest = VerticalStepping.ways
    patch.setattr(VerticalStepping, "ways", lambda self: honest(self)._replace(entry=None))


def tie_dropped(patch):
    honest = policies.labellers_for

    def first_of_a_tie_wins(network, *rest):
        *hidden, last = network.layers
        last = replace(last, biases=last.biases - 1e-9 * np.arange(len(last.biases)))
        return honest(replace(network, layers=(*hidden, last)), *rest)

    patch.setattr(policies, "labellers_for", first_of_a_tie_wins)


def climb_not_undone_going_back(patch):
    patch.setattr(
        images.Links, "reversed", lambda self: images.Links(self.targets, self.sources, self.shifts)
    )


def turn_not_undone_going_back(patch):
    honest = stepping.turning_move

    def turning_on(grid, flight, *, backward):
        low, high = flight.own_turn
        flight = flight._replace(own_turn=(-high, -low)) if backward else flight
        return honest(grid, flight, backward=backward)

    patch.setattr(stepping, "turning_move", turning_on)


def one_step_back_at_tau_0(patch):
    honest = passes.closure

    def once(abstraction, seeds, step, stride=0):
        steps = iter([step])
        return honest(abstraction, seeds, lambda *given: next(steps, lambda *_: {})(*given))

    patch.setattr(passes, "closure", once)


def upper_halves_lost_in_a_change_of_grid(patch):
    def to_the_low_corner(source, target):
        return images.ranged_links(*[images.cells_holding(target, source[:-1])] * 2)

    patch.setattr(images, "_overlaps", to_the_low_corner)


def layers_muddled_in_a_change_of_phases(patch):
    honest = passes.holding_layers

    def one_late(coarse, fine):
        late = len(coarse) != len(fine)
        return [min(position + late, len(coarse) - 1) for position in honest(coarse, fine)]

    patch.setattr(passes, "holding_layers", one_late)


def delay_dropped(patch):
    patch.setattr(Pilot, "moves", lambda self, state, advisory: (self.move(state, advisory, 0),))


def intruder_given_the_ownships_h(patch):
    honest = StageInputs.__init__

    def set_up(self, *given, **named):
        honest(self, *given, **named)
        self.column_sign = 1.0

    patch.setattr(StageInputs, "__init__", set_up)


def coordination_assumed(patch):
    def other_senses(self, issued):
        sense = self.table[issued].sense
        return tuple(at for at, one in enumerate(self.table) if one.sense * sense <= 0)

    patch.setattr(System, "open_to_intruder", other_senses)


def drifting_close(folder, spec_path):
    """From 112 ft, a second at 10 to 12.5 ft/s ends as close as 99.5 ft."""
    return write_linear(folder, always("COC")), {
        "model.accel": {"COC": [0, 0]},
        "initial": {"h": [112, 114], "own_rate": [10, 12.5], "tau": 1},
        "property.horizon": 1,
        "grid": {"h": list(range(90, 121, 2)), "own_rate": [10, 12.5], "refine": "off"},
    }


def closing_head_on(folder, spec_path):
    """From 880 ft, a second at 385 ft/s ends within 500 ft."""
    return spec_path("tiny horizontal-unsafe"), {
        "initial": {"x": [880, 980], "y": [0, 20], "heading": [178, 179], "tau": 1},
        "property.horizon": 1,
        "grid": {"x": [400, 510, 600, 880, 980], "y": [-100, 0, 100], "heading": [178, 179]},
        "grid.refine": "off",
    }


def alerting_only_at_first(folder, spec_path):
    """It flies away from an intruder that is there at τ ≥ 39, and ignores any that comes later."""
    first = {"COC": (0, 0, -1e4, 38.5e4), "SDES2500": (1, 0, 0, 0), "SCL2500": (-1, 0, 0, 0)}
    after = {name: always(name) for name in ("SDES2500", "SCL2500")}
    return write_linear(folder, first, after), {
        "model.tau": "integer",
        "grid": {"h": list(range(-3000, 3001, 20)), "own_rate": list(range(-40, 41, 5))},
    }


def tied_between_away_and_toward(folder, spec_path):
    return write_linear(folder, always("DES1500", "CL1500")), {
        "initial": {"h": [150, 160], "own_rate": [0, 2], "tau": 5},
        "property.horizon": 5,
    }


def descending_too_late(folder, spec_path):
    return write_linear(folder, always("DES1500")), {
        "pilot.delay": 2,
        "initial": {"h": [125, 128], "own_rate": [10, 12], "tau": 3},
        "property.horizon": 3,
    }


def each_flying_toward_the_other(folder, spec_path):
    """If both saw the same h, they would descend side by side."""
    return write_linear(folder, {"DES1500": (-1, 0, 0, 0), "CL1500": (1, 0, 0, 0)}), {
        "intruder.equipped": True,
        "initial": {"h": [-160, -150], "own_rate": [0, 1], "intruder_rate": [0, 1], "tau": 3},
        "property.horizon": 3,
    }


def both_climbing(folder, spec_path):
    """The intruder gains 25 ft from below. Made to descend, it would gain only 8."""
    return write_linear(folder, {"DES1500": (0, 0, 0, 1), "CL1500": (0, 0, 0, 2)}), {
        "intruder.equipped": True,
        "initial": {"h": [-119, -118], "own_rate": [0, 1], "intruder_rate": [20, 21], "tau": 2},
        "property.horizon": 2,
    }


def climbing_into_it(folder, spec_path):
    """It climbs through the intruder some ten seconds after τ has reached 0."""
    return write_linear(folder, always("COC")), {
        "model.accel": {"COC": [1.3, 1.3]},
        "initial": {"h": [400, 402], "own_rate": [20.3, 20.4], "tau": [2, 3]},
        "grid.preset": "auto",
    }


def turning_into_it(folder, spec_path):
    """It would pass 1000 ft off, but for its turn."""
    return spec_path("tiny horizontal-unsafe"), {
        "domain": {"x": [-1000, 4000], "y": [-2000, 2000]},
        "initial": {"x": [3000, 3010], "y": [1000, 1010], "heading": [178, 179], "tau": 9},
        "model.turn": {"COC": [6, 6]},
        "property.horizon": 10,
        "grid": {"preset": "auto"},
    }


def assert_caught(engine, folder, plant, case, expected):
    path, settings = case
    honest = engine.prove(spec_with(path, settings | {"limits.seconds": 600}), verdict_only=True)
    assert honest.verdict.verdict == "unsafe"
    assert_both_object(engine, folder, plant, case, expected)


def assert_both_object(engine, folder, plant, case, expected):
    """The search is the verifier's own alarm, so it is turned off with the bug."""
    (path, settings), (escape, obligation) = case, expected
    loop = closed_loop(path, settings)
    with pytest.MonkeyPatch.context() as patch:
        plant(patch)
        patch.setattr(Finder, "search", lambda *_: None)
        # With no encounter found, forward passes would replace the proof that has the bug.
        patch.setattr("formal_cas.proof.findings.prove_tau_zero_missed", lambda *_: None)
        broken = engine.prove(spec_with(path, settings), verdict_only=True)
    assert broken.verdict.verdict == "safe"
    with pytest.raises(EscapeError, match=escape):
        fly_through(claim_of(broken), loop, real=100)
    write_folder(folder / "proof", broken.files)
    with pytest.raises(Rejected) as rejection:
        check(folder / "proof", jobs=1)
    assert rejection.value.obligation == obligation


@pytest.mark.parametrize(
    ("plant", "system", "expected"),
    [
        (vertical_images_shrunk, drifting_close, ("outside the set: forward", "steps")),
        (horizontal_images_shrunk, closing_head_on, ("outside the set: forward", "steps")),
        (entry_layer_forgotten, alerting_only_at_first, ("outside the set: forward", "starts")),
        (tie_dropped, tied_between_away_and_toward, ("outside the set: forward", "advisories")),
        (delay_dropped, descending_too_late, ("outside the set: forward", "steps")),
    ],
)
def test_a_wrong_forward_pass_is_caught(engine, spec_path, tmp_path, plant, system, expected):
    path, settings = system(tmp_path, spec_path)
    assert_caught(engine, tmp_path, plant, (path, settings | FIRST_PASS), expected)


@pytest.mark.parametrize(
    ("plant", "system", "expected"),
    [
        (climb_not_undone_going_back, climbing_into_it, ("backward pass 0", "steps")),
        (turn_not_undone_going_back, turning_into_it, ("backward pass 0", "steps")),
        (one_step_back_at_tau_0, climbing_into_it, ("backward pass 0", "steps")),
        (upper_halves_lost_in_a_change_of_grid, climbing_into_it, ("backward pass [2-9]", "steps")),
        (upper_halves_lost_in_a_change_of_grid, turning_into_it, ("backward pass [2-9]", "steps")),
        (layers_muddled_in_a_change_of_phases, climbing_into_it, ("backward pass [2-9]", "steps")),
    ],
)
def test_a_wrong_backward_pass_or_change_of_grid_is_caught(
    engine, spec_path, tmp_path, plant, system, expected
):
    path, settings = system(tmp_path, spec_path)
    settings |= NO_SOLVERS | {"limits.seconds": 30}
    assert_caught(engine, tmp_path, plant, (path, settings), expected)


@pytest.mark.parametrize(
    ("plant", "system", "obligation"),
    [
        (intruder_given_the_ownships_h, each_flying_toward_the_other, "advisories"),
        # The certificate lists a choice of advisories that the spec never gives the intruder.
        (coordination_assumed, both_climbing, "files"),
    ],
)
def test_a_wrong_view_or_rule_for_the_intruder_is_caught(
    engine, spec_path, tmp_path, plant, system, obligation
):
    path, settings = system(tmp_path, spec_path)
    rates = list(range(-30, 31))
    grid = {"h": list(range(-200, 0, 2)), "own_rate": rates, "intruder_rate": rates}
    settings |= FIRST_PASS | {"grid": grid | {"preset": "coarse", "refine": "off"}}
    steering = Steering(closed_loop(path, settings), None, random.Random(0))
    start = {name: as_range(side)[0] for name, side in settings["initial"].items()}
    (encounter,) = steering.fly([start], settings["property.horizon"])
    assert min(least_ft for _, least_ft in encounter) < 100
    assert_both_object(engine, tmp_path, plant, (path, settings), ("outside the set", obligation))
