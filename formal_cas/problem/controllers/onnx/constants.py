"""Nodes whose operands are all constants. ONNX's reference evaluator computes them."""

import warnings
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, defs, helper, numpy_helper, shape_inference

from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.onnx.node import Array, Node
from formal_cas.problem.controllers.onnx.shapes import check_size

COMPUTED_CONSTANTS = (
    "the constants that the graph computes from others are taken as ONNX's reference evaluator "
    "rounds them"
)
FOLD_IT = "fold the graph's constants, as onnxscript.optimizer.optimize does"
_RANDOM = ("Random", "Bernoulli", "Multinomial", "Dropout")
# These give one result on every runtime, so the claim need not speak of them.
_UNROUNDED = ("Cast", "ConstantOfShape", "Max", "Min", "Clip", "Neg", "Abs", "Where", "Tile")


def stored(attributes: dict[str, Any]) -> TensorProto | Array:
    """The value of a Constant node."""
    if len(attributes) != 1:
        raise UnsupportedError("a Constant must have exactly one value")
    ((name, value),) = attributes.items()
    if isinstance(value, TensorProto):
        return value
    return np.array(value, np.float32 if "float" in name else np.int64)


def computed(node: Node) -> list[Array]:
    """The results, each in its own type, as a runtime has them."""
    from onnx.reference import ReferenceEvaluator  # Most graphs need not wait for this.

    if node.operator.startswith(_RANDOM):
        raise UnsupportedError("it is random", "export the policy with deterministic=True")
    operands = {f"operand{at}": value for at, value in enumerate(node.operands) if node.has(at)}
    proto = helper.make_node(
        node.operator,
        [f"operand{at}" if node.has(at) else "" for at in range(len(node.operands))],
        [f"result{at}" for at in range(node.result_count)],
        **node.attributes,
    )
    try:
        shapes = _shapes(proto, node.opset, operands)
        with warnings.catch_warnings(action="ignore"):  # An infinity is refused where it is used.
            results: Any = ReferenceEvaluator(proto, opsets={"": node.opset}).run(None, operands)
    except UnsupportedError:
        raise
    except Exception:  # The library raises many kinds.
        raise UnsupportedError("its constant operands do not fit it", FOLD_IT) from None
    arrays = [np.asarray(result) for result in results]
    if [array.shape for array in arrays] != shapes or (
        "axis" in node.attributes and node.opset < 7
    ):
        raise UnsupportedError("its result on constants is not certain", FOLD_IT)
    if node.operator not in _UNROUNDED and any("float" in array.dtype.name for array in arrays):
        node.notes[COMPUTED_CONSTANTS] = None
    return arrays


def _shapes(proto: NodeProto, opset: int, operands: dict[str, Array]) -> list[tuple[int, ...]]:
    """The results' shapes, found first so that nothing huge is computed."""
    data = {name: numpy_helper.from_array(value) for name, value in operands.items()}
    types = {name: helper.make_tensor_type_proto(t.data_type, t.dims) for name, t in data.items()}
    schema = defs.get_schema(proto.op_type, opset)
    inferred = shape_inference.infer_node_outputs(schema, proto, types, data)
    shapes = []
    for name in proto.output:
        tensor = inferred[name].tensor_type
        if not tensor.HasField("shape") or not all(
            d.HasField("dim_value") for d in tensor.shape.dim
        ):
            raise UnsupportedError("the size of its result is not known beforehand", FOLD_IT)
        shapes.append(tuple(dimension.dim_value for dimension in tensor.shape.dim))
        check_size(shapes[-1])
    return shapes
