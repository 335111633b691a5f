"""The sets hold every encounter when a step is not a second, in either unit of length."""

import pytest

from tests.soundness.containment import FIRST_PASS, EscapeError, claim_of, fly_through, spec_with
from tests.soundness.loops import write_balloon, write_drone
from tests.support.oracle import closed_loop

BALLOON = {
    "units": "m",
    "grid.preset": "paper",
    "grid.h": list(range(-300, 400, 4)),
    "grid.own_rate": [step / 2 for step in range(-18, 24)],
    "initial": {"h": [-60, 60], "own_rate": [-2, 3], "tau": [1, 2.4]},
    "property.horizon": 12,
}
DRONE = {
    "units": "m",
    "grid.preset": "paper",
    "grid.x": list(range(-400, 600, 12)),
    "grid.y": list(range(-400, 400, 12)),
    "grid.heading": [*range(-180, -140, 2), 0, *range(140, 180, 2)],
    "initial": {"x": [200, 400], "y": [-60, 60], "heading": [170, 180], "tau": [1.2, 2.4]},
    "property.horizon": 12,
}
MOVING = {"model.intruder_rate": 3, "model.intruder_accel": 1, "grid.intruder_rate": [-1, 0, 1]}
CASES = {
    "vertical, fast": (write_balloon, BALLOON | {"model.period": 0.2, "pilot.delay": 0.6}),
    "vertical, products that are no whole ticks": (
        write_balloon,
        BALLOON | MOVING | {"model.period": 0.333333, "domain.tau": 2.999997, "model.delta": 0.1},
    ),
    "vertical, slow": (write_balloon, BALLOON | MOVING | {"model.period": 3}),
    "horizontal, fast": (write_drone, DRONE | {"model.period": 0.3, "pilot.delay": [0.6, 1.2]}),
    "horizontal, slow": (write_drone, DRONE | {"model.period": 1.2, "model.delta": 0.5}),
}


@pytest.mark.parametrize(("write", "settings"), CASES.values(), ids=CASES)
def test_the_sets_hold_every_encounter(engine, tmp_path, write, settings):
    path, settings = write(tmp_path), FIRST_PASS | settings
    proof = engine.prove(spec_with(path, settings), verdict_only=True)
    seen = fly_through(claim_of(proof), closed_loop(path, settings))
    assert seen["states"] > 100
    assert seen["separations"] > 30


@pytest.mark.parametrize("case", ["vertical, slow", "horizontal, slow"])
def test_a_proof_for_shorter_steps_does_not_hold_them(engine, tmp_path, case):
    write, settings = CASES[case]
    path = write(tmp_path)
    settings = FIRST_PASS | settings | {"model.tau": "zero", "initial.tau": 0}
    proof = engine.prove(spec_with(path, settings | {"model.period": 1}), verdict_only=True)
    with pytest.raises(EscapeError):
        fly_through(claim_of(proof), closed_loop(path, settings))
