"""Files that the real exporters wrote, against onnxruntime."""

from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.onnx.runtime import compare
from tests.problem.controllers.agreement import assert_runs_alike

EXPORTS = Path(__file__).parent / "exports"
INCOMPLETE = EXPORTS / "keras_tensorflow_normalized.onnx"
WHOLE = sorted(set(EXPORTS.glob("*.onnx")) - {INCOMPLETE})
POINTS = (3 * np.random.default_rng(1).normal(size=(40, 3))).astype(np.float32).astype(float)


def test_each_exporter_has_samples():
    assert {"_".join(path.stem.split("_")[:2]) for path in WHOLE} >= {
        *("keras_tensorflow", "keras_torch", "sklearn_classifier", "sklearn_regressor"),
        *("torch_dynamo", "torch_script9", "torch_script17"),
        *("keras_jax", "jax_plain", "sb3_script", "sb3_dynamo"),
    }


@pytest.mark.parametrize("arithmetic", [EXACT, FLOAT32], ids=lambda one: one.name)
@pytest.mark.parametrize("path", WHOLE, ids=lambda path: path.stem)
def test_an_export_is_the_function_that_onnxruntime_computes(path, arithmetic):
    loaded = load_network(path, arithmetic=arithmetic)
    if path.stem != "sklearn_double":
        compare(loaded, loaded.onnx)
    proto = onnx.load(path)
    if path.stem == "sklearn_double":  # onnxruntime's ZipMap takes only float32.
        (table,) = (node for node in proto.graph.node if node.op_type == "ZipMap")
        table.CopyFrom(onnx.helper.make_node("Identity", table.input, table.output))
        proto.graph.output[1].ClearField("type")
    assert_runs_alike(loaded.network, proto, points=POINTS)


@pytest.mark.parametrize("name", ["activations", "policy"])
def test_what_onnxruntimes_optimiser_saves(tmp_path, name):
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath, options.log_severity_level = str(tmp_path / "a.onnx"), 4
    onnxruntime.InferenceSession(EXPORTS / f"torch_script17_{name}.onnx", options)
    proto = onnx.load(tmp_path / "a.onnx")
    assert "com.microsoft" in {node.domain for node in proto.graph.node}
    assert_runs_alike(load_network(tmp_path / "a.onnx").network, proto, points=POINTS)


def test_an_export_that_lacks_a_layers_numbers_is_refused_with_advice():
    with pytest.raises(InputError, match=r"Keras Normalization layer.*networks\.means"):
        load_network(INCOMPLETE)


def test_a_choice_of_two_classes_is_a_relu_network_whose_greatest_score_wins():
    assert load_network(EXPORTS / "sklearn_two_classes.onnx").network.is_plain
    with pytest.raises(InputError, match=r'set networks\.best = "max"'):
        load_network(EXPORTS / "sklearn_two_classes.onnx", best="min")


@pytest.mark.parametrize("name", ["a.onnx", "a.nnet"])
@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "Git LFS pointer"),
        (b"\n<!DOCTYPE html>\n<html>", "web page"),
        (b"PK\x03\x04", "checkpoint"),
    ],
)
def test_what_stands_in_a_networks_place_is_named(tmp_path, name, content, named):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: this is .*{named}"):
        load_network(tmp_path / name)
