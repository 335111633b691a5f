"""The checker accepts the verifier's folders for each kind of observation and controller."""

import numpy as np
import pytest
from onnx import TensorProto, helper, numpy_helper, save

import formal_cas
from formal_cas.checker import check
from formal_cas.problem.controllers.activations import Kind, approximate
from tests.checker.folders import assert_rejected, replace_text, seal
from tests.checker.tiny import write_vertical

either_arithmetic = pytest.mark.parametrize("arithmetic", ["exact", "float32"])
BRIEF = "initial={ h = [-700, 700], own_rate = [-8, 8], tau = 16 }", "property.horizon=17"


def checked(spec, folder, *overrides):
    options = {"overrides": overrides, "report": False, "cache": False, "jobs": 1}
    assert formal_cas.verify(spec, out=folder, **options).verdict == "safe"
    assert check(folder).verdict == "safe"
    return folder


@either_arithmetic
@pytest.mark.parametrize(
    "height",
    [
        "h + 30 * sin(h / 40) * cos(tau) + own_rate * own_rate / 99",
        "clip(h, -700, 650 + tau) + max(own_rate, 0) - abs(prev - own_rate)",
        "h * sqrt(abs(h) + tau) / hypot(own_rate, 17)",
        "h + 9 * atan2(h - 310, -1 - tau) + 9 * atan2(own_rate, h - 290)",
    ],
)
def test_an_expression_of_the_verifier_checks(tmp_path, height, arithmetic):
    inputs = f'networks.inputs=["{height}", "own_rate", "tau"]'
    spec = write_vertical(tmp_path / "inputs")
    folder = checked(spec, tmp_path / "proof", inputs, f"networks.arithmetic={arithmetic}", *BRIEF)
    replace_text(folder, "spec.toml", height, f"50 + {height}")
    assert_rejected(folder, "advisories", "is left out")


NODES = {
    Kind.LEAKY: [("LeakyRelu", ["z"], {"alpha": 0.125})],
    Kind.TANH: [("Tanh", ["z"], {})],
    Kind.SIGMOID: [("Sigmoid", ["z"], {})],
    Kind.ELU: [("Elu", ["z"], {"alpha": 0.125})],
    Kind.SILU: [("Sigmoid", ["z"], {}), ("Mul", ["z", "a0"], {})],
    Kind.GELU: [("Gelu", ["z"], {})],
    Kind.GELU_TANH: [("Gelu", ["z"], {"approximate": "tanh"})],
}


def write_network(path, kind, alert):
    """Within about `alert` of the intruder, climb or descend away from it, and keep doing so."""
    level = approximate(kind, np.array(0.125), np.array([0, -alert / 50])).sum()
    last, biases = np.zeros((9, 6)), np.full(9, -1000.0)
    last[0, :2], last[3, 2:], last[4, 2:] = 30, [1, -1, 9999, 0], [-1, 1, 0, 9999]
    first = np.zeros((6, 3))
    first[:4, 0], first[4:, 1:] = np.array([1, -1, 1, -1]) / 100, np.eye(2)
    biases[0], biases[3:5] = -30 * level - 5, -9999 * approximate(kind, np.array(1), np.zeros(1))
    constants = {"w": first, "b": [-alert / 100] * 2 + [0] * 4, "v": last, "c": biases}
    steps = enumerate(NODES[kind])
    nodes = [helper.make_node(name, given, [f"a{i}"], **more) for i, (name, given, more) in steps]
    graph = helper.make_graph(
        [
            helper.make_node("Gemm", ["x", "w", "b"], ["z"], transB=1),
            *nodes,
            helper.make_node("Gemm", [nodes[-1].output[0], "v", "c"], ["y"], transB=1),
        ],
        "policy",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, [1, 3])],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, [1, 9])],
        [numpy_helper.from_array(np.float32(value), name) for name, value in constants.items()],
    )
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 20)], ir_version=9), path)


@pytest.mark.long
@either_arithmetic
@pytest.mark.parametrize("kind", NODES, ids=lambda kind: kind.name)
def test_an_activation_of_the_verifier_checks(tmp_path, kind, arithmetic):
    spec = write_vertical(tmp_path / "inputs")
    write_network(spec.with_name("net.onnx"), kind, 500)
    overrides = 'networks.inputs=["h", "prev == \'DES1500\'", "prev == \'CL1500\'"]'
    overrides = overrides, "networks.files=net.onnx", f"networks.arithmetic={arithmetic}"
    folder = checked(spec, tmp_path / "proof", *overrides, *BRIEF)
    write_network(folder / "networks/net.onnx", kind, 450)
    seal(folder)
    assert_rejected(folder, "advisories", "is left out")


@pytest.mark.long
@pytest.mark.parametrize(
    ("spec", "override"),
    [
        ("drone/spec.toml", "networks.arithmetic=float32"),
        ("drone/heading.toml", "networks.files=heading_int8.onnx"),
    ],
)
def test_a_shared_drone_of_the_verifier_checks(shared, tmp_path, spec, override):
    checked(shared / spec, tmp_path, override)
