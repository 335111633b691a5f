"""Files that the real exporters wrote, through both readers and against onnxruntime."""

from pathlib import Path

import numpy as np
import onnx
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network
from tests.problem.controllers.agreement import assert_runs_alike, read_by_both
from tests.problem.controllers.graphs import X, model, op, w

EXPORTS = Path(__file__).parent / "exports"
INCOMPLETE = EXPORTS / "keras_tensorflow_normalized.onnx"
WHOLE = sorted(set(EXPORTS.glob("*.onnx")) - {INCOMPLETE})
POINTS = (3 * np.random.default_rng(1).normal(size=(40, 3))).astype(np.float32).astype(float)


def test_each_exporter_has_samples():
    assert {"_".join(path.stem.split("_")[:2]) for path in WHOLE} >= {
        *("keras_tensorflow", "keras_torch", "sklearn_classifier", "sklearn_regressor"),
        *("torch_dynamo", "torch_script9", "torch_script17"),
    }


@pytest.mark.parametrize("path", WHOLE, ids=lambda path: path.stem)
def test_an_export_is_the_function_that_onnxruntime_computes(path):
    loaded = read_by_both(path, scores=2 if "two_classes" in path.name else 9)
    proto = onnx.load(path)
    if path.stem == "sklearn_double":  # onnxruntime's ZipMap takes only float32.
        (table,) = (node for node in proto.graph.node if node.op_type == "ZipMap")
        table.CopyFrom(onnx.helper.make_node("Identity", table.input, table.output))
        proto.graph.output[1].ClearField("type")
    assert_runs_alike(loaded.network, proto, points=POINTS)


def test_an_export_that_lacks_a_layers_numbers_is_refused_with_advice():
    assert read_by_both(INCOMPLETE) is None
    with pytest.raises(InputError, match=r"Keras Normalization layer.*networks\.means"):
        load_network(INCOMPLETE)


@pytest.mark.parametrize("scores", [1, 9])
@pytest.mark.parametrize("after", [[], [op("ArgMax", axis=1)]], ids=["last", "before an ArgMax"])
def test_a_sigmoid_on_the_scores_is_refused_by_both(tmp_path, scores, after):
    path = tmp_path / "a.onnx"
    onnx.save(model([1, 3], [op("Gemm", X, w(3, scores)), op("Sigmoid"), *after]), path)
    assert read_by_both(path, scores) is None
    assert read_by_both(path, 2) is None
    with pytest.raises(InputError, match="export the network without it"):
        load_network(path)


def test_a_choice_of_two_classes_needs_the_greatest_score_to_win():
    assert read_by_both(EXPORTS / "sklearn_two_classes.onnx", 2, best="min") is None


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
