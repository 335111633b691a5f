"""The fields of an ONNX file. A runtime may act on any, so one not listed here refuses it."""

from dataclasses import dataclass
from typing import Any

from onnx import AttributeProto, GraphProto, ModelProto, defs, inliner

from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.limits import MAX_NODES

ML_DOMAIN, RUNTIME_DOMAIN = "ai.onnx.ml", "com.microsoft"
# The newest versions whose definitions were compared with this reader.
MAX_IR_VERSION = 14
MAX_OPSETS = {"": 29, ML_DOMAIN: 5, RUNTIME_DOMAIN: 1}
OLDEST_MEANING = 6

# Each form of these means the same at all the opsets that have it.
_ONE_MEANING = (
    "Add Clip Constant Conv Div Flatten Gemm Identity MatMul Max Min Mul Relu Reshape Squeeze Sub "
    "Transpose Unsqueeze"
)

NOTES = "doc_string metadata_props denotation"
VALUE_FIELDS: dict[int, str] = {
    AttributeProto.FLOAT: "f",
    AttributeProto.INT: "i",
    AttributeProto.STRING: "s",
    AttributeProto.TENSOR: "t",
    AttributeProto.FLOATS: "floats",
    AttributeProto.INTS: "ints",
    AttributeProto.STRINGS: "strings",
}
LIST_STORES = ("float_data", "double_data", "int32_data", "int64_data")
LIST_STORES_OF_OTHER_TYPES = ("string_data", "uint64_data")


@dataclass(frozen=True)
class Fields:
    """Of one message type, as names between spaces. Those without effect are not looked into."""

    understood: str
    without_effect: str = ""
    refused: str = ""


FIELDS = {
    "ModelProto": Fields(
        "graph opset_import ir_version",
        # `checked` inlines functions, and refuses sparse initializers that could have an effect.
        "producer_name producer_version domain model_version functions configuration",
        "training_info",
    ),
    "OperatorSetIdProto": Fields("domain version"),
    "GraphProto": Fields(
        "node initializer input output value_info",
        "name sparse_initializer",
        "quantization_annotation",
    ),
    "NodeProto": Fields(
        "op_type domain input output attribute", "name device_configurations", "overload"
    ),
    "AttributeProto": Fields(
        " ".join(["name type", *VALUE_FIELDS.values()]),
        refused="ref_attr_name g sparse_tensor tp tensors graphs sparse_tensors type_protos",
    ),
    "TensorProto": Fields(
        " ".join(
            [
                "name dims data_type data_location raw_data external_data",
                *LIST_STORES,
                *LIST_STORES_OF_OTHER_TYPES,
            ]
        ),
        refused="segment",
    ),
    "StringStringEntryProto": Fields("key value"),
    "ValueInfoProto": Fields("name type"),
    # The graph's input must be a tensor. Other values get their types from their nodes.
    "TypeProto": Fields(
        "tensor_type", "sequence_type map_type optional_type sparse_tensor_type opaque_type"
    ),
    "Tensor": Fields("elem_type shape"),
    "TensorShapeProto": Fields("dim"),
    "Dimension": Fields("dim_value dim_param"),
}
_ADVICE = {
    "sparse_tensor": "store each weight as a dense tensor",
    "training_info": "export the network for inference only",
    "quantization_annotation": "quantise it with onnxruntime's quantize_static",
}


def domain_of(name: str) -> str:
    return "" if name == "ai.onnx" else name


def checked(model: ModelProto) -> ModelProto:
    """The model with its local functions inlined, unless it has a part that we do not read."""
    if not model.graph.node or not model.graph.output:
        raise UnsupportedError("this is not an ONNX model, or its graph is empty")
    if model.ir_version > MAX_IR_VERSION:
        raise UnsupportedError(
            f"its IR version is {model.ir_version}, and the newest known is {MAX_IR_VERSION}",
            "export it for an older version of ONNX",
        )
    size = model.ByteSize()
    model.DiscardUnknownFields()
    if model.ByteSize() != size:
        raise UnsupportedError(
            "it has fields that the installed onnx package does not know",
            "update that package, or export the network again if the file is damaged",
        )
    for function in model.functions:
        domain = domain_of(function.domain)
        if domain == RUNTIME_DOMAIN or defs.has(str(function.name), str(domain)):
            raise UnsupportedError(
                f"its local function {function.name!r} could replace a standard operator",
                "inline it with onnx.inliner.inline_local_functions",
            )
    model = _inlined(model)
    _check_sparse_tensors_are_unused(model.graph)
    _check_fields(model, "model")
    return model


