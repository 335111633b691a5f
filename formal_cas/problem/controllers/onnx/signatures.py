"""The operators that we read, and the attributes and operands that each may have."""

from typing import Any

from onnx import NodeProto, defs, helper

from formal_cas.problem.controllers.builder import UnsupportedError
from formal_cas.problem.controllers.onnx.schema import ML_DOMAIN, VALUE_FIELDS, domain_of

# The attributes whose meaning we give or know to be none. ONNX says at which opsets each exists.
ATTRIBUTES = {
    "Gemm": "alpha beta transA transB broadcast",
    "Conv": "auto_pad dilations group kernel_shape pads strides",
    "BatchNormalization": "epsilon momentum spatial is_test training_mode",
    "Clip": "min max",
    "Cast": "to saturate round_mode",
    "CastLike": "saturate round_mode",
    "Dropout": "is_test ratio seed",
    "Reshape": "allowzero",
    "Transpose": "perm",
    "Constant": "value value_float value_floats value_int value_ints",
    "ConstantOfShape": "value",
    "Shape": "start end",
    "Slice": "starts ends axes",
    "ReduceProd": "axes keepdims",
    "Scaler": "offset scale",
    "ZipMap": "classlabels_int64s classlabels_strings",
    **dict.fromkeys(("Add", "Sub", "Mul", "Div"), "broadcast axis"),
    **dict.fromkeys(("Greater", "Less"), "broadcast"),
    **dict.fromkeys(("LeakyRelu", "ThresholdedRelu"), "alpha"),
    **dict.fromkeys(("Squeeze", "Unsqueeze"), "axes"),
    **dict.fromkeys(("Flatten", "Gather", "Concat", "Softmax", "LogSoftmax"), "axis"),
    **dict.fromkeys(("ArgMax", "ArgMin"), "axis keepdims select_last_index"),
    **dict.fromkeys(("MatMul", "Neg", "Relu", "PRelu", "Min", "Max", "Identity", "Expand"), ""),
    **dict.fromkeys(("GreaterOrEqual", "LessOrEqual", "Where", "Sigmoid"), ""),
    "ArrayFeatureExtractor": "",
}
_OF_ML_DOMAIN = ("Scaler", "ZipMap", "ArrayFeatureExtractor")
# Attributes that can have one meaning only are taken at any opset, as at this one.
_AT_ANY_OPSET = {("Gemm", "broadcast"): 6} | {
    ("Constant", name): 13 for name in ATTRIBUTES["Constant"].split()
}

FOLD_IT = "export with constant folding, which torch does from opset 9"
ONLY_RELU = (
    "only ReLU networks can be verified. If it comes last and keeps the order of the scores, "
    "export the network without it; otherwise train the network with ReLU"
)
_OTHER_ACTIVATIONS = (
    "Tanh Elu Selu Celu Gelu Erf Softplus Softsign HardSigmoid HardSwish Mish Swish"
)
_ADVICE = {
    **dict.fromkeys(_OTHER_ACTIVATIONS.split(), ONLY_RELU),
    **dict.fromkeys(
        ("QuantizeLinear", "DequantizeLinear", "DynamicQuantizeLinear"),
        "export the network before it is quantized",
    ),
    **dict.fromkeys(("If", "Loop", "Scan"), "export the network by tracing, with no control flow"),
    **dict.fromkeys(("Sqrt", "Reciprocal", "Pow", "ReduceL2"), f"if it acts on weights, {FOLD_IT}"),
    "Einsum": "write the layer as Linear, Dense or a matrix product",
}


def check_operator(node: NodeProto) -> None:
    domain = domain_of(node.domain)
    if node.op_type in ATTRIBUTES and domain == (
        ML_DOMAIN if node.op_type in _OF_ML_DOMAIN else ""
    ):
        return
    name = f"{domain}.{node.op_type}" if domain else node.op_type
    advice = f"build the network from {', '.join(sorted(ATTRIBUTES))}"
    if domain not in ("", ML_DOMAIN):
        advice = "export standard operators only: inline local functions, and do not fuse nodes"
    raise UnsupportedError(f"the operator {name!r} is not supported", _ADVICE.get(name, advice))


def read_attributes(node: NodeProto, opset: int) -> dict[str, Any]:
    """The node's attributes, once it is seen to have the form that its opset gives it."""
    schema = _schema(node, opset)
    most_operands = 2 if node.op_type in ("Min", "Max") else schema.max_input
    if any(node.input[most_operands:]):
        raise UnsupportedError(f"it has {len(node.input)} operands, too many at opset {opset}")
    if not node.output or any(node.output[2 if node.op_type == "Dropout" else 1 :]):
        raise UnsupportedError(
            f"it has {len(node.output)} results, not one", "export the network in eval mode"
        )
    values: dict[str, Any] = {}
    for attribute in node.attribute:
        name = attribute.name
        if name not in ATTRIBUTES[node.op_type].split():
            raise UnsupportedError(f"the attribute {name!r} is not supported")
        defined = _schema(node, _AT_ANY_OPSET.get((node.op_type, name), opset)).attributes
        if name not in defined:
            raise UnsupportedError(f"the attribute {name!r} does not exist at opset {opset}")
        stores = {field.name for field, _ in attribute.ListFields()} & {*VALUE_FIELDS.values()}
        is_typed = attribute.type == defined[name].type.value
        if name in values or not is_typed or stores - {VALUE_FIELDS[attribute.type]}:
            raise UnsupportedError(f"the attribute {name!r} is malformed")
        values[name] = helper.get_attribute_value(attribute)
    if values.get("saturate", 1) != 1:  # With another value, onnxruntime may write no result.
        raise UnsupportedError("saturate is not 1, which is only for casts to 8-bit floats")
    return values


def _schema(node: NodeProto, opset: int) -> Any:
    try:
        return defs.get_schema(node.op_type, opset, domain_of(node.domain))
    except defs.SchemaError:
        raise UnsupportedError(f"the operator does not exist at opset {opset}") from None
