"""One small closed loop with a controller of each kind: a drone that turns from a near intruder."""

import logging
from itertools import product

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnxruntime import quantization

SPEC = """format = 1
system = "horizontal"
units = "m"
advisories = [
    { name = "HOLD", turn = 0 },
    { name = "LEFT", turn = 15, sense = "left" },
    { name = "RIGHT", turn = -15, sense = "right" },
]

[domain]
range = 400

[networks]
files = "FILE"
inputs = ["x / 400", "y / 400", "heading / pi"]

[model]
own_speed = 15
intruder_speed = 10
tau = "zero"

[initial]
x = [330, 340]
y = [-25, -15]
heading = [178, 180]

[property]
separation = 30
horizon = 20

[[rules]]
name = "quiet-when-far"
where = { x = [300, 380], y = [-100, 100] }
only = ["HOLD"]

[[rules]]
name = "never-left"
where = { x = [0, 380], y = [-100, 100] }
only = ["HOLD", "RIGHT"]
"""
FILES = {
    "smooth": "tanh.onnx",
    "leaky": "leaky.onnx",
    "int8": "int8.onnx",
    "table": "table.csv",
    "relu": "relu.onnx",
}


def _write_network(path, activation):
    """HOLD scores 0. The others score about 0.6 - x ∓ y / 8, with a little of the heading."""
    first = np.array([[-1, 0, 0.01], [1, 0, -0.01], [0, 1, 0.01], [0, -1, -0.01]])
    last = np.array([[0, 0, 0, 0], [1, -1, -0.125, 0.125], [1, -1, 0.125, -0.125]])
    constants = {
        "first": first,
        "shift": np.array([0.6, -0.6, 0, 0]),
        "last": last,
        "bias": np.zeros(3),
    }
    nodes = [
        helper.make_node("Gemm", ["x", "first", "shift"], ["sums"], transB=1),
        helper.make_node(activation, ["sums"], ["hidden"]),
        helper.make_node("Gemm", ["hidden", "last", "bias"], ["scores"], transB=1),
    ]
    ends = [[helper.make_tensor_value_info(n, TensorProto.FLOAT, [1, 3])] for n in ("x", "scores")]
    tensors = [numpy_helper.from_array(v.astype(np.float32), n) for n, v in constants.items()]
    graph = helper.make_graph(nodes, "drone", *ends, tensors)
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)


class _Corners(quantization.CalibrationDataReader):
    def __init__(self):
        self._rest = product((-1.0, 1.0), repeat=3)

    def get_next(self):
        point = next(self._rest, None)
        return point and {"x": np.array([point], np.float32)}


def _write_table(path):
    """After LEFT it goes on turning left, so each previous advisory has a table of its own."""
    axis, rows = np.linspace(-1, 1, 9), ["x,y,heading,prev,HOLD,LEFT,RIGHT"]
    for x, y, heading, previous in product(axis, axis, (-1, 1), ("HOLD", "LEFT", "RIGHT")):
        lean = {"HOLD": 0.01, "LEFT": 0.05, "RIGHT": -0.05}[previous] - y / 8
        rows.append(f"{x},{y},{heading},{previous},0,{0.6 - x + lean},{0.6 - x - lean}")
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")


def write_drone(folder):
    """For each kind, its spec."""
    for kind, activation in (("smooth", "Tanh"), ("leaky", "LeakyRelu"), ("relu", "Relu")):
        _write_network(folder / FILES[kind], activation)
    logging.disable(logging.WARNING)  # The quantiser advises a step that this graph needs not.
    try:
        # Seven-bit weights keep older processors from saturating, which is outside the claim.
        quantization.quantize_static(
            folder / FILES["relu"], folder / FILES["int8"], _Corners(), reduce_range=True
        )
    finally:
        logging.disable(logging.NOTSET)
    _write_table(folder / FILES["table"])
    for kind, name in FILES.items():
        (folder / f"{kind}.toml").write_text(SPEC.replace("FILE", name), encoding="utf-8")
    return {kind: folder / f"{kind}.toml" for kind in FILES}
