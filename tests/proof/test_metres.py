"""The published vertical system, written in metres, proves what it does in feet."""

import tomllib
from fractions import Fraction

import pytest

import formal_cas
from tests.support.oracle import Vertical, as_range, exact

FOOT = Fraction("0.3048")


def metres(feet):
    return float(exact(feet) * FOOT)


def in_metres(row):
    lengths = {"accel": [*map(metres, as_range(row["accel"]))]}
    return row | lengths | ({"target": metres(row["target"])} if "target" in row else {})


@pytest.mark.long
def test_it_proves_the_same_separations_to_within_a_hundredth(shared):
    path = shared / "specs/vertical-dasc.toml"
    feet = tomllib.loads(path.read_text(encoding="utf-8"))
    feet["networks"]["files"] = str(path.parent / feet["networks"]["files"])
    feet |= {"limits": {"seconds": 0}, "solver": {"cross_check": 0, "open_queries": 0}}
    inputs = ["h / 0.3048", "own_rate / 0.3048", "intruder_rate / 0.3048", "tau"]
    metric = feet | {
        "units": "m",
        "advisories": list(map(in_metres, Vertical.built_in)),
        "domain": {"h": [-914.4, 914.4], "own_rate": [-12.7, 12.7]},
        "networks": feet["networks"] | {"inputs": inputs},
        "property": {"separation": 30.48},
    }
    first, second = (formal_cas.verify(spec, jobs=1) for spec in (feet, metric))
    assert (first.verdict, second.verdict, second.units) == ("safe", "safe", "m")
    assert second.min_separation == pytest.approx(metres(first.min_separation_ft), rel=0.01)
    assert second.separation_at_tau0_ft == pytest.approx(first.separation_at_tau0_ft, rel=0.01)
