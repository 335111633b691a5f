"""`rules`, `vnnlib`, and what `report` and `regress` make of rules."""

import gzip
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from formal_cas.rules.stored import read_rules_folder
from tests.support.commands import formal_cas
from tests.support.rules import NOISY, QUIET, write_property, write_rules
from tests.support.systems import horizontal_layers, write_horizontal, write_network

ROOT = Path(__file__).parents[2]


def edge_rule(low):
    """DESCEND wins or ties for h in [0, 400/3], where own_rate is 0."""
    return f'[[rules]]\nname = "edge"\nwhere = {{ h = [{low}, 900], own_rate = 0 }}\nonly = "COC"\n'


def test_each_rule_gets_its_result_and_the_worst_sets_the_exit_code(tmp_path):
    ran = formal_cas(
        "rules", write_rules(tmp_path), "--out", tmp_path / "out", "--json", "--no-report"
    )
    quiet, noisy = ran.json["rules"]
    assert (ran.code, quiet["result"], quiet["witness"], quiet["requirements"]) == (
        1,
        "holds",
        None,
        ["SRS-3"],
    )
    witness = noisy["witness"]
    assert (noisy["result"], witness["prev"], witness["advisory"]) == ("broken", "CLIMB", "DESCEND")
    assert 0 <= witness["h"] - 5 * witness["own_rate"] <= 400 / 3
    assert [one.result for one in read_rules_folder(tmp_path / "out").rules] == ["holds", "broken"]
    assert (
        formal_cas(
            "rules", write_rules(tmp_path, QUIET), "--out", tmp_path / "out", "--no-report"
        ).code
        == 0
    )


@pytest.mark.parametrize(
    ("low", "arithmetic", "code"),
    [("133.333333332", "exact", 1), ("133.333333334", "exact", 0), ("133.333333334", "float32", 3)],
)
def test_a_billionth_of_a_foot_decides_a_rule(tmp_path, low, arithmetic, code):
    spec = write_rules(tmp_path, edge_rule(low))
    ran = formal_cas("rules", spec, "--set", f"networks.arithmetic={arithmetic}")
    assert ran.code == code
    assert ("rounding in float32 may decide it" in ran.out) == (code == 3)


@pytest.mark.parametrize(("low", "code"), [("133.333333332", 1), ("133.333333333334", 0)])
def test_observations_that_are_linear_stay_exact(tmp_path, low, code):
    spec = write_rules(tmp_path, edge_rule(low).replace("own_rate = 0", "own_rate = [-9, -3]"))
    inputs = 'networks.inputs=["(h + 15) / 3 * 3", "(own_rate + 6) * (prev + 1) / (prev + 1)"]'
    assert formal_cas("rules", spec, "--set", inputs).code == code


@pytest.mark.parametrize(("nearest", "code"), [(3000, 1), (3200, 0)])
def test_a_rule_is_decided_across_the_jump_of_an_angle(tmp_path, nearest, code):
    """It alerts while range + 1000 |bearing| is under 6250, and |bearing| is about π here."""
    spec = write_horizontal(tmp_path)
    for path in tmp_path.glob("*.nnet"):
        write_network(path, horizontal_layers(6250), [56000.0] * 3)
    rule = f'rules=[{{name="r", only="COC", where={{x=[-9000, -{nearest}], y=[-50, 50]}}}}]'
    inputs = 'networks.inputs=["range", "1000 * atan2(y, x)", "x"]'
    assert formal_cas("rules", spec, "--set", rule, "--set", inputs).code == code


