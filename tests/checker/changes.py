"""For each key of a spec on which a claim rests, two specs that differ in that key alone."""

from decimal import Decimal

from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec

VERTICAL = {"system": "vertical", "networks.inputs": ["h", "own_rate", "tau"]}
HORIZONTAL = {"system": "horizontal", "networks.inputs": ["x", "y", "heading"]}
HORIZONTAL |= {"networks.taus": [0, 5]}
SCALED = VERTICAL | {"networks.means": [0, 0, 0], "networks.ranges": [1, 1, 1]}
MOVING = VERTICAL | {"model.intruder_rate": 10}
CIRCLE = HORIZONTAL | {"initial.outside_circle.time": 1, "initial.outside_circle.distance": 9}
ROW = {"name": "Rise", "accel": 8, "target": 20}


def table(**changes):
    return [{"name": "Clear", "accel": [-3, 3]}, ROW | changes]


OWN_TABLE = VERTICAL | {"advisories": table()}
APART = {"property.separation": 5, "domain.entry": 1}
TINY = Decimal("1e-30")
# Each has a key, a spec, and the key's other value.
CHANGES = [
    ("system", HORIZONTAL, None),
    ("requirements", VERTICAL, ["SRS-1"]),
    ("advisories", OWN_TABLE, table(name="Soar")),
    ("advisories", OWN_TABLE, table(accel=[8, 9])),
    ("advisories", OWN_TABLE, table(target="61/3")),
    ("advisories", OWN_TABLE, table(sense="up")),
    ("advisories", OWN_TABLE, table(preventive=True)),
    ("networks.files", VERTICAL, "other.onnx"),
    ("networks.first_index", VERTICAL, 1),
    ("networks.inputs", VERTICAL, ["own_rate", "h", "tau"]),
    ("networks.means", SCALED, [0, 0, TINY]),
    ("networks.ranges", SCALED, [1, 1, 2]),
    ("networks.best", VERTICAL, "min"),
    ("networks.arithmetic", VERTICAL, "float32"),
    ("networks.taus", HORIZONTAL, [0, 6]),
    ("networks.tau_rounding", HORIZONTAL, "nearest"),
    ("units", OWN_TABLE | {"domain.h": [-9, 9], "domain.own_rate": [-30, 30]} | APART, "m"),
    ("model.period", VERTICAL, Decimal("0.5")),
    ("model.delta", VERTICAL, TINY),
    ("model.delta", HORIZONTAL, 1),
    ("model.tau", VERTICAL, "integer"),
    ("model.tau", HORIZONTAL, "zero"),
    ("model.accel", VERTICAL, {"COC": [-2, 3]}),
    ("model.turn", HORIZONTAL, {"SL": [3, 4]}),
    ("model.intruder_rate", MOVING, 11),
    ("model.intruder_accel", MOVING, 32),
    ("model.own_speed", HORIZONTAL, [200, 201]),
    ("model.intruder_speed", HORIZONTAL, 184),
    ("sensor.position_error", HORIZONTAL, TINY),
    ("pilot.delay", VERTICAL, 2),
    ("pilot.delay", VERTICAL | {"pilot.delay": 2}, [1, 2]),
    ("pilot.single_reversal", VERTICAL, True),
    ("pilot.response", VERTICAL, "full_step"),
    ("domain.h", VERTICAL, [-3000, 2999]),
    ("domain.own_rate", VERTICAL, [-50, 50]),
    ("domain.x", HORIZONTAL, [-10000, 39999]),
    ("domain.y", HORIZONTAL, [-26000, 25000]),
    ("domain.range", HORIZONTAL | {"domain.range": 60000}, 9000),
    ("domain.tau", VERTICAL, 39),
    ("domain.entry", VERTICAL, 99),
    ("initial.tau", VERTICAL | {"initial.h": 5}, 7),
    ("initial.h", MOVING | {"initial.tau": 5}, [0, 1]),
    ("initial.own_rate", MOVING | {"initial.tau": 5}, [0, 1]),
    ("initial.intruder_rate", MOVING | {"initial.tau": 5}, [0, 1]),
    ("initial.x", CIRCLE, [0, 1]),
    ("initial.y", CIRCLE, [0, 1]),
    ("initial.heading", CIRCLE, [0, 1]),
    ("initial.outside_circle.time", CIRCLE, 2),
    ("initial.outside_circle.distance", CIRCLE, 10),
    ("property.separation", VERTICAL, 99),
    ("property.when", VERTICAL, "always"),
    ("property.horizon", VERTICAL, 50),
]


def nested(dotted):
    document = {}
    for key, value in dotted.items():
        *tables, last = key.split(".")
        place = document
        for name in tables:
            place = place.setdefault(name, {})
        place[last] = value
    return document


def system(dotted):
    return system_for(load_spec(nested({"name": "test", "networks.files": "net.nnet"} | dotted)))


def both(key, spec, value):
    return system(spec), system(VERTICAL if key == "system" else spec | {key: value})
