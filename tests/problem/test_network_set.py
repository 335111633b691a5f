"""The intruder's controllers, and controllers that may choose only some advisories."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import EXACT
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.stored_inputs import spec_and_networks
from formal_cas.studies.fingerprint import inputs_of
from tests.problem.controllers.graphs import ROW, X, model, op

ADVISORIES = [
    {"name": "Clear", "accel": [-3, 3]},
    {"name": "Rise", "accel": 8, "target": 20, "sense": "up"},
    {"name": "Sink", "accel": -8, "target": -20, "sense": "down"},
]
SCORES = op("Gemm", X, np.zeros((3, 3)), [1.0, 3.0, 2.0])
QUANTISER = [op(name, X, 0.5, np.int8(0)) for name in ("QuantizeLinear", "DequantizeLinear")]
FILES = {
    "float.onnx": model(ROW, [SCORES]).SerializeToString(),
    "softmax.onnx": model(ROW, [SCORES, op("Softmax")]).SerializeToString(),
    "int8.onnx": model(ROW, [*QUANTISER, SCORES, *QUANTISER]).SerializeToString(),
    "scores.csv": b"h,own_rate,tau,Clear,Rise,Sink\n0,0,0,1,3,2\n",
    "choice.csv": b"h,own_rate,tau,advisory\n0,0,0,Rise\n",
}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        (tmp_path / name).write_bytes(content)

    def networks(own, arithmetic="exact", **intruder):
        settings = {"files": own, "inputs": ["h", "own_rate", "tau"], "arithmetic": arithmetic}
        spec = {"name": "a", "system": "vertical", "advisories": ADVISORIES}
        return NetworkSet(
            system_for(load_spec(spec | {"networks": settings, "intruder": intruder}))
        )

    return networks


@pytest.mark.parametrize("name", ["float.onnx", "int8.onnx", "scores.csv"])
def test_among_some_advisories_the_best_of_those_wins(read, name):
    whole = read(name).controller(0, 0)
    part = whole.among((0, 2))
    assert (type(part), part.output_count) == (type(whole), 2)
    assert part.sure_winners([(Fraction(0), Fraction(0))] * 3, EXACT) == {1}


def test_coordination_needs_a_second_best_advisory(read):
    leads = {"equipped": True, "coordination": "ownship_leads"}
    assert read("softmax.onnx", **leads).intruder
    with pytest.raises(InputError, match="softmax"):
        read("softmax.onnx", "float32", **leads)
    with pytest.raises(InputError, match="no second best"):
        read("choice.csv", **leads)


def test_the_intruders_own_files_are_read_stored_and_fingerprinted(read, tmp_path):
    assert read("float.onnx").intruder is None
    alike = read("float.onnx", equipped=True)
    assert alike.intruder is alike
    networks = read("float.onnx", equipped=True, files="scores.csv")
    assert networks.intruder.controller(0, 0).noun == "table"
    assert any(text.startswith("For the intruder: The table") for text in networks.assumptions)
    stored = spec_and_networks(networks)
    assert stored["networks/intruder/scores.csv"] == FILES["scores.csv"]
    assert b'"networks/intruder/scores.csv"' in stored["spec.toml"]
    before = inputs_of(networks.system.spec)
    (tmp_path / "scores.csv").write_bytes(FILES["scores.csv"].replace(b"3", b"4"))
    assert "the intruder's Clear" in inputs_of(networks.system.spec).changes_from(before)[0]
