"""Each field of the ONNX schema has a class, and the reader keeps to it."""

import onnx
import pytest
from onnx import helper, numpy_helper

from formal_cas.problem.controllers.onnx.schema import FIELDS, NOTES
from tests.problem.controllers.agreement import assert_runs_alike, read_or_refused
from tests.problem.controllers.graphs import FIRST, ML, RELU, ROW, X, model, op, w

BODY = [FIRST, RELU, op("Gemm", X, w(5, 9), w(9))]


def read_messages(message=onnx.ModelProto.DESCRIPTOR):
    """The installed schema's messages that an understood field leads to."""
    found = {message.name: message}
    for field in message.fields:
        if field.message_type and field.name in FIELDS[message.name].understood.split():
            found |= read_messages(field.message_type)
    return found


def test_each_field_of_the_schema_has_one_class():
    """When this fails with a newer onnx, find out what a runtime does with the new field."""
    messages = read_messages()
    assert messages.keys() == FIELDS.keys()
    for name, fields in FIELDS.items():
        classed = f"{fields.understood} {fields.without_effect} {fields.refused} {NOTES}".split()
        assert len(classed) == len(set(classed)), name
        assert set(messages[name].fields_by_name) <= set(classed), name


def sparse(name):
    values = numpy_helper.from_array(w(1).astype("f4"), name)
    return helper.make_sparse_tensor(values, helper.make_tensor("", 7, [1], [0]), [5])


def function(name, domain):
    body = [helper.make_node("Neg", ["a"], ["b"])]
    return helper.make_function(domain, name, ["a"], ["b"], body, [helper.make_opsetid("", 17)])


WITHOUT_EFFECT = {
    "an unused sparse tensor": lambda m: m.graph.sparse_initializer.append(sparse("spare")),
    "a function that nothing calls": lambda m: m.functions.append(function("Mine", "")),
    "a function of another domain": lambda m: m.functions.append(function("Relu", "mine")),
    "a second opset": lambda m: m.opset_import.add(version=11),
    "a second opset that no node uses": lambda m: m.opset_import.add(domain=ML, version=2),
    "notes": lambda m: m.metadata_props.add(key="author", value="a"),
}
REFUSED = {
    "a sparse bias": lambda m: m.graph.sparse_initializer.append(sparse("c1")),
    "a sparse input": lambda m: m.graph.sparse_initializer.append(sparse("x")),
    "a sparse result": lambda m: m.graph.sparse_initializer.append(sparse("t0")),
    "a repeated name": lambda m: m.graph.initializer.append(m.graph.initializer[1]),
    "a Relu of its own": lambda m: m.functions.append(function("Relu", "ai.onnx")),
    "two stores": lambda m: m.graph.initializer[1].float_data.extend([0] * 5),
    "an empty store and a full one": lambda m: m.graph.initializer[1].MergeFrom(
        onnx.TensorProto(raw_data=b"", float_data=[0] * 5)
    ),
    "an unknown opset": lambda m: m.opset_import.add(version=30),
    "training": lambda m: m.training_info.add(),
    "quantization": lambda m: m.graph.quantization_annotation.add(tensor_name="c0"),
    "an unknown field": lambda m: m.graph.node[0].MergeFromString(b"\xf8\x07\x01"),
}


def read(proto, folder):
    (folder / "a.onnx").write_bytes(proto.SerializeToString())
    return read_or_refused(folder / "a.onnx")


@pytest.mark.parametrize("part", WITHOUT_EFFECT)
def test_a_part_has_no_effect(tmp_path, part):
    WITHOUT_EFFECT[part](proto := model(ROW, BODY))
    assert_runs_alike(read(proto, tmp_path).network, proto)


@pytest.mark.parametrize("part", REFUSED)
def test_a_part_refuses_the_file(tmp_path, part):
    REFUSED[part](proto := model(ROW, BODY))
    assert read(proto, tmp_path) is None


@pytest.mark.parametrize(("saturate", "is_read"), [(1, True), (0, False), (9, False)])
def test_a_cast_saturates(tmp_path, saturate, is_read):
    proto = model(ROW, [*BODY, op("Cast", to=11, saturate=saturate)], opset=21)
    assert bool(read(proto, tmp_path)) == is_read


def test_two_opsets_that_differ_on_an_operator_refuse_the_file(tmp_path):
    proto = model(ROW, [*BODY, op("Softmax")])
    assert read(proto, tmp_path)
    proto.opset_import.add(version=11)
    assert read(proto, tmp_path) is None
