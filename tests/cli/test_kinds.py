"""Every command works on every kind of controller, or says why not."""

import json

import pytest

from tests.support.commands import formal_cas
from tests.support.controllers import write_drone

NOUNS = {"smooth": "network", "int8": "quantised network", "table": "table"}
BOX = "--box x=0:100 --box y=-150:-100"
ENDLESS = (
    "--set grid.x=[-400,-100,0,100,400] --set grid.heading=[-90,90] "
    "--set grid.y=[-400,-100,0,100,400] --set limits.seconds=0 --set grid.preset=coarse"
)
# The arguments, the exit code, and some words of the output.
COMMANDS = {
    "verify": ("verify {spec} --out {out}", 0, "SAFE"),
    "a counterexample": (
        "verify {spec} --out {out} --no-report --set property.separation=300",
        1,
        "replayed rigorously",
    ),
    "the cross-check": (
        "verify {spec} --out {out} --no-report --set solver.cross_check=3",
        0,
        "solver.cross_check has no effect. The solvers take no query",
    ),
    "query": (f"query {{spec}} {BOX}", 0, "Possible: LEFT\n"),
    "a solver": (f"query {{spec}} {BOX} --engine z3", 2, "the solvers cannot state a"),
    "rules": ("rules {spec} --out {out}", 1, "quiet-when-far  holds"),
    "sweep": (
        "sweep {spec} --vary property.separation=20,300 --out {out} --no-report",
        0,
        "unsafe",
    ),
    "margin": (
        "margin {spec} --vary property.separation=20:320 --resolution 300",
        0,
        "Safe up to property.separation = 20.\nUnsafe from property.separation = 320.",
    ),
    "region": (f"region {{endless}} --out {{out}} --no-report {ENDLESS}", 0, "%"),
    "regress": ("regress {specs} --update", 0, "recorded"),
    "simulate": ("simulate {spec} --encounters 50", 0, "Risk ratio: 0\n"),
    "plot policy": (
        "plot policy {spec} --versus networks.files=relu.onnx --out {out}.png",
        0,
        "Wrote",
    ),
    "plot image": (
        "plot image {spec} --at x=100 --at y=0 --at heading=90 --out {out}.png",
        0,
        "Wrote",
    ),
    "repair": ("repair {spec} --out {out} --no-report", 2, "repair cannot train a {noun}"),
}
EXCEPTIONS = {("repair", "smooth"): (0, "safe")}


@pytest.fixture(scope="module")
def specs(tmp_path_factory):
    return write_drone(tmp_path_factory.mktemp("drone"))


@pytest.mark.long
@pytest.mark.parametrize("kind", NOUNS)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_works_or_says_why_not(specs, tmp_path, command, kind):
    line, *expected = COMMANDS[command]
    code, words = EXCEPTIONS.get((command, kind), expected)
    spec, out = specs[kind], tmp_path / "out"
    text = spec.read_text().replace('files = "', f'files = "{spec.parent.as_posix()}/')
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs/one.toml").write_text(text)
    (tmp_path / "endless.toml").write_text(text.replace("horizon = 20", ""))
    names = {"spec": spec, "out": out, "specs": tmp_path / "specs"}
    names["endless"] = tmp_path / "endless.toml"
    ran = formal_cas(*(word.format(**names) for word in line.split()))
    assert ran.code == code, ran.err
    assert words.format(noun=NOUNS[kind]) in ran.out + ran.err
    assert "Traceback" not in ran.err
    assert code == 2 or command == "the cross-check" or "warning" not in ran.err.lower()
    if command in ("verify", "a counterexample", "rules"):
        checked = formal_cas("check", out)
        assert checked.code == code, checked.out
        assert f"The controller is a {NOUNS[kind]}," in checked.out or command == "rules"
    if command == "verify":
        claim = f"The controller is a {NOUNS[kind]},"
        assert claim in " ".join(json.loads((out / "verdict.json").read_text())["assumptions"])
        assert formal_cas("report", out).code == 0
        assert claim in (out / "report.html").read_text(encoding="utf-8")
