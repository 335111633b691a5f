"""A system from a spec's own table works as a built-in one does, under its own names."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from formal_cas import load_network, read_region
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.saving import save_nnet
from tests.support.commands import files_in, formal_cas
from tests.support.proving import proof_of

BUILT_IN_NAMES = re.compile(r"\b(COC|WL|WR|SL|SR|HorizontalCAS)\b")


def run(*arguments, code=0):
    ran = formal_cas(*arguments)
    assert ran.code == code, ran.err
    assert not BUILT_IN_NAMES.search(ran.out + ran.err)
    return ran


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    run("init", folder)
    return folder


@pytest.fixture(scope="module")
def drone(demo):
    return demo / "proofs/drone.toml"


@pytest.fixture(scope="module")
def proof(demo, drone):
    run("verify", drone, "--out", demo / "out/drone", "--no-report")
    return demo / "out/drone"


def test_the_script_writes_the_shipped_networks(demo, tmp_path):
    folder = demo / "models/drone"
    subprocess.run([sys.executable, folder / "write_networks.py", tmp_path], check=True)
    assert files_in(tmp_path) == {path.name: path.read_bytes() for path in folder.glob("*.nnet")}


def test_it_is_proved_and_checked_against_its_own_spec(proof, drone):
    checked = run("check", proof, "--spec", drone, "--json").json
    assert checked["verdict"] == "safe"
    assert checked["min_separation_ft"] >= 200
    assert "STARBOARD" in str(checked["claim"])
    other = run("check", proof, "--spec", drone, "--set", "domain.range=1600", code=5)
    assert "domain.range" in other.err


def test_its_report_has_its_names_alone(proof):
    run("report", proof)
    page = (proof / "report.html").read_text(encoding="utf-8")
    words = re.sub(r"data:[^\"']*", "", page)
    assert "STARBOARD" in words
    assert not BUILT_IN_NAMES.search(words)


def test_against_a_fast_intruder_it_is_unsafe(drone, tmp_path):
    fast = ("--set", "model.intruder_speed=200")
    assert "HOLD" in run("verify", drone, "--out", tmp_path, *fast, code=1).out
    run("check", tmp_path, "--spec", drone, *fast, code=1)


@pytest.mark.parametrize(
    ("previous", "distance", "bearing", "advisory"),
    [
        ((), "500", "10:20", "STARBOARD"),
        ((), "500", "-20:-10", "PORT"),
        ((), "1000:1500", "-180:180", "HOLD"),
        ((), "500", "1", "STARBOARD"),
        (("--prev", "port"), "500", "1", "PORT"),
    ],
)
def test_query(drone, previous, distance, bearing, advisory):
    box = ("--box", f"range={distance}", "--box", f"bearing={bearing}")
    assert run("query", drone, *previous, *box, "--json").json["possible"] == [advisory]


def test_no_horizon_is_long_enough_where_tau_has_no_greatest(drone, tmp_path):
    any_tau = ("--set=model.tau=continuous", "--set=property.horizon=2000")
    assert "remove it" in run("verify", drone, "--out", tmp_path, *any_tau, code=2).err


def test_sweep(drone, tmp_path):
    swept = run(
        "sweep", drone, "--vary", "model.intruder_speed=30,200", "--out", tmp_path, "--json"
    )
    assert [one["verdict"]["verdict"] for one in swept.json["runs"]] == ["safe", "unsafe"]


def test_margin(drone):
    vary = ("--vary", "property.separation=200:800", "--resolution", "600")
    found = run("margin", drone, *vary, "--json").json
    assert (found["safe_up_to"], found["unsafe_from"]) == (200, 800)


def test_region(drone, tmp_path):
    run("region", drone, "--out", tmp_path)
    region = read_region(tmp_path)
    assert region.is_safe({"x": 1400, "y": 0, "heading": 179}, 0)
    assert not region.is_safe({"x": 250, "y": 0, "heading": 179}, 0)


@pytest.mark.parametrize("flown", [(), ("--advisory", "PORT")])
def test_plot_image(drone, tmp_path, flown):
    at = ("--at", "x=500", "--at", "y=100", "--at", "heading=170")
    run("plot", "image", drone, *at, *flown, "--out", tmp_path / "cell.svg")
    assert ("PORT" if flown else "HOLD") in (tmp_path / "cell.svg").read_text(encoding="utf-8")


def test_regress(demo, drone, proof):
    (demo / "mine").mkdir()
    shutil.copy(drone, demo / "mine")
    run("regress", demo / "mine", "--proved", proof.parent, "--update")
    run("regress", demo / "mine")
    assert "unsafe" in run("regress", demo / "mine", "--set=property.separation=800", code=1).out


VERTICAL_TABLE = """
system = "vertical"
advisories = [
    { name = "free", accel = [-3, 3] },
    { name = "up hard", accel = 13.4, target = "2500/60", sense = "up" },
    { name = "down", accel = -12.2, target = -25, sense = "down" },
    { name = "no sink", accel = 12.2, target = 0, sense = "up", preventive = true },
    { name = "up now", accel = 13.4, target = 25, sense = "up" },
    { name = "down hard", accel = -13.4, target = "-2500/60", sense = "down" },
    { name = "no climb", accel = -12.2, target = 0, sense = "down", preventive = true },
    { name = "down now", accel = -13.4, target = -25, sense = "down" },
    { name = "up", accel = 12.2, target = 25, sense = "up" },
]
domain = { h = [-3000, 3000], own_rate = ["-2500/60", "2500/60"], tau = 40, entry = 100 }
networks = { files = "{prev}.nnet", inputs = ["h", "own_rate", "intruder_rate", "tau"] }
"""
# The place of each of those in the published order.
PUBLISHED_PLACES = [0, 8, 3, 2, 6, 7, 1, 5, 4]
ONE_PASS = (
    "grid.preset=paper",
    "limits.seconds=0",
    "solver.cross_check=0",
    "solver.open_queries=0",
)


def write_reordered(published: list[Path], folder: Path) -> Path:
    for place, old_place in enumerate(PUBLISHED_PLACES):
        network = load_network(published[old_place])
        *hidden, last = network.layers
        last = Layer(last.weights[PUBLISHED_PLACES], last.biases[PUBLISHED_PLACES], relu=False)
        save_nnet(replace(network, layers=(*hidden, last)), folder / f"{place}.nnet")
    (folder / "mine.toml").write_text(VERTICAL_TABLE, encoding="utf-8")
    return folder / "mine.toml"


@pytest.mark.long
@pytest.mark.parametrize(
    "model", [(), ("pilot.delay=3", "pilot.single_reversal=true", "model.tau=integer")]
)
def test_the_published_vertical_system_as_a_table_proves_the_same(shared, tmp_path, model):
    mine = write_reordered(sorted(shared.glob("networks/vertical-dasc/*.nnet")), tmp_path)
    own, built_in = (
        proof_of(spec, *ONE_PASS, *model) for spec in (mine, shared / "specs/vertical-dasc.toml")
    )
    assert own.verdict.verdict == "safe"
    # In another order the bounds settle a few cells differently, so the counts may differ.
    others = {"name": "", "assumptions": (), "queries": None}
    assert replace(own.verdict, **others) == replace(built_in.verdict, **others)
