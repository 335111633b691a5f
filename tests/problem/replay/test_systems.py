"""Encounters in users' systems: their own tables and domains, the disc, and polar inputs."""

import pytest

from tests.problem.replay.flights import Case, expect, record, step

TURNS = {"On": 0, "Port": 20, "Starboard": -20}
SPEC = """advisories = [{ name = "On", turn = 0 }, { name = "Port", turn = 20, sense = "left" },
    { name = "Starboard", turn = -20, sense = "right" }]
property.separation = 100000
"""
DISC = {"domain.range": 1000}
INSIDE = DISC | {"initial.tau": [0, 9]}
BY_SIGN = [([[0], [1], [-1]], [-0.001, 0, 0])]  # Port above 0, and Starboard below
ONLY = {name: [([[0]] * 3, [int(name == other) for other in TURNS])] for name in TURNS}


def fly(folder, keys, start, advisories, networks=None, **speeds):
    """`start` is x, y, heading and τ. An advisory is a name, or "issued/flown"."""
    keys = {"networks.files": '"networks/{tau_index}.nnet"', "networks.taus": [0]} | keys
    keys = {"networks.inputs": ["bearing"]} | keys
    steps, state = [], dict(zip(("x", "y", "heading", "tau"), start, strict=True))
    for names in advisories:
        issued, flown = names.split("/")[0], names.split("/")[-1]
        steps.append(record(state, issued, flown, TURNS[flown]))
        pair = speeds.get("own_speed", 200), speeds.get("intruder_speed", 185)
        state = step(state, TURNS[flown], pair)
    spec = SPEC + "\n".join(f"{key} = {value}" for key, value in keys.items())
    files = {f"{at}.nnet": layers for at, layers in enumerate(networks or [BY_SIGN])}
    return Case(folder, spec, files, {"steps": [*steps, {"state": state}], **speeds})


BOX = {"domain.x": [-500, 900], "domain.y": [-700, 700], "domain.tau": 1, "domain.entry": 50}
ZERO = {"model.tau": '"zero"'}


@pytest.mark.parametrize(
    ("keys", "start", "is_start"),
    [
        (DISC, (600, 800.001, 0, 0), True),
        (DISC, (600, 800, 0, 0), False),
        (DISC, (2000, 0, 181, 0), False),
        (DISC, (2000, 0, 0, 0.5), False),
        (DISC, (2000, 0, 0, -1), False),
        (DISC | {"property.when": '"always"'}, (2000, 0, 0, 7000), True),
        (DISC | ZERO, (2000, 0, 0, 1), False),
        (INSIDE, (600, 800, 0, 0), True),
        (INSIDE, (600, 800.001, 0, 0), False),
        (BOX, (850, 0, 0, 0), True),
        (BOX, (849, 0, 0, 0), False),
        (BOX, (901, 0, 0, 0), False),
        (BOX | {"property.when": '"always"'}, (0, 0, 0, 1), True),
        (BOX | {"property.when": '"always"'}, (850, 0, 0, 2), False),
        (BOX | ZERO, (0, -650, 0, 0), True),
        (BOX | ZERO, (0, 0, 0, 0), False),
        (BOX | ZERO | {"initial": "{}"}, (0, 0, 0, 0), True),
    ],
)
def test_where_an_encounter_starts(tmp_path, keys, start, is_start):
    expect(fly(tmp_path, keys, start, []), None if is_start else "not a start")


@pytest.mark.parametrize(
    ("x", "advisories", "flaw"),
    [
        (1015, ["On", "Port"], None),  # Exactly at the edge, the network is asked.
        (1015, ["On", "On"], "step 1: the network does not lead"),
        (1015, ["Port"], "step 0: the network does not lead"),
        (1015.1, ["On", "On", "Port"], None),
        (1030, ["On", "On", "Port"], None),
    ],
)
def test_the_network_is_asked_up_to_the_edge(tmp_path, x, advisories, flaw):
    expect(fly(tmp_path, DISC, (x, 0, 0, 0), advisories, [ONLY["Port"]]), flaw)