def _inlined(model: ModelProto) -> ModelProto:
    bodies = {(one.domain, one.name, one.overload): one.node for one in model.functions}
    nodes = list(model.graph.node)
    for node in nodes:  # Counting the calls too ends a function that calls itself.
        if any(attribute.HasField("g") for attribute in node.attribute):
            raise UnsupportedError(
                f"the operator {node.op_type!r} is not supported",
                "export the network by tracing, with no control flow",
            )
        nodes += bodies.get((node.domain, node.op_type, node.overload), ())
        if len(nodes) > MAX_NODES:
            raise UnsupportedError(f"it has over {MAX_NODES} nodes, which is the limit")
    if len(nodes) == len(model.graph.node):
        return model
    for function in model.functions:
        # Only a version of standard operators means anything, but the inliner compares them all.
        standard = [one for one in function.opset_import if domain_of(one.domain) in MAX_OPSETS]
        del function.opset_import[:]
        function.opset_import.extend(standard)
        for node in nodes:  # The inliner does not fill in the defaults of attributes.
            if (node.domain, node.op_type) == (function.domain, function.name):
                given = {attribute.name for attribute in node.attribute}
                node.attribute.extend(a for a in function.attribute_proto if a.name not in given)
    try:
        return inliner.inline_local_functions(model, convert_version=True)
    except Exception:  # The library raises many kinds.
        raise UnsupportedError(
            "its local functions cannot be inlined", "export without them"
        ) from None


def _check_sparse_tensors_are_unused(graph: GraphProto) -> None:
    taken = {name for node in graph.node for name in [*node.input, *node.output]}
    for values in (graph.input, graph.initializer, graph.output):
        taken |= {value.name for value in values}
    for tensor in graph.sparse_initializer:
        if tensor.values.name in taken:
            raise UnsupportedError(
                f"a runtime may take {tensor.values.name!r} from graph.sparse_initializer, "
                "which we do not read",
                "store each weight once, as a dense tensor",
            )


def _check_fields(message: Any, place: str) -> None:
    fields = FIELDS[message.DESCRIPTOR.name]
    for field, value in message.ListFields():
        if field.name in f"{NOTES} {fields.without_effect}".split() or value == "":
            continue
        if field.name not in fields.understood.split():
            raise UnsupportedError(
                f"it sets {place}.{field.name}, which a runtime may act on and we do not read",
                _ADVICE.get(field.name, "export the network without it"),
            )
        if field.message_type is not None:
            for part in [value] if hasattr(value, "ListFields") else value:
                _check_fields(part, f"{place}.{field.name}")


def opset(model: ModelProto, domain: str) -> int:
    """The version that gives the operators of a domain their meaning."""
    versions = {one.version for one in model.opset_import if domain_of(one.domain) == domain}
    if not versions and not domain and model.ir_version < 3:
        versions = {1}
    name = domain or "ai.onnx"
    has_one_meaning = {node.op_type for node in model.graph.node} <= {*_ONE_MEANING.split()}
    if not versions or (len(versions) > 1 and not has_one_meaning):
        raise UnsupportedError(f"it must import one opset of {name}, not {sorted(versions)}")
    for version in versions:
        if not 1 <= version <= MAX_OPSETS[domain]:
            raise UnsupportedError(
                f"it imports opset {version} of {name}, whose meaning we do not know",
                f"export it with opset {MAX_OPSETS[domain]} or an older one",
            )
    return max(versions) if domain else max(*versions, OLDEST_MEANING)
