"""The operators that may act on the network's values, and the attributes that each may have."""

from typing import Any

from onnx import NodeProto, defs, helper

from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.onnx.linear import NOT_AFFINE
from formal_cas.problem.controllers.onnx.schema import RUNTIME_DOMAIN, VALUE_FIELDS, domain_of

_CONV = "auto_pad dilations group kernel_shape pads strides"
# The attributes whose meaning we give or know to be none. ONNX says at which opsets each exists.
_GROUPS = {
    "Gemm": "alpha beta transA transB broadcast",
    "Conv QLinearConv": _CONV,
    "Einsum": "equation",
    "BatchNormalization": "epsilon momentum spatial is_test training_mode",
    "Add Sub Mul Div": "broadcast axis",
    "Greater Less": "broadcast",
    "ReduceSum ReduceMean ReduceMax ReduceLogSumExp": "axes keepdims noop_with_empty_axes",
    "Clip": "min max",
    "LeakyRelu ThresholdedRelu Elu Swish": "alpha",
    "Selu": "alpha gamma",
    "HardSigmoid": "alpha beta",
    "Gelu": "approximate",
    "Cast": "to saturate round_mode",
    "CastLike": "saturate round_mode",
    "Dropout": "is_test ratio seed",
    "Constant": "value value_float value_floats value_int value_ints",
    "Shape": "start end",
    "Reshape": "allowzero",
    "Transpose": "perm",
    "Slice": "starts ends axes",
    "Split": "axis split num_outputs",
    "Squeeze Unsqueeze": "axes",
    "Flatten Gather Concat Softmax LogSoftmax": "axis",
    "ArgMax ArgMin": "axis keepdims select_last_index",
    "QuantizeLinear": "axis saturate block_size output_dtype",
    "DequantizeLinear": "axis block_size",
    "MatMul Sum Neg Min Max Identity Expand Size Relu PRelu Abs Tanh Sigmoid QLinearMatMul": "",
    "GreaterOrEqual LessOrEqual Not Where Erf Exp Log Pow": "",
    "ai.onnx.ml.Scaler": "offset scale",
    "ai.onnx.ml.ZipMap": "classlabels_int64s classlabels_strings",
    "ai.onnx.ml.ArrayFeatureExtractor": "",
}
_OF_THE_RUNTIME = {
    "FusedGemm": "alpha beta transA transB activation activation_alpha activation_beta "
    "activation_gamma",
    "QGemm": "alpha transA transB",
    "QuickGelu QLinearLeakyRelu": "alpha",
    "QuantizeLinear DequantizeLinear": "axis",
    "Gelu BiasGelu FastGelu QLinearAdd QLinearMul QLinearSigmoid": "",
}
ATTRIBUTES = {
    prefix + operator: attributes.split()
    for prefix, groups in (("", _GROUPS), (f"{RUNTIME_DOMAIN}.", _OF_THE_RUNTIME))
    for operators, attributes in groups.items()
    for operator in operators.split()
}
# Attributes that can have one meaning only are taken at any opset, as at this one.
_AT_ANY_OPSET = {("Gemm", "broadcast"): 6} | {("Constant", n): 13 for n in ATTRIBUTES["Constant"]}

_DYNAMIC = (
    "the network is dynamically quantised, and a proof of the original network does not cover "
    "it. Quantise it statically, with onnxruntime's quantize_static"
)
_ADVICE = {
    **dict.fromkeys(("DynamicQuantizeLinear", "com.microsoft.DynamicQuantizeMatMul"), _DYNAMIC),
    **dict.fromkeys(("RNN", "GRU", "LSTM"), "a controller's only memory is the previous advisory"),
    **dict.fromkeys(("Multinomial", "Bernoulli"), "export the policy with deterministic=True"),
    **dict.fromkeys(
        ("Sin", "Cos", "Atan", "Sqrt"), "if it acts on inputs, move it into networks.inputs"
    ),
    "com.microsoft.QLinearSoftmax": "quantise the network without its softmax",
}


def operator_of(node: NodeProto) -> str:
    domain = domain_of(node.domain)
    return f"{domain}.{node.op_type}" if domain else str(node.op_type)


def unsupported(operator: str) -> UnsupportedError:
    advice = (
        "use the file as it was exported, before any optimiser" if "." in operator else NOT_AFFINE
    )
    return UnsupportedError(
        f"the operator {operator!r} is not supported", _ADVICE.get(operator, advice)
    )


def read_attributes(node: NodeProto, opset: int) -> dict[str, Any]:
    """The node's attributes, once it is seen to have the form that its opset gives it."""
    operator, is_standard = operator_of(node), node.domain != RUNTIME_DOMAIN
    if is_standard and any(node.input[_schema(node, opset).max_input :]):
        raise UnsupportedError(f"it has {len(node.input)} operands, too many at opset {opset}")
    values: dict[str, Any] = {}
    for attribute in node.attribute:
        name, kind = attribute.name, attribute.type
        if name not in ATTRIBUTES.get(operator, [name]):
            raise UnsupportedError(f"the attribute {name!r} is not supported")
        if is_standard:
            defined = _schema(node, _AT_ANY_OPSET.get((operator, name), opset)).attributes
            if name not in defined:
                raise UnsupportedError(f"the attribute {name!r} does not exist at opset {opset}")
            kind = defined[name].type.value
        stores = {field.name for field, _ in attribute.ListFields()} & {*VALUE_FIELDS.values()}
        if name in values or attribute.type != kind or stores - {VALUE_FIELDS.get(kind)}:
            raise UnsupportedError(f"the attribute {name!r} is malformed")
        values[name] = helper.get_attribute_value(attribute)
    if values.get("saturate", 1) != 1:  # With another value, onnxruntime may write no result.
        raise UnsupportedError("saturate is not 1, which is only for 8-bit floats")
    return values


def _schema(node: NodeProto, opset: int) -> Any:
    try:
        return defs.get_schema(node.op_type, opset, domain_of(node.domain))
    except defs.SchemaError:
        raise UnsupportedError(f"the operator does not exist at opset {opset}") from None