def test_the_true_range_and_not_the_sensed_one_decides_that(tmp_path):
    case = fly(tmp_path, DISC | {"sensor.position_error": 0.1}, (1001, 0, 0, 0), ["Port"])
    case.steps[0]["sensed"] = {"x": 950, "y": 50}
    expect(case, "does not lead")


def test_a_state_that_may_be_on_either_side_of_the_edge_is_rejected(tmp_path):
    # Both stand still, and the frame turns: the range stays at the edge, but is no longer exact.
    keys = INSIDE | {"model.own_speed": 0, "model.intruder_speed": 0}
    speeds = {"own_speed": 0, "intruder_speed": 0}
    case = fly(tmp_path, keys, (1000, 0, 0, 0), ["Port"] * 2, [ONLY["Port"]], **speeds)
    expect(case, "step 1: its state is outside the domain")
    keys = DISC | {"model.own_speed": 0, "model.intruder_speed": 1000, "pilot.delay": [1, 1]}
    speeds["intruder_speed"], flight = 1000, ["On", "Port/On", "Port", "Port"]
    case = fly(tmp_path, keys, (2000, 0, 180, 0), flight, [ONLY["Port"]], **speeds)
    expect(case, "step 3: it is too near domain.range")


def test_beyond_the_edge_a_late_pilot_still_flies_what_was_issued(tmp_path):
    keys, start = DISC | {"pilot.delay": [1, 1]}, (600, 900, 180, 0)
    flight = ["On", "Port/On", "Port", "On/Port", "On"]
    expect(fly(tmp_path, keys, start, flight, [ONLY["Port"]]), None)
    expect(fly(tmp_path, keys, start, [*flight[:3], "On"], [ONLY["Port"]]), "the delay")


@pytest.mark.parametrize("keys", [INSIDE, BOX])
def test_narrowed_starts_or_a_box_end_at_the_edge(tmp_path, keys):
    start = (-490, 690, 180, 0)
    expect(fly(tmp_path, keys, start, ["On"], [ONLY["On"]]), None)
    expect(fly(tmp_path, keys, start, ["On", "On"], [ONLY["On"]]), "step 1: its state is outside")


@pytest.mark.parametrize(
    ("name", "start", "possible"),
    [
        ("bearing", (-500, 1e-9, 0, 0), {"Port"}),
        ("bearing", (-500, -1e-9, 0, 0), {"Starboard"}),
        ("bearing", (-500, 0, 0, 0), {"Port", "Starboard"}),
        ("bearing", (500, 0, 0, 0), {"Port", "Starboard"}),  # a tie
        ("bearing", (0, 5, 0, 0), {"Port"}),
        ("bearing", (0, 0, 0, 0), {"Port", "Starboard"}),
        ("heading", (5, 5, 180, 0), {"Port", "Starboard"}),
        ("heading", (5, 5, 179, 0), {"Port"}),
    ],
)
def test_the_jump_and_the_origin(tmp_path, name, start, possible):
    for advisory in TURNS:
        case = fly(tmp_path, INSIDE | {"networks.inputs": [name]}, start, [advisory])
        expect(case, None if advisory in possible else "does not lead")


@pytest.mark.parametrize(
    ("name", "value", "below", "above"),
    [
        ("range", 500, (300, 399.999), (300, 400.001)),
        ("bearing", 2, (-41.6, 91), (-41.7, 90.9)),
        ("own_speed", 150, (149, 0), (151, 0)),
        ("intruder_speed", 150, (0, 149), (0, 151)),
    ],
)
def test_each_input_reaches_the_network(tmp_path, name, value, below, above):
    keys = INSIDE | {"networks.inputs": [name]}
    keys |= {"model.own_speed": [0, 300], "model.intruder_speed": [0, 300]}
    threshold = [([[0], [1], [0]], [0, -value, -1])]
    for pair, given, other in ((below, "On", "Port"), (above, "Port", "On")):
        speeds = dict(zip(("own_speed", "intruder_speed"), map(abs, pair), strict=True))
        speeds = speeds if "speed" in name else {"own_speed": 1, "intruder_speed": 1}
        expect(fly(tmp_path, keys, (*pair, 0, 0), [given], [threshold], **speeds), None)
        expect(fly(tmp_path, keys, (*pair, 0, 0), [other], [threshold], **speeds), "does not lead")


