import ast
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import formal_cas
from formal_cas._api.modules import networks_as_files
from tests.support.commands import FIRST_PASS, short_spec
from tests.support.controllers import write_drone
from tests.support.systems import write_horizontal
from tests.support.tables import QUICK, SMALL

MANUAL = (Path(__file__).parents[1] / "docs/python.md").read_text(encoding="utf-8")


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.S):
        exec(example, names)
    assert names["checked"].verdict == "safe"


def test_the_exports_are_those_that_are_typed_and_documented():
    tree = ast.parse(inspect.getsource(formal_cas))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None}
    documented = set(re.findall(r"^\| `([A-Z]\w+(?=`)|\w+(?=\())", MANUAL, re.M))
    assert set(formal_cas.__all__) == typed == documented
    for name in formal_cas.__all__:
        assert getattr(formal_cas, name).__name__ == name


def test_networks_in_memory_give_the_verdict_of_their_files(tmp_path):
    spec, settings = write_horizontal(tmp_path), {"overrides": [FIRST_PASS], "report": False}
    networks = {
        tau: [formal_cas.load_network(tmp_path / f"horizontal{p}-{tau}.nnet") for p in range(5)]
        for tau in (0, 5)
    }
    in_memory = formal_cas.verify(spec, tmp_path / "out", networks=networks, **settings)
    assert in_memory == formal_cas.verify(spec, **settings)
    assert formal_cas.check(tmp_path / "out").verdict == in_memory.verdict


@pytest.mark.parametrize("arithmetic", ["exact", "float32"])
def test_float32_warns_that_a_loaded_graph_is_not_its_file(tmp_path, caplog, arithmetic):
    spec, network = write_drone(tmp_path)["relu"], formal_cas.load_network(tmp_path / "relu.onnx")
    with networks_as_files(spec, [f"networks.arithmetic={arithmetic}"], [network] * 3):
        assert (f"not about {tmp_path / 'relu.onnx'}" in caplog.text) == (arithmetic == "float32")


def test_networks_that_do_not_fit_the_spec_are_refused(tmp_path):
    spec = short_spec(tmp_path)
    network = formal_cas.load_network(tmp_path / "vertical0.nnet", best="min")
    for networks, cause in [
        ([network] * 8, "a list of 9"),
        (network, "a list of 9"),
        ({0: [network] * 9}, "networks.taus"),
        (["text"] * 9, r"networks\[0\].*not supported"),
        ([network] * 9, "say so only once"),
    ]:
        with pytest.raises(formal_cas.InputError, match=cause):
            formal_cas.verify(spec, networks=networks, overrides=["networks.best=min"])


def test_a_table_becomes_networks_that_can_be_drawn_and_asked(tmp_path):
    pytest.importorskip("torch")
    table = formal_cas.table("vertical", tmp_path / "table.npz", overrides=SMALL["vertical"])
    spec = formal_cas.train(table, tmp_path / "networks", overrides=QUICK)
    picture = formal_cas.plot_policy(table, spec, tmp_path / "policy.png", at={"own_rate": 0})
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert formal_cas.query(spec, "COC", {"h": 0, "own_rate": 0, "tau": 1}).witnesses


def test_a_dictionary_is_a_spec_whose_paths_begin_at_the_current_folder(tmp_path, monkeypatch):
    spec = tomllib.loads(short_spec(tmp_path).read_text("utf-8"))
    monkeypatch.chdir(tmp_path)
    options = {"overrides": [FIRST_PASS], "report": False}
    verdict = formal_cas.verify(spec, "proof", **options)
    assert formal_cas.sweep(spec, "model.delta", [0], "sweep", **options) == {"0": verdict}
    assert formal_cas.query(spec, None, {"h": 2000, "own_rate": 0}).possible[0] == "COC"
    assert formal_cas.check("proof", spec=spec).verdict == "safe"
    with pytest.raises(formal_cas.Rejected, match="separation"):
        formal_cas.check("proof", spec=spec | {"property": {"separation": 5, "horizon": 13}})
