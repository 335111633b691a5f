"""A network file with new weights, in the format and with the scaling that it had."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.loading import LoadedNetwork, load_network
from formal_cas.problem.controllers.network import Layer, Network
from formal_cas.problem.controllers.nnet.saving import save_nnet

_OPSET, _IR_VERSION = 13, 8


def rewritten(file: LoadedNetwork, layers: tuple[Layer, ...], best: Literal["max", "min"]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as folder:
        for name, content in file.files.items():
            (Path(folder) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder) / name).write_bytes(content)
        path = Path(folder) / file.path.name
        # Read without the spec's scaling, which the spec will go on applying.
        own = replace(load_network(path, best=best).network, layers=layers)
        own = own.negated() if own.output_scale < 0 else own
        if path.suffix.lower() == ".onnx":
            return plain_onnx(own)
        short = (Layer(_short(one.weights), _short(one.biases), one.relu) for one in own.layers)
        comment = f"Retrained by formal-cas repair, from the file with SHA-256 {file.sha256}"
        save_nnet(replace(own, layers=tuple(short)), path, comment)
        return path.read_bytes()


def _short(values: Floats) -> Floats:
    """The shortest decimals that give the same float32 numbers."""
    return values.astype(np.float32).astype(str).astype(np.float64)


def _is_float32(value: Fraction) -> bool:
    return float(np.float32(float(value))) == value


def plain_onnx(network: Network) -> bytes:
    """A plain graph: the clipping, the scaling, the dense layers and the scaling of the scores."""
    from onnx import TensorProto, helper, numpy_helper  # It takes a good part of a second.

    steps: list[tuple[str, list[object]]] = []

    def add(operator: str, values: list[float], neutral: float) -> None:
        if any(value != neutral for value in values):
            steps.append((operator, [values]))

    inputs = network.inputs
    add("Max", [-np.inf if i.minimum is None else float(i.minimum) for i in inputs], -np.inf)
    add("Min", [np.inf if i.maximum is None else float(i.maximum) for i in inputs], np.inf)
    if all(one.scale and _is_float32(one.mean) and _is_float32(one.spread) for one in inputs):
        add("Sub", [float(one.mean) for one in inputs], 0)
        add("Div", [float(one.spread) for one in inputs], 1)
    else:
        add("Mul", [float(one.scale) for one in inputs], 1)
        add("Add", [float(one.offset) for one in inputs], 0)
    for layer in network.layers:
        steps.append(("Gemm", [layer.weights.T, layer.biases]))
        steps += [("Relu", [])] * layer.relu
    add("Mul", [network.output_scale], 1)
    add("Add", [network.output_offset], 0)

    names = ["inputs", *(f"value{place}" for place in range(1, len(steps))), "scores"]
    nodes, constants = [], []
    for place, (operator, operands) in enumerate(steps):
        own = [
            numpy_helper.from_array(np.array(one, dtype=np.float32), f"constant{place}_{number}")
            for number, one in enumerate(operands)
        ]
        nodes.append(
            helper.make_node(operator, [names[place], *(c.name for c in own)], [names[place + 1]])
        )
        constants += own
    first, last = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", count])
        for name, count in (("inputs", len(inputs)), ("scores", network.output_count))
    )
    graph = helper.make_graph(nodes, "repaired", [first], [last], constants)
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION
    )
    return bytes(model.SerializeToString())