@pytest.mark.parametrize(
    ("speeds", "flaw"),
    [
        ({"own_speed": 210}, None),
        ({"own_speed": 210.001}, "own_speed is out of range"),
        ({}, "'own_speed' is missing"),
        ({"own_speed": 200, "intruder_speed": 186}, "intruder_speed is out of range"),
    ],
)
def test_speeds_lie_in_their_ranges(tmp_path, speeds, flaw):
    keys = DISC | {"model.own_speed": [190, 210]}
    expect(fly(tmp_path, keys, (2000, 0, 90, 0), ["On"], **speeds), flaw)


@pytest.mark.parametrize(
    ("rounding", "tau", "given"),
    [("nearest", 2, "On"), ("nearest", 3, "Port"), ("down", 3, "On"), ("down", 4, "Port")],
)
def test_tau_chooses_the_network_and_a_tie_goes_down(tmp_path, rounding, tau, given):
    keys = INSIDE | {"networks.taus": [0, 4], "networks.tau_rounding": f'"{rounding}"'}
    keys |= {"property.when": '"always"'}
    for advisory in ("On", "Port"):
        case = fly(tmp_path, keys, (5, 5, 0, tau), [advisory], [ONLY["On"], ONLY["Port"]])
        expect(case, None if advisory == given else "does not lead")


@pytest.mark.parametrize(
    ("row", "before", "after"),
    [
        ("accel = 8, target = 10", 5, 10),
        ("accel = 8, target = 10", 15, 15),
        ('accel = 8, sense = "up"', 5, 13),
        ('accel = 8, sense = "up"', 15, 20),
        ('accel = [-8, 8], sense = "down", target = 10', 15, 20),
        ('accel = [-8, 8], sense = "down", target = 10', 5, 5),
    ],
)
def test_a_vertical_table_has_its_own_targets_and_limits(tmp_path, row, before, after):
    spec = f"""advisories = [{{ name = "Clear", accel = 0 }}, {{ name = "Go", {row} }}]
        networks = {{ files = "networks/a.nnet", inputs = ["h"] }}
        domain = {{ h = [-90, 90], own_rate = [-20, 20], entry = 10 }}
        model.tau = "zero"
    """
    ends = ((80, before), (80 - (before + after) / 2, after))
    steps = [{"state": {"h": h, "own_rate": v, "intruder_rate": 0, "tau": 0}} for h, v in ends]
    steps[0] |= {"advisory": "Go", "flown": "Go", "accel": 8, "intruder_accel": 0}
    networks = {"a.nnet": [([[0], [0]], [0, 1])]}
    assert Case(tmp_path, spec, networks, {"steps": steps}).replay() == ends[1][0]


def test_the_controller_is_given_its_observations(tmp_path):
    """Port while 100 sin(heading) > 50 - 100 [prev is Port], so it goes on once begun."""
    keys = INSIDE | {"networks.inputs": ["100 * sin(heading) + 100 * (prev == 'Port') - 50"]}
    keys |= {"domain.range": 9000}
    expect(fly(tmp_path, keys, (5, 5, 31, 0), ["Port"] * 4 + ["Starboard"]), None)
    expect(fly(tmp_path, keys, (5, 5, 31, 0), ["Port"] * 5), "step 4: the network does not lead")
    expect(fly(tmp_path, keys, (5, 5, 29, 0), ["Port"]), "step 0: the network does not lead")


@pytest.mark.parametrize(
    ("key", "flaw"),
    [
        ("model.turn_lag=2", "initial_turn"),
        ("intruder.equipped=true", "intruder_advisory"),
        *(("model.gust=3", None), ("sensor.dropped=1", None), ("sensor.error.x=3", None)),
    ],
)
def test_an_undisturbed_encounter_is_real_only_where_the_disturbance_may_be_0(tmp_path, key, flaw):
    expect(fly(tmp_path, DISC, (1015, 0, 0, 0), ["On", "Port"], [ONLY["Port"]]), flaw, key)
