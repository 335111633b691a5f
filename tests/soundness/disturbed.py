"""Small systems with disturbances or two equipped aircraft, as settings of those in loops.py."""

import random

from tests.soundness.stages import Plan

HEAD_ON = {"x": [330, 420], "y": [-45, 45], "heading": [168, 180], "tau": [0, 2]}
# The ownship is straight behind the intruder, where the intruder's bearing jumps.
CHASING = {"x": [90, 180], "y": [-45, 45], "heading": [-6, 6], "tau": [0, 2]}
DRONE = {"domain.range": 600, "initial": HEAD_ON, "property.horizon": 4}
BALLOON = {
    "domain": {"h": [-300, 300], "own_rate": [-12, 12], "tau": 4, "entry": 5},
    "networks.inputs": ["3 + intruder_rate / 3", "50 + 4 * h", "own_rate"],
    "initial": {"h": [-40, 30], "own_rate": [-3, 8], "tau": [1, 2]},
    "property.horizon": 4,
}
EQUIPPED = {"intruder.equipped": True}
LEADING = {**EQUIPPED, "intruder.coordination": "ownship_leads"}
BASES = {"drone": DRONE, "balloon": BALLOON}
THEIRS = {"drone": "{tau_index}-{prev}.nnet", "balloon": "1.nnet"}
PLANS = {
    "drone": Plan(200, (6, 15, 15), (), first=("forward",)),
    "balloon": Plan(30, (2, 2, 3), (), first=("forward",)),
}

_NEW = {
    "drone": [
        {"model.gust": 12},
        {"model.turn_lag": 1.6},
        {"sensor.error": {"x": 40, "y": 15, "heading": 10}},
        {"sensor.dropped": 1},
    ],
    "balloon": [
        {"model.gust": 2.5},
        {"sensor.error": {"h": 12, "own_rate": 2, "intruder_rate": 1}},
        {"sensor.dropped": 1},
    ],
}
_UNEQUIPPED = {
    "drone": {"model.intruder_turn": [-2, 5]},
    "balloon": {"model.intruder_rate": 6, "model.intruder_accel": 2},
}
_RELEASED = {
    "drone": [
        {"sensor.position_error": 0.05},
        {"model.own_speed": [55, 62]},
        {"initial": CHASING},
        {"pilot.delay": 1},
    ],
    "balloon": [{"model.tau": "integer"}, {"pilot.response": "full_step"}, {"pilot.delay": [1, 1]}],
}
_RELEASED_IN_BOTH = [
    {"model.delta": 0.3},
    {"pilot.single_reversal": True},
    {"property.when": "always"},
    {"model.period": 0.5},
]
_MEMORIES = ("model.turn_lag", "sensor.dropped", "pilot.delay", "pilot.single_reversal")


def drawn(name, seed):
    """Settings at random. The first four seeds have each kind of intruder."""
    generator = random.Random(f"{name} {seed}")
    theirs = {"intruder.files": THEIRS[name]}
    settings = BASES[name] | [_UNEQUIPPED[name], EQUIPPED, LEADING, LEADING | theirs][seed % 4]
    for options, chance in ((_NEW[name], 0.65), (_RELEASED[name] + _RELEASED_IN_BOTH, 0.35)):
        for option in options:
            settings |= option if generator.random() < chance else {}
    if "pilot.response" in settings:
        settings.pop("pilot.delay", None)  # The two do not go together.
    if seed % 4:
        # A pair has the square of one aircraft's states, so it gets only two kinds of memory.
        kinds = [key for key in _MEMORIES if key in settings]
        for key in generator.sample(kinds, max(len(kinds) - 2, 0)):
            del settings[key]
        if "pilot.delay" in settings:
            settings.pop("model.period", None)
        if "model.turn_lag" in settings:
            settings |= {"property.horizon": 2, "initial": CHASING | {"tau": 0}}
    return settings


def every_key(name):
    """All that `drawn` may set."""
    options = *_NEW[name], *_RELEASED[name], *_RELEASED_IN_BOTH, _UNEQUIPPED[name], LEADING
    return {key for option in options for key in option} | {"intruder.files"}