def test_the_report_draws_the_witness_and_keeps_names_as_text(tmp_path):
    spec = write_rules(tmp_path, QUIET.replace("quiet-when-far", "<b>far") + NOISY)
    formal_cas("rules", spec, "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert (page.count("<img"), "&lt;b&gt;far: holds" in page, "SRS-3" in page) == (1, True, True)
    formal_cas("vnnlib", *write_property(tmp_path, "(<= Y_0 1)"), "--out", tmp_path / "stated")
    assert formal_cas("report", tmp_path / "stated").code == 0
    assert "all met at X_0 = " in (tmp_path / "stated/report.html").read_text("utf-8")
    (tmp_path / "out/rules.json").write_text("{}")
    assert formal_cas("report", tmp_path / "out").code == 2


def test_a_spec_with_no_rules_is_refused(tmp_path):
    ran = formal_cas("rules", write_rules(tmp_path, ""), "--out", tmp_path / "out")
    assert (ran.code, "the spec has none" in ran.err, (tmp_path / "out").exists()) == (
        2,
        True,
        False,
    )


def test_the_shipped_rules_are_as_recorded_and_one_needs_the_milp():
    ran = formal_cas("rules", ROOT / "proofs/vertical-rules.toml", "--json", "--jobs", 2)
    recorded = json.loads((ROOT / "proofs/recorded/rules/vertical-rules.json").read_bytes())[
        "rules"
    ]
    assert {one["name"]: one["result"] for one in ran.json["rules"]} == {
        name: one["result"] for name, one in recorded.items()
    }
    assert ran.json["rules"][-1]["pieces"]["by_milp"] >= 1


def test_regress_compares_a_folder_of_rules_with_its_record(tmp_path):
    def regress(rules, *options):
        spec = write_rules(tmp_path / "specs", rules)
        formal_cas("rules", spec, "--out", tmp_path / "proved/tiny", "--no-report")
        return formal_cas("regress", spec.parent, "--proved", tmp_path / "proved", *options)

    assert "rule quiet-when-far: no result is recorded" in regress(QUIET + NOISY).out
    assert (regress(QUIET + NOISY, "--update").code, regress(QUIET + NOISY).code) == (0, 0)
    [row] = regress(QUIET + NOISY, "--json").json["requirements"]
    assert (row["requirement"], row["rule"], row["verdict"]) == ("SRS-3", "quiet-when-far", "holds")
    ran = regress(QUIET.replace("400", "100"))
    assert ran.code == 1
    assert "rule quiet-when-far: the result changed from holds to broken" in ran.out
    assert "it said: After any advisory, with h from 400" in ran.out
    assert "rule never-descends: it is gone" in ran.out
    write_rules(tmp_path / "specs", QUIET)
    stale = formal_cas("regress", tmp_path / "specs", "--proved", tmp_path / "proved")
    assert (stale.code, "the rules differ" in stale.err) == (2, True)


def test_vnnlib_prints_vnn_comps_result(tmp_path):
    assert formal_cas("vnnlib", *write_property(tmp_path, "(>= Y_0 1200.000000001)"))[:2] == (
        0,
        "unsat\n",
    )
    ran = formal_cas("vnnlib", *write_property(tmp_path, "(and (>= Y_0 1200) (>= Y_2 0))"))
    assert ran[:2] == (
        1,
        "sat\n((X_0 1000.0)\n (X_1 -40.0)\n (Y_0 1200.0)\n (Y_1 -200.0)\n (Y_2 400.0))\n",
    )
    ran = formal_cas("vnnlib", *write_property(tmp_path, "(< Y_0 0)"), "--engine", "bounds")
    assert (*ran[:2], "no solver was asked" in ran.err) == (3, "unknown\n", True)


def test_a_list_of_instances_gets_a_result_and_a_folder_for_each(tmp_path):
    _, stated = write_property(tmp_path, "(<= Y_0 -1)")
    (tmp_path / "packed.vnnlib.gz").write_bytes(gzip.compress(stated.read_bytes()))
    write_property(tmp_path, "(<= Y_0 1)")
    listed = tmp_path / "instances.csv"
    listed.write_bytes(b'\xef\xbb\xbfnet.nnet,packed.vnnlib,30\r\n\r\n"net.nnet", p.vnnlib\r\n')
    ran = formal_cas("vnnlib", "--instances", listed, "--json", "--out", tmp_path / "out")
    first, second = ran.json["results"]
    assert (ran.code, first["property"], first["result"], "inputs" in first) == (
        1,
        "packed.vnnlib",
        "unsat",
        False,
    )
    assert abs(second["inputs"][0] - 5 * second["inputs"][1]) <= 1
    folders = sorted((tmp_path / "out").iterdir())
    assert [read_rules_folder(one).rules[0].result for one in folders] == ["holds", "broken"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("network,property,timeout\n", "line 1: expected a time limit"),
        ("net.nnet;p.vnnlib;3", "with commas"),
        ("\n", "no instance"),
        ("net.nnet,p.vnnlib\nnet.nnet,gone.vnnlib", "no such file"),
    ],
)
def test_a_bad_list_is_refused_before_any_work(tmp_path, text, cause):
    write_property(tmp_path, "(<= Y_0 1)")
    (tmp_path / "list.csv").write_text(text)
    ran = formal_cas("vnnlib", "--instances", tmp_path / "list.csv", "--out", tmp_path / "out")
    assert (ran.code, cause in ran.err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(("network", "number"), [("1_1", 1), ("5_3", 2), ("1_7", 3), ("3_3", 9)])
def test_published_instances_get_the_published_answer(shared, network, number):
    folder, names = (
        shared / "vnn-comp",
        (f"ACASXU_run2a_{network}_batch_2000.onnx", f"prop_{number}.vnnlib"),
    )
    found = formal_cas("vnnlib", *(folder / name for name in names), "--json").json
    assert ",".join([*names, found["result"]]) in (folder / "results.csv").read_text().split()
    if found["result"] == "sat":
        session = pytest.importorskip("onnxruntime").InferenceSession(folder / names[0])
        [[scores]] = session.run(None, {"input": np.float32(found["inputs"]).reshape(1, 1, 1, 5)})
        assert (scores.argmax() if number == 2 else scores.argmin()) == 0
        assert np.allclose(scores, found["outputs"], atol=1e-5)


def test_folders_of_format_1_open():
    spec, stated = (
        read_rules_folder(ROOT / "tests/rules/format_1" / name) for name in ("spec", "vnnlib")
    )
    assert [one.result for one in spec.rules] == ["holds", "broken", "holds", "unknown"]
    assert spec.rules[1].witness[1] == (Fraction("-65.021"), Fraction("-29.004"))
    assert (stated.networks, stated.rules[0].result) == (None, "holds")
