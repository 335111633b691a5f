"""Folders of rules: the stored samples, the specification's example, and forgeries of each."""

import json
import shutil
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from random import Random

import numpy as np
import pytest

import formal_cas
from formal_cas.checker import Rejected, check
from formal_cas.checker.__main__ import main
from tests.checker.folders import (
    DATA,
    assert_rejected,
    editing,
    nnet,
    replace_text,
    seal,
    store,
)

SAMPLES = Path(__file__).parents[2] / "rules/format_1"
TREES, BOUNDS, SOLVER = "certificate/trees.json", 65535, 65534
# Its outputs are |x| and −1/8.
ABSOLUTE = [([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, -0.125])]


def write(folder, condition="(>= Y_1 Y_0)", box=((-1, 2),), layers=ABSOLUTE, **tree):
    """A folder that claims `unsat`. By default it is the specification's example."""
    for part in ("networks", "certificate"):
        (folder / part).mkdir(exist_ok=True)
    (folder / "networks/net.nnet").write_text(nnet(layers))
    names = [*(f"X_{i}" for i in range(len(box))), "Y_0", "Y_1"]
    lines = [f"(declare-const {name} Real)" for name in names] + [f"(assert {condition})"]
    lines += [f"(assert (and (>= X_{i} {a}) (<= X_{i} {b})))" for i, (a, b) in enumerate(box)]
    (folder / "property.vnnlib").write_text("\n".join(lines))
    (folder / DATA).write_bytes(b"")
    tree = {"codes": [0, BOUNDS, BOUNDS], "weights": [1, 1], "exclusions": []} | tree
    for key, kind in (("codes", "<u2"), ("weights", "<f4")):
        tree[key] = store(folder, np.array(tree[key], kind).tobytes())
    (folder / TREES).write_text(json.dumps({"format": 1, "rules": [[tree]]}))
    stated = {"format": 1, "name": "a", "source": "property.vnnlib", "network": "networks/net.nnet"}
    stated["rules"] = [{"name": "property", "result": "holds", "witness": None}]
    (folder / "rules.json").write_text(json.dumps(stated))
    seal(folder)
    return folder


@pytest.fixture
def of_spec(tmp_path):
    return shutil.copytree(SAMPLES / "spec", tmp_path / "rules")


def test_the_example_and_the_samples_are_accepted(tmp_path, capsys):
    assert main([str(write(tmp_path))]) == main([str(SAMPLES / "vnnlib")]) == 0
    assert "The property holds (unsat)" in capsys.readouterr().out
    assert main([str(SAMPLES / "spec"), "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [rule["result"] for rule in found["rules"]] == ["holds", "broken", "holds", "unknown"]
    assert (found["verdict"], found["rules"][1]["witness"]["h"]) == ("broken", -65.021)


def test_an_unknown_rule_claims_nothing(of_spec):
    with editing(of_spec, "rules.json") as stated:
        stated["rules"][1] |= {"result": "unknown", "witness": None}
    assert check(of_spec).exit_code == 3


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ({"codes": [], "weights": []}, "not one whole tree"),
        ({"codes": [0], "weights": []}, "not one whole tree"),
        ({"codes": [0, BOUNDS], "weights": [1]}, "not one whole tree"),
        ({"codes": [0, BOUNDS, BOUNDS, BOUNDS], "weights": [1] * 3}, "not one whole tree"),
        ({"codes": [1, BOUNDS, BOUNDS]}, "not one whole tree"),
        ({"codes": [0] * 49 + [BOUNDS] * 50, "weights": [1] * 50}, "not one whole tree"),
        ({"weights": [1]}, "not those of its leaves"),
        ({"codes": [SOLVER], "weights": []}, "not those of its leaves"),
        ({"weights": [1, 0]}, r"do not exclude X_0 \[0.5, 2\]"),
        ({"weights": [1, np.inf]}, "do not exclude"),
        ({"weights": [1, np.nan]}, "a weight is negative"),
        ({"weights": [-1, -1], "condition": "(<= Y_1 Y_0)"}, "a weight is negative"),
        ({"condition": "(>= (+ Y_1 0.125) Y_0)"}, "do not exclude"),
        ({"condition": "(>= Y_0 2)"}, r"do not exclude X_0 \[0.5, 2\]"),
        ({"condition": "(>= Y_0 2)", "box": [(2, 2)]}, "do not exclude X_0 2"),
    ],
)
def test_a_forged_tree_is_rejected(tmp_path, tree, message):
    assert_rejected(write(tmp_path, **tree), "advisories", message)


def test_a_side_may_be_halved_48_times(tmp_path):
    assert check(write(tmp_path, codes=[0] * 48 + [BOUNDS] * 49, weights=[1] * 49)).exit_code == 0


