"""Reads an ONNX graph that is one chain of dense layers. docs/networks.md defines the forms."""

from dataclasses import dataclass
from pathlib import Path

from google.protobuf.message import DecodeError  # type: ignore[import-untyped,unused-ignore]
from onnx import GraphProto, ModelProto, NodeProto, ValueInfoProto

from formal_cas.errors import InputError
from formal_cas.problem.controllers.builder import UnsupportedError
from formal_cas.problem.controllers.limits import MAX_NODES
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.onnx.chain import Chain
from formal_cas.problem.controllers.onnx.choice import Best
from formal_cas.problem.controllers.onnx.schema import check_model, domain_of, opset
from formal_cas.problem.controllers.onnx.signatures import ATTRIBUTES, check_operator
from formal_cas.problem.controllers.onnx.tensors import TensorReader
from formal_cas.problem.controllers.plain_form import StepLog

_GENERAL_ADVICE = "export the network again, in a form that docs/networks.md lists"


@dataclass(frozen=True)
class OnnxNetwork:
    network: Network
    external_files: dict[str, bytes]
    log: StepLog
    rounds_square_roots: bool
    """Whether a factor of a BatchNormalization is only the float64 nearest to the true one."""
    chooses: bool


def parse_onnx(content: bytes, path: Path, best: Best) -> OnnxNetwork:
    """The network in an ONNX file's bytes. `best` is only held against a closing choice."""
    try:
        model = ModelProto.FromString(content)
    except DecodeError:
        raise InputError(
            f"{path}: this is not an ONNX model, or it is truncated; copy or export it again"
        ) from None
    graph, tensors = model.graph, TensorReader(path, len(content))
    place = ""
    try:
        if not graph.node:
            raise UnsupportedError("this is not an ONNX model, or its graph is empty")
        if len(graph.node) > MAX_NODES:
            raise UnsupportedError(f"it has {len(graph.node)} nodes; the limit is {MAX_NODES}")
        # An operator that we lack is the most useful thing to name, so it is looked for first.
        for number, node in enumerate(graph.node, 1):
            place = _place(number, node)
            check_operator(node)
        place = ""
        check_model(model)
        domains = {"", *(domain_of(node.domain) for node in graph.node)}
        opsets = {domain: opset(model, domain) for domain in sorted(domains)}
        chain = Chain(graph, tensors, best)
        for number, node in enumerate(graph.node, 1):
            place = _place(number, node)
            chain.follow(node, opsets[domain_of(node.domain)])
        place = ""
        chain.check_outputs([output.name for output in graph.output])
        for value in _declarations_with_effect(graph):
            chain.check_declared(value)
        builder = chain.network
        return OnnxNetwork(
            builder.finish(),
            tensors.files,
            builder.log,
            builder.rounds_square_roots,
            chain._choice is not None,
        )
    except UnsupportedError as error:
        advice = error.advice or _GENERAL_ADVICE
        raise InputError(f"{path}{place}: {error.cause}; {advice}") from None


def _place(number: int, node: NodeProto) -> str:
    operator = node.op_type if node.op_type in ATTRIBUTES else ""
    label = f"{operator} {node.name!r}" if node.name else operator
    return f", node {number}" + (f" ({label.strip()})" if label else "")


def _declarations_with_effect(graph: GraphProto) -> list[ValueInfoProto]:
    if all(node.op_type != "Shape" for node in graph.node):
        return []
    used = {name for node in graph.node for name in node.input}
    return [*graph.value_info, *(value for value in graph.output if value.name in used)]
