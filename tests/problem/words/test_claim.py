from decimal import Decimal

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.spec.messages import known_keys
from formal_cas.problem.words import results
from formal_cas.problem.words.claim import assumptions, claim_of, speeds, warnings
from tests.problem.controllers.graphs import ROW, X, model, op
from tests.support.systems import write_network

VERTICAL = {"system": "vertical", "networks.inputs": ["h", "own_rate", "tau"]}
HORIZONTAL = {"system": "horizontal", "networks.inputs": ["x", "y", "heading"]}
BY_TAU = HORIZONTAL | {"networks.files": "{tau_index}.nnet", "networks.taus": [0, 5]}
BY_PREVIOUS = VERTICAL | {"networks.files": "{prev}.nnet"}
SCALED = VERTICAL | {"networks.means": [0, 0, 0], "networks.ranges": [1, 1, 1]}
MOVING = VERTICAL | {"model.intruder_rate": 10}
BOXED = MOVING | {"initial.tau": 5}
CIRCLE = HORIZONTAL | {"initial.outside_circle.time": 1, "initial.outside_circle.distance": 9}
TINY = Decimal("1e-30")


def table(**changes):
    return [
        {"name": "Clear", "accel": [-3, 3]},
        {"name": "Rise", "accel": 8, "target": 20} | changes,
    ]