@pytest.mark.parametrize(("box", "words"), [((1, 1), "single points only"), ((2, 1), "no input")])
def test_a_property_that_says_little_has_a_warning(tmp_path, box, words):
    with editing(write(tmp_path, box=[box]), TREES) as trees:
        del trees["rules"][0][box[0] == box[1] :]
    assert words in check(tmp_path).warnings[0]


@pytest.mark.parametrize(
    ("condition", "multiplier", "margin", "is_accepted"),
    [
        ("(> Y_0 2)", "1", "0", True),
        ("(>= Y_0 2)", "1", "0", False),
        ("(> Y_0 1.5)", "0", "0", False),
        ("(> Y_0 2)", "1", "1/1000", False),
        ("(> Y_0 1.5)", "1", "-1", False),
    ],
)
def test_a_solvers_leaf_is_exact(tmp_path, condition, multiplier, margin, is_accepted):
    exclusion = {"margin": margin, "evidence": {"path": [], "rivals": [multiplier]}}
    write(tmp_path, condition, codes=[0, BOUNDS, SOLVER], weights=[1], exclusions=[exclusion])
    if is_accepted:
        assert check(tmp_path).verdict == "holds"
    else:
        assert_rejected(tmp_path, "advisories", r"the solver's leaf at X_0 \[0.5, 2\]")


def test_no_tree_proves_what_a_point_breaks(tmp_path):
    """The limit is an output's exact value at a corner, or inside, of a random network's box."""
    for rng in map(Random, range(60)):
        sizes = [2, rng.randint(1, 4), rng.randint(1, 4), 2]
        layers = [
            (np.reshape(rng.choices(range(-3, 4), k=m * n), (m, n)), rng.choices(range(-2, 3), k=m))
            for n, m in pairwise(sizes)
        ]
        values = np.array([Fraction(rng.choice([-4, 4, rng.randint(-4, 4)]), 4) for _ in "xy"])
        for at, (weights, biases) in enumerate(layers):
            values = weights @ (np.maximum(values, 0) if at else values) + biases
        codes = [BOUNDS]
        for _ in range(rng.randrange(7)):
            codes = [rng.randrange(2), *codes, *codes]
        condition = f"({rng.choice(['>=', '<='])} Y_0 {float(values[0])})"
        weights = [1] * codes.count(BOUNDS)
        write(tmp_path, condition, [(-1, 1)] * 2, layers, codes=codes, weights=weights)
        assert_rejected(tmp_path, "advisories", "do not exclude")


FLOAT32 = """name = "a"
system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "DES", accel = -40 }]
networks = { files = "networks/net.nnet", inputs = ["h"], arithmetic = "%s" }
rules = [{ name = "quiet", after = ["COC"], where = { h = [1000.00001, 2000] }, only = ["COC"] }]
"""


@pytest.mark.parametrize("by_solver", [False, True])
def test_a_rule_must_hold_by_more_than_float32s_error(tmp_path, by_solver):
    exclusion = {"margin": "0", "evidence": {"path": [], "rivals": ["1"]}}
    tree = {"codes": [SOLVER], "weights": [], "exclusions": [exclusion]}
    tree = tree if by_solver else {"codes": [BOUNDS], "weights": [1]}
    write(tmp_path, layers=[([[1], [0]], [0, 1000])], **tree)
    (tmp_path / "spec.toml").write_text(FLOAT32 % "exact")
    with editing(tmp_path, "rules.json") as stated:
        stated["source"], stated["rules"][0]["name"] = "spec.toml", "quiet"
    assert check(tmp_path).verdict == "holds"
    replace_text(tmp_path, "spec.toml", "exact", "float32")
    assert_rejected(tmp_path, "advisories", "float32's error" if by_solver else "do not exclude")


@pytest.mark.parametrize(
    ("place", "change", "obligation", "message"),
    [
        (None, {"rules": []}, "files", "its rules are not spec.toml's"),
        (None, {"name": "other"}, "files", "its name is not the spec's"),
        (None, {"source": "manifest.json"}, "files", "its source is unknown"),
        (0, {"name": "other"}, "files", "its rules are not spec.toml's"),
        (0, {"result": "safe"}, "files", "has no result"),
        (0, {"result": "broken"}, "files", "just if it is broken"),
        (1, {"result": "holds"}, "files", "just if it is broken"),
        (1, {"result": "holds", "witness": None}, "files", "is not of type list"),
        (1, {"witness": {"case": -1, "point": []}}, "files", "-1 is not in"),
        (1, {"witness": {"case": 0, "point": []}}, "counterexample", "does not break it"),
        (1, {"witness": {"case": 0, "point": ["-1/3", "9999"]}}, "counterexample", "not break"),
    ],
)
def test_a_forged_claim_is_rejected(of_spec, place, change, obligation, message):
    with editing(of_spec, "rules.json") as stated:
        (stated if place is None else stated["rules"][place]).update(change)
    assert_rejected(of_spec, obligation, message)


