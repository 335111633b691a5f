"""A network file with new weights, in the format and with the scaling that it had."""

import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.arithmetic import EXACT, Arithmetic
from formal_cas.problem.controllers.loading import LoadedNetwork, load_network
from formal_cas.problem.controllers.network import AnyLayer, Network
from formal_cas.problem.controllers.nnet.saving import save_nnet

# The opset and IR version: old ones, which any runtime loads, unless Gelu needs newer ones.
_VERSIONS, _GELU_VERSIONS = (13, 8), (20, 9)
_OPERATORS = {
    **{Kind.RELU: "Relu", Kind.LEAKY: "PRelu", Kind.TANH: "Tanh", Kind.SIGMOID: "Sigmoid"},
    **{Kind.ELU: "Elu", Kind.SILU: "Sigmoid", Kind.GELU: "Gelu", Kind.GELU_TANH: "Gelu"},
}
_TANH_FORM: dict[str, Any] = {"approximate": "tanh"}


def kind_of(layer: AnyLayer) -> Kind | None:
    """The activation that all of its neurons have, if they have the same."""
    kinds, alphas = set(layer.kinds.tolist()), set(layer.alphas.tolist())
    if Kind.LEAKY in kinds and max(kinds) == Kind.LEAKY:
        return Kind.LEAKY  # A parametric ReLU may have slopes of 0 or 1.
    return Kind(kinds.pop()) if len(kinds) == len(alphas) == 1 else None


def trainable(file: LoadedNetwork) -> Network:
    """Its network. Raises InputError, with the reason, if training could not give one like it."""
    if not isinstance(network := file.controller, Network):
        raise InputError(
            f"{file.path}: repair cannot train a {network.noun}, since it needs the gradients of "
            "floating-point weights; repair the network that it was made from, make it again "
            "from the result, and verify that"
        )
    if not all(kind_of(layer) is not None for layer in network.layers):
        raise InputError(
            f"{file.path}: repair cannot train a network with branches, since it writes a plain "
            "chain of dense layers, each with one activation"
        )
    return network


def rewritten(
    file: LoadedNetwork,
    layers: tuple[AnyLayer, ...],
    best: Literal["max", "min"],
    output: str | None = None,
    arithmetic: Arithmetic = EXACT,
) -> bytes:
    """The last three are the spec's, with which the file was read."""
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as folder:
        for name, content in file.files.items():
            (Path(folder) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder) / name).write_bytes(content)
        path = Path(folder) / file.path.name
        # Read without the spec's scaling, which the spec will go on applying.
        old = load_network(path, best=best, output=output, arithmetic=arithmetic).network
        own = replace(old, layers=layers)
        own = own.negated() if own.output_scale < 0 else own
        if path.suffix.lower() == ".onnx":
            return plain_onnx(own, output or "scores")
        short = (
            replace(one, weights=_short(one.weights), biases=_short(one.biases))
            for one in own.layers
        )
        comment = f"Retrained by formal-cas repair, from the file with SHA-256 {file.sha256}"
        save_nnet(replace(own, layers=tuple(short)), path, comment)
        return path.read_bytes()


def _short(values: Floats) -> Floats:
    """The shortest decimals that give the same float32 numbers."""
    return values.astype(np.float32).astype(str).astype(np.float64)


def _is_float32(value: Fraction) -> bool:
    return float(np.float32(float(value))) == value


def plain_onnx(network: Network, output: str = "scores") -> bytes:
    """A plain graph: the clipping, the scaling, the dense layers and the scaling of the scores."""
    from onnx import TensorProto, helper, numpy_helper  # It takes a good part of a second.

    nodes, constants, names = list[Any](), list[Any](), ["inputs"]

    def node(operator: str, *operands: object, **attributes: Any) -> None:
        """It takes the latest value, and then the operands: constants, or names of values."""
        given = [names[-1]]
        for one in operands:
            given.append(one if isinstance(one, str) else f"constant{len(constants)}")
            if not isinstance(one, str):
                constants.append(numpy_helper.from_array(np.array(one, np.float32), given[-1]))
        names.append(f"value{len(names)}")
        nodes.append(helper.make_node(operator, given, names[-1:], **attributes))

    def add(operator: str, values: list[float], neutral: float) -> None:
        if any(value != neutral for value in values):
            node(operator, values)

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
        node("Gemm", layer.weights.T, layer.biases)
        if kind := kind_of(layer):
            attributes = {Kind.ELU: {"alpha": float(layer.alphas[0])}, Kind.GELU_TANH: _TANH_FORM}
            slopes = [layer.alphas] if kind == Kind.LEAKY else []
            node(_OPERATORS[kind], *slopes, **attributes.get(kind, {}))
            if kind == Kind.SILU:
                node("Mul", names[-2])
    add("Mul", [network.output_scale], 1)
    add("Add", [network.output_offset], 0)
    nodes[-1].output[0] = output
    first, last = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", count])
        for name, count in (("inputs", len(inputs)), (output, network.output_count))
    )
    graph = helper.make_graph(nodes, "repaired", [first], [last], constants)
    opset, version = _GELU_VERSIONS if any(n.op_type == "Gelu" for n in nodes) else _VERSIONS
    model = helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=version
    )
    return bytes(model.SerializeToString())