OWN_TABLE = VERTICAL | {"advisories": table()}
OWN_TURNS = HORIZONTAL | {"advisories": [{"name": "On", "turn": 0}, {"name": "Go", "turn": 9}]}
DRONE = OWN_TURNS | {"model.own_speed": 15, "model.intruder_speed": [10, 12], "domain.range": 400}
DRONE |= {"property.separation": 30, "model.tau": "zero"}
METRIC = DRONE | {"units": "m", "model.period": Decimal("0.2")}
# Each has a key, a spec, the key's other value, and whether its setting is then marked.
CHANGES = [
    ("system", HORIZONTAL, None, False),
    ("units", DRONE, "m", False),
    ("requirements", VERTICAL, ["SRS-1"], False),
    ("advisories", OWN_TABLE, table(name="Soar"), False),
    ("advisories", OWN_TABLE, table(accel=[8, 9]), False),
    ("advisories", OWN_TABLE, table(target="61/3"), False),
    ("advisories", OWN_TABLE, table(sense="up"), False),
    ("advisories", OWN_TABLE, table(preventive=True), False),
    ("networks.files", VERTICAL, "1.nnet", False),
    ("networks.first_index", BY_PREVIOUS, 1, False),
    ("networks.first_index", BY_TAU, 1, False),
    ("networks.output", OWN_TABLE | {"networks.files": "a.onnx"}, "t0", False),
    ("networks.lookup", OWN_TABLE | {"networks.files": "a.csv"}, "linear", False),
    ("networks.inputs", VERTICAL, ["own_rate", "h", "tau"], False),
    ("networks.means", SCALED, [0, 0, TINY], False),
    ("networks.ranges", SCALED, [1, 1, 2], False),
    ("networks.best", VERTICAL, "min", True),
    ("networks.arithmetic", VERTICAL, "float32", False),
    ("networks.taus", BY_TAU, [0, 6], False),
    ("networks.tau_rounding", BY_TAU, "nearest", False),
    ("model.period", VERTICAL, Decimal("0.5"), True),
    ("model.delta", VERTICAL, TINY, False),
    ("model.delta", HORIZONTAL, 1, False),
    ("model.tau", VERTICAL, "integer", True),
    ("model.tau", HORIZONTAL, "zero", True),
    ("model.accel", VERTICAL, {"COC": [-2, 3]}, False),
    ("model.turn", HORIZONTAL, {"SL": [3, 4]}, False),
    ("model.intruder_rate", MOVING, 11, True),
    ("model.intruder_accel", MOVING, 32, False),
    ("model.own_speed", HORIZONTAL, [200, 201], False),
    ("model.intruder_speed", HORIZONTAL, 184, False),
    ("sensor.position_error", HORIZONTAL, TINY, False),
    *((f"sensor.error.{n}", HORIZONTAL, 1, False) for n in ("x", "y", "heading")),
    *((f"sensor.error.{n}", MOVING, 1, False) for n in ("h", "own_rate", "intruder_rate")),
    ("sensor.dropped", VERTICAL, 2, False),
    ("model.gust", VERTICAL, 1, False),
    ("model.turn_lag", HORIZONTAL, 3, False),
    ("model.intruder_turn", HORIZONTAL, [-1, 2], False),
    ("intruder.equipped", DRONE, True, False),
    ("intruder.coordination", VERTICAL | {"intruder.equipped": True}, "ownship_leads", True),
    ("intruder.files", VERTICAL | {"intruder.equipped": True}, "1.nnet", False),
    ("pilot.delay", VERTICAL, 2, False),
    ("pilot.delay", VERTICAL | {"pilot.delay": 2}, [1, 2], True),
    ("pilot.single_reversal", VERTICAL, True, True),
    ("pilot.response", VERTICAL, "full_step", True),
    ("domain.h", VERTICAL, [-3000, 2999], False),
    ("domain.own_rate", VERTICAL, [-50, 50], False),
    ("domain.x", HORIZONTAL, [-10000, 39999], False),
    ("domain.y", HORIZONTAL, [-26000, 25000], False),
    ("domain.range", HORIZONTAL | {"domain.range": 60000}, 9000, False),
    ("domain.tau", VERTICAL, 39, False),
    ("domain.entry", VERTICAL, 99, False),
    ("initial.tau", BOXED, 7, True),
    ("initial.h", BOXED, [0, 1], True),
    ("initial.own_rate", BOXED, [0, 1], True),
    ("initial.intruder_rate", BOXED, [0, 1], True),
    ("initial.x", CIRCLE, [0, 1], True),
    ("initial.y", CIRCLE, [0, 1], True),
    ("initial.heading", CIRCLE, [0, 1], True),
    ("initial.outside_circle.time", CIRCLE, 2, True),
    ("initial.outside_circle.distance", CIRCLE, 10, True),
    ("property.separation", VERTICAL, 99, False),
    ("property.when", VERTICAL, "always", False),
    ("property.horizon", VERTICAL, 50, True),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """From a spec's dotted keys to its system and networks."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("h,own_rate,tau,Clear,Rise\n0,0,0,1,0\n")
    graph = model(ROW, [op("MatMul", X, [[1.0, 0.0]] * 3)])
    (tmp_path / "a.onnx").write_bytes(graph.SerializeToString())

    def read(dotted):
        document = {}
        for key, value in ({"name": "test", "networks.files": "0.nnet"} | dotted).items():
            *tables, last = key.split(".")
            place = document
            for name in tables:
                place = place.setdefault(name, {})
            place[last] = value
        system = system_for(load_spec(document))
        outputs = len(system.table)
        for number in range(outputs + 1):
            layers = [([[0] * 3] * outputs, [0] * outputs)]
            write_network(tmp_path / f"{number}.nnet", layers, [1e6] * 3)
        return system, NetworkSet(system)

    return read


def words(system, networks):
    claim = claim_of(system, networks)
    return "\n".join([*claim.lines(), *claim.outside])


def test_every_key_on_which_a_claim_rests_has_a_change_that_must_show():
    keys = {key for key in known_keys() if not any(k.startswith(f"{key}.") for k in known_keys())}
    no_part = ("format", "name", "description", "advisories", "grid", "solver", "limits", "rules")
    needed = {key for key in keys if key.split(".")[0] not in no_part}
    assert "model.delta" in needed
    assert needed <= {key for key, *_ in CHANGES}


@pytest.mark.parametrize(("key", "spec", "value", "narrows"), CHANGES)
def test_a_change_to_a_key_shows_in_the_setting_that_names_it(read, key, spec, value, narrows):
    before, after = (
        [setting for setting in claim_of(*read(each)).settings if key in setting.keys]
        for each in (spec, VERTICAL if key == "system" else spec | {key: value})
    )
    assert {setting.text for setting in after} - {setting.text for setting in before}
    assert any(setting.narrows for setting in after) == narrows


def test_idealisations_are_marked_and_a_users_own_values_are_not(read):
    def marked(spec):
        return [setting.topic for setting in claim_of(*read(spec)).settings if setting.narrows]

    ideal = ["Advisories", "Intruder", "Sensors", "Pilot", "Arithmetic"]
    assert marked(VERTICAL) == marked(HORIZONTAL) == ideal
    assert marked(METRIC) == ["τ", *ideal]
    real = {"model.delta": 1, "sensor.position_error": 0.01, "pilot.delay": 1}
    assert marked(HORIZONTAL | real | {"networks.arithmetic": "float32"}) == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "100 ft apart vertically at every instant at which τ = 0."),
        ({"property.when": "always"}, "at every instant."),
        ({"property.horizon": 90, "model.period": 0.5}, "in its first 45 s."),
        ({"initial.h": 5}, "from the narrowed starts of [initial]"),
        ({"initial.h": 5}, "until the intruder first leaves the domain."),
        ({"model.tau": "zero"}, "every instant. They are taken to have no horizontal"),
    ],
)
def test_the_sentence_says_when_and_from_where(read, change, expected):
    assert expected in claim_of(*read(VERTICAL | change)).sentence


def test_the_claim_is_in_the_users_own_units_and_rate(read):
    said = words(*read(METRIC | {"pilot.delay": Decimal("0.6")}))
    for expected in ("30 m apart", "five times a second", "exactly 15 m/s", "0 to 0.6 s earlier"):
        assert expected in said
    assert " ft" not in said and "once a second" not in said


def test_a_users_table_has_its_own_names(read):
    said = words(*read(OWN_TABLE))
    assert "Rise: exactly 8 ft/s², for a rate of at least 20 ft/s" in said
    assert "every advisory was Clear" in said and "COC" not in said


def test_float32_says_how_it_rounds(read):
    said = words(*read(VERTICAL | {"networks.arithmetic": "float32"}))
    assert "rounding to nearest" in said and "a range or a bearing, is exact until" in said


def test_with_tau_zero_a_box_encounter_begins_only_at_the_edge(read):
    assert "begin only with the intruder in the outer" in words(
        *read(VERTICAL | {"model.tau": "zero"})
    )


def test_what_is_outside_follows_the_spec(read):
    assert "while τ is above 0" in words(*read(VERTICAL))
    always = words(*read(VERTICAL | {"property.when": "always", "property.horizon": 3}))
    assert "Anything after the first 3 s." in always and "while τ is above 0" not in always


def test_a_verdicts_assumptions_are_the_claims_sentences_and_name_no_file(read):
    system, networks = read(VERTICAL)
    texts = [one.text for one in claim_of(system, networks).settings if one.topic != "Files"]
    assert assumptions(system, networks) == texts
    assert assumptions(*read(VERTICAL | {"networks.files": "1.nnet"})) == texts
    region = " ".join(assumptions(system, networks, with_starts=False))
    assert "Encounters begin" not in region and "comes back" not in region


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (OWN_TURNS, "no model.own_speed or model.intruder_speed"),
        (OWN_TURNS | {"model.own_speed": 200}, "no model.intruder_speed,"),
        (DRONE, None),
        (HORIZONTAL, None),
        (OWN_TABLE, None),
    ],
)
def test_own_advisories_with_built_in_speeds_give_a_warning(read, spec, expected):
    system, _ = read(spec)
    found = warnings(system)
    assert len(found) == bool(expected)
    assert all(expected in one and speeds(system) in one and "185 ft/s" in one for one in found)


def test_an_intruders_own_controller_is_described_by_its_own_files(read):
    theirs = {"intruder.equipped": True, "intruder.files": "{tau}.nnet"}
    _, intruders = (
        one.text
        for one in claim_of(*read(DRONE | theirs | {"networks.taus": [0, 1]})).settings
        if one.topic == "Controller"
    )
    assert intruders.startswith("The intruder's") and "down to one of 0, 1 s" in intruders
    with pytest.raises(InputError, match="is required where τ chooses the file"):
        read({key: value for key, value in (DRONE | theirs).items() if key != "networks.taus"})


def test_a_lag_is_said_to_be_of_the_aircraft_that_have_it(read):
    lagging = DRONE | {"model.turn_lag": 3}
    assert "The ownship's turns lag by 3 s: " in words(*read(lagging))
    assert "Each aircraft's turns" in words(*read(lagging | {"intruder.equipped": True}))
    assert "has no effect" in words(*read(DRONE | {"model.turn_lag": 0.1}))


def test_the_figures_say_what_they_are_about(read):
    vertical, metric = read(VERTICAL)[0], read(METRIC)[0]
    assert results.at_tau0(vertical, 540.0).startswith("If an encounter reaches τ = 0")
    assert "τ = 0" not in results.at_tau0(metric, 31.5)
    assert "at least 31.5 m at each sample" in results.after_settling(metric, 31.5)
