"""Each accepted form means what onnxruntime computes."""

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import helper, numpy_helper

from formal_cas.checker.network import load_network
from formal_cas.checker.rejection import FlawError
from tests.checker.folders import Files, claim_of, scores_at

RNG = np.random.default_rng(0)
X = "the running tensor"


def w(*shape):
    return RNG.normal(size=shape).astype(np.float32)


def f(value):
    return np.array(value, np.float32)


def i(*values):
    return np.array(values, np.int64)


def model_of(shape, *steps, opset=17):
    """A step is an operator, its operands, and perhaps its attributes."""
    nodes, constants, running = [], [], "input"
    for kind, *operands in steps:
        options = operands.pop() if isinstance(operands[-1], dict) else {}
        names = []
        for operand in operands:
            if isinstance(operand, str):
                names.append(running if operand == X else operand)
            else:
                names.append(f"constant{len(constants)}")
                constants.append(numpy_helper.from_array(operand, names[-1]))
        result = options.pop("result", f"node{len(nodes)}")
        nodes.append(helper.make_node(kind, names, [result], **options))
        running = result if running in names else running
    ends = [helper.make_tensor_value_info(n, 1, s) for n, s in (("input", shape), (running, None))]
    graph = helper.make_graph(nodes, "test", ends[:1], ends[1:], constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=8)


def network_of(model, text="", files=()):
    folder = Files({"nets/a.onnx": model.SerializeToString(), **dict(files)})
    return load_network(folder, claim_of("vertical", text), "nets/a.onnx")


def scores(network, point):
    return np.array(scores_at(network, dict(zip(network.inputs, point, strict=True))), float)


ACCEPTED = {
    "gemm": model_of(
        ["batch", 3],
        ("Gemm", X, w(5, 3), w(5), {"transB": 1, "alpha": 0.3, "beta": -2.0}),
        ("Relu", X),
        ("Gemm", w(5, 4), X, w(4, 1), {"transA": 1, "transB": 1}),
        ("Gemm", X, w(4, 9), {"transA": 1}),
    ),
    "matmul": model_of(
        [3],
        ("MatMul", w(4, 3), X),
        ("Sub", w(4), X),
        ("Relu", X),
        ("Relu", X),
        ("Unsqueeze", X, i(0, -1)),
        ("MatMul", w(6, 4), X),
        ("Transpose", X, {"perm": [0, 2, 1]}),
        ("Div", X, w(6)),
        ("MatMul", X, w(6, 9)),
        ("Squeeze", X, i(0)),
        ("Add", w(9), X),
        ("Relu", X),
    ),
    "conv": model_of(
        [1, 1, 1, 3],
        ("Sub", X, w(1, 1, 1, 3)),
        ("Conv", X, w(4, 1, 1, 3), w(4), {"kernel_shape": [1, 3], "pads": [0] * 4}),
        ("Relu", X),
        ("Mul", X, w(4, 1, 1)),
        ("Relu", X),
        ("Conv", X, w(9, 4, 1, 1), w(9), {"auto_pad": "SAME_UPPER"}),
        ("Flatten", X),
    ),
    "clipping": model_of(
        [1, 3],
        ("Mul", f([-2, 1, 0.5]), X),
        ("Clip", X, "", f(1)),
        ("Max", f([-1, -np.inf, 0]), X),
        ("Sub", f(0.3), X),
        ("Min", X, f(0.9)),
        ("Relu", X),
        ("Div", X, f(3)),
        ("Reshape", X, i(0, -1, 1)),
        ("Flatten", X, {"axis": -1}),
        ("Constant", {"value": numpy_helper.from_array(w(3, 9)), "result": "a"}),
        ("Transpose", "a", {"result": "b"}),
        ("MatMul", "b", X),
        ("Identity", X),
    ),
    "old attributes": model_of(
        [3],
        ("Clip", X, {"min": -0.5, "max": 0.25}),
        ("Unsqueeze", X, {"axes": [0]}),
        ("MatMul", X, w(3, 9)),
        ("Mul", X, f(-1)),
        opset=9,
    ),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_graph_means_what_onnxruntime_computes(name):
    model = ACCEPTED[name]
    session, network = onnxruntime.InferenceSession(model.SerializeToString()), network_of(model)
    shape = [dim.dim_value or 1 for dim in model.graph.input[0].type.tensor_type.shape.dim]
    for point in np.random.default_rng(1).normal(size=(20, 3)).astype(np.float32):
        expected = session.run(None, {"input": point.reshape(shape)})[0].ravel()
        assert scores(network, point.tolist()) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_the_specs_scaling_comes_before_the_graph():
    model, text = ACCEPTED["clipping"], "networks.means = [1, 2, 3]\nnetworks.ranges = [4, -2, 8]"
    expected = scores(network_of(model), [0.25, 0.5, 0.125])
    assert (scores(network_of(model, text), [2, 1, 4]) == expected).all()


def test_external_weights_are_read_beside_the_model():
    weights = w(3, 9)
    model = model_of([1, 3], ("MatMul", X, weights))
    tensor = model.graph.initializer[0]
    onnx.external_data_helper.set_external_data(tensor, "data\\w.bin", 4, weights.nbytes)
    tensor.ClearField("raw_data")
    network = network_of(model, files={"nets/data/w.bin": b"head" + weights.tobytes() + b"tail"})
    assert (scores(network, [0, 1, 0]) == weights[1]).all()


DENSE = ("MatMul", X, w(3, 9))


@pytest.mark.parametrize(
    ("shape", "steps"),
    [
        ([1, 3], [DENSE, ("Softmax", X)]),
        ([1, 3], [DENSE, ("Relu", X, {"domain": "other"})]),
        ([1, 3], [DENSE, ("Add", X, w(9), {"axis": 0})]),
        ([1, 3], [DENSE, ("Add", X, X)]),
        ([1, 3], [DENSE, ("Div", w(9), X)]),
        ([1, 3], [DENSE, ("Div", X, f(0))]),
        ([1, 3], [DENSE, ("Add", X, w(2, 9))]),
        ([1, 3], [DENSE, ("Min", X, f(1))]),
        ([1, 3], [DENSE, ("Reshape", X, i(3, 3)), ("Transpose", X)]),
        ([1, 3], [DENSE, ("Relu", X, {"result": "constant0"})]),
        ([1, 3], [("Relu", X), ("Add", X, "input"), DENSE]),
        ([1, 3], [("MatMul", X, w(3, 9) * np.inf)]),
        ([1, 3], [("Relu", X)]),
        ([2, 3], [DENSE]),
        ([2**40, 3], [DENSE]),
        ([1, 1, 3], [("Conv", X, w(9, 1, 3), {"pads": [1, 1]})]),
        ([1, 1, 3], [("Conv", X, w(9, 1, 2))]),
    ],
)
def test_any_other_form_is_refused(shape, steps):
    with pytest.raises(FlawError, match=r"nets/a\.onnx"):
        network_of(model_of(shape, *steps))


def test_other_bytes_are_refused():
    with pytest.raises(FlawError, match="not an ONNX model"):
        load_network(Files({"a.onnx": b"\xff" * 9}), claim_of("vertical"), "a.onnx")