def test_each_case_needs_its_own_tree(of_spec):
    with editing(of_spec, TREES) as trees:
        trees["rules"][0] = []
    assert_rejected(of_spec, "files", "not one tree for each case")
    with editing(of_spec, TREES) as trees:
        trees["rules"] = []
    assert_rejected(of_spec, "files", "trees.json")


def test_a_spec_needs_a_rule(of_spec):
    (of_spec / "spec.toml").write_text((FLOAT32 % "exact").partition("rules")[0])
    (of_spec / "networks/net.nnet").write_text(nnet(ABSOLUTE))
    with editing(of_spec, "rules.json") as stated:
        stated |= {"name": "a", "rules": []}
    assert_rejected(of_spec, "files", "has no rule")


def about_a_table(folder, midpoint, **tree):
    """The table gives DES up to the midpoint, and the rule forbids it from h = 1000.00001."""
    rows = f"h,advisory\n0,DES\n{2 * midpoint},COC\n"
    (write(folder, **tree) / "networks/net.csv").write_text(rows)
    (folder / "spec.toml").write_text((FLOAT32 % "exact").replace("net.nnet", "net.csv"))
    with editing(folder, "rules.json") as stated:
        stated["source"], stated["rules"][0]["name"] = "spec.toml", "quiet"
    return folder


def test_a_rule_on_a_table_must_hold_in_each_piece(tmp_path):
    assert check(about_a_table(tmp_path, 1000)).exit_code == 0
    assert_rejected(about_a_table(tmp_path, 1000.00001), "advisories", "do not exclude")
    tree = {"codes": [SOLVER], "weights": [], "exclusions": [{"margin": "0"}]}
    assert_rejected(about_a_table(tmp_path, 1000, **tree), "advisories", "has no solver's leaf")


def test_rules_do_not_pass_for_a_verdict_beside_them(tmp_path):
    (write(tmp_path) / "verdict.json").write_text('{"verdict": "safe"}')
    assert_rejected(tmp_path, "files", "both rules.json and verdict.json")


def test_your_own_spec_must_have_the_same_rules(of_spec, tmp_path):
    yours = shutil.copytree(of_spec, tmp_path / "yours") / "spec.toml"
    assert "those of spec.toml" in check(of_spec, spec=yours).obligations[-1]
    yours.write_text(yours.read_text().replace("never-descends", "never-dives"))
    with pytest.raises(Rejected, match=r"'spec' is broken.*never-d"):
        check(of_spec, spec=yours)
    with pytest.raises(Rejected, match=r"'spec' is broken.*VNN-LIB"):
        check(SAMPLES / "vnnlib", spec=yours)


def test_a_receipt_of_rules_is_none_of_the_closed_loop(of_spec, tmp_path):
    name = '"never-descends"\nrequirements = '
    replace_text(of_spec, "spec.toml", name + "[]", name + '["R1"]')
    assert check(of_spec, receipt=tmp_path / "receipt.json").requirements[-1] == "R1"
    receipt = json.loads((tmp_path / "receipt.json").read_bytes())
    assert receipt["predicateType"] == "urn:formal-cas:check:rules:v1"
    assert not receipt["predicate"]["proved"]
    assert receipt["predicate"]["rules"][1]["requirements"] == ["R1"]
    check(SAMPLES / "vnnlib", receipt=tmp_path / "receipt.json")
    receipt = json.loads((tmp_path / "receipt.json").read_bytes())
    assert [one["name"] for one in receipt["subject"]] == ["networks/net.nnet", "property.vnnlib"]


@pytest.mark.long
def test_rules_of_the_verifier_on_expressions_are_accepted(shared, tmp_path):
    where = "where = { x = [50, 60], y = [5, 9], heading = [170, 180] }"
    rules = [f'{{ name = "{n}", never = ["{n}"], {where} }}' for n in ("STRAIGHT", "LEFT", "RIGHT")]
    found = formal_cas.decide_rules(
        shared / "drone/spec.toml",
        tmp_path / "out",
        report=False,
        overrides=[f"rules=[{', '.join(rules)}]"],
    )
    results = [rule.result for rule in check(tmp_path / "out").rules]
    assert results == [rule.result for rule in found] and {*results} == {"holds", "broken"}


@pytest.mark.parametrize("name", ["heading", "bearing", "X"])
def test_an_input_of_the_verifier_is_no_angle_whatever_its_name(tmp_path, name):
    (tmp_path / "net.nnet").write_text(nnet(ABSOLUTE))
    (tmp_path / "p.vnnlib").write_text(
        f"(vnnlib-version <2.0>)\n"
        f"(declare-network n (declare-input {name} Real []) (declare-output Y Real [2]))\n"
        f"(assert (and (>= {name} 0) (<= {name} 2) (>= Y[0] 1.5)))"
    )
    found = formal_cas.vnnlib(tmp_path / "net.nnet", tmp_path / "p.vnnlib", tmp_path / "out")
    assert (found.result, check(tmp_path / "out").verdict) == ("sat", "broken")
