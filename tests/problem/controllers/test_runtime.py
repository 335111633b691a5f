"""The comparison with onnxruntime catches planted misreadings, and says when it was not made."""

import json
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import onnx
import pytest

import formal_cas
from formal_cas.checker import check
from formal_cas.errors import ToolError
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.arithmetic import FLOAT32
from formal_cas.problem.controllers.onnx import linear, nonlinear
from formal_cas.problem.controllers.onnx.runtime import compare
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from tests.checker.folders import seal
from tests.problem.controllers.graphs import FIRST, RELU, ROW, X, model, op, run, w

SCORES = op("Gemm", X, w(5, 9), w(9))
SCALING = [op("Sub", X, [500.0, 0.0, 20.0]), op("Div", X, [1000.0, 100.0, 40.0])]
CHOICE = op("ArgMax", axis=1)


@pytest.fixture
def networks(tmp_path):
    def read(steps, opset=17, **settings):
        proto = model(ROW, steps, opset=opset)
        proto.graph.output[0].ClearField("type")
        onnx.save(proto, tmp_path / "a.onnx")
        settings |= {"files": str(tmp_path / "a.onnx"), "inputs": ["h", "own_rate", "tau"]}
        return NetworkSet(
            system_for(load_spec({"name": "a", "system": "vertical", "networks": settings}))
        )

    return read


def misread_activation(monkeypatch, kind, alpha=None):
    right = nonlinear.activated
    monkeypatch.setattr(nonlinear, "activated", lambda v, _, a=0.0: right(v, kind, alpha or a))


@pytest.mark.parametrize("ending", [[], [CHOICE], [op("Softmax"), CHOICE], [op("Tanh"), CHOICE]])
def test_a_bias_that_is_off_by_a_thousandth_stops_the_run(networks, monkeypatch, ending):
    steps = [*SCALING, FIRST, RELU, SCORES, *ending]
    assert not networks(steps).not_compared
    right = linear.fitted
    monkeypatch.setattr(linear, "fitted", lambda values, shape: right(values, shape) * 1.001)
    with pytest.raises(ToolError, match=r"a\.onnx: formal-cas and onnxruntime compute different"):
        networks(steps)


@pytest.mark.parametrize(
    ("step", "kind", "alpha"),
    [(op("LeakyRelu"), Kind.LEAKY, 0.011), (op("Gelu"), Kind.GELU_TANH, None)],
)
def test_a_nearby_activation_stops_the_run(networks, monkeypatch, step, kind, alpha):
    assert not networks([FIRST, step, SCORES], opset=20).not_compared
    misread_activation(monkeypatch, kind, alpha)
    with pytest.raises(ToolError):
        networks([FIRST, step, SCORES], opset=20)


def test_a_wrong_winner_or_a_lost_scaling_stops_the_run(networks):
    scaled = {"means": [9, 0, 1], "ranges": [300, 7, 2], "best": "min"}
    file = networks([FIRST, RELU, SCORES, op("ArgMin", axis=1)], **scaled).files[0, 0]
    unscaled = replace(file.network, inputs=file.onnx.graph.controller.inputs)
    for wrong in (file.network.negated(), unscaled):
        with pytest.raises(ToolError):
            compare(replace(file, controller=wrong), file.onnx)


def test_rounding_that_swamps_the_scores_is_no_difference(networks):
    swamped = [FIRST, op("Add", X, w(5) * 1e9), op("Add", X, op("Neg", "c2")), RELU, SCORES, CHOICE]
    assert not networks(swamped).not_compared


def test_a_file_that_was_not_compared_gets_a_warning(networks, monkeypatch):
    steps = [*SCALING, FIRST, RELU, SCORES]
    (warning,) = networks([op("Gemm", X, w(3, 9), w(9), broadcast=1)]).not_compared
    assert "not compared with onnxruntime: it cannot run the file" in warning
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    (warning,) = networks(steps).warnings
    assert "not compared with onnxruntime: it is not installed" in warning


def test_a_file_that_no_spec_names_is_compared_too(tmp_path, monkeypatch, caplog):
    onnx.save(model(ROW, [FIRST, RELU, SCORES]), tmp_path / "a.onnx")
    names = [*(f"X_{i}" for i in range(3)), *(f"Y_{i}" for i in range(9))]
    text = "".join(f"(declare-const {name} Real)" for name in names)
    text += "".join(f"(assert (<= 0 {name} 1))" for name in names[:3])
    (tmp_path / "property.vnnlib").write_text(text)
    stated = {"format": 1, "name": "a", "source": "property.vnnlib", "network": "a.onnx"}
    stated["rules"] = [{"name": "property", "result": "unknown", "witness": None}]
    (tmp_path / "rules.json").write_text(json.dumps(stated))
    seal(tmp_path)
    assert not check(tmp_path).warnings
    misread_activation(monkeypatch, Kind.TANH)
    with pytest.raises(ToolError):
        check(tmp_path)
    with pytest.raises(ToolError):
        formal_cas.load_network(tmp_path / "a.onnx")
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert "not compared with onnxruntime" in check(tmp_path).warnings[0]
    formal_cas.load_network(tmp_path / "a.onnx")
    assert "not compared with onnxruntime" in caplog.text


@pytest.mark.parametrize(
    "step",
    [
        *map(op, ("Tanh", "Sigmoid", "Gelu")),
        op("Gelu", approximate="tanh"),
        op("Elu", alpha=2.0),
        op("Mul", X, op("Sigmoid")),
    ],
)
def test_the_runtimes_activations_are_as_accurate_as_a_float32_claim_assumes(load, step):
    sizes = np.concatenate([np.linspace(0, 20, 10**4), np.logspace(-30, 12, 240)])
    points = np.concatenate([sizes, -sizes]).astype(np.float32).astype(float).reshape(-1, 512)
    proto = model([1, 512], [step], opset=20)
    true = load(proto, arithmetic=FLOAT32).network.outputs(points)
    share = abs(run(proto, points) - true) / (1 + abs(points))
    assert Fraction(share.max()) < FLOAT32.function_error / 2
