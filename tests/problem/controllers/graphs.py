"""Writes small ONNX graphs, and runs them in onnxruntime."""

import numpy as np
import onnxruntime
from onnx import helper, numpy_helper

ML, RUNTIME = "ai.onnx.ml", "com.microsoft"
X = object()  # Stands for the running tensor.
RANDOM = np.random.default_rng(0)


def w(*shape):
    return RANDOM.normal(size=shape)


def ints(*values):
    return np.array(values, np.int64)


def op(name, *operands, **attributes):
    return name, operands or (X,), attributes


def model(shape, steps, dtype=np.float32, opset=17, constant_nodes=False):
    """An operand is X, an array, the name of an earlier result, or an `op` of constants."""
    nodes, initializers = [], []

    def add(step, running):
        name, operands, attributes = step
        names = [operand(value, running) for value in operands]
        nodes.append(helper.make_node(name, names, [f"t{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def operand(value, running):
        if value is X or isinstance(value, str):
            return running if value is X else value
        if isinstance(value, tuple):
            return add(value, running)
        array = np.asarray(value)
        array = array.astype(dtype) if array.dtype == np.float64 else array
        tensor = numpy_helper.from_array(array, f"c{len(initializers)}")
        if constant_nodes:
            return add(("Constant", (), {"value": tensor}), running)
        initializers.append(tensor)
        return tensor.name

    running = "x"
    for step in steps:
        running = add(step, running)
    kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    ends = [[helper.make_tensor_value_info(n, kind, s)] for n, s in (("x", shape), (running, None))]
    graph = helper.make_graph(nodes, "net", *ends, initializers)
    imports = [helper.make_opsetid(*one) for one in (("", opset), (ML, 1), (RUNTIME, 1))]
    return helper.make_model(graph, opset_imports=imports, ir_version=8)


def runtime_outputs(proto, points, optimised=False):
    """For each point, onnxruntime's value of each output of the graph."""
    options = onnxruntime.SessionOptions()
    if not optimised:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(proto.SerializeToString(), options)

    def feed(point):
        for source in session.get_inputs():
            shape = [size if isinstance(size, int) and size > 0 else 1 for size in source.shape]
            part, point = np.split(point, [np.prod(shape, dtype=int)])
            dtype = np.float32 if source.type == "tensor(float)" else np.float64
            yield source.name, part.astype(dtype).reshape(shape)

    return [session.run(None, dict(feed(point))) for point in points]


def run(proto, points):
    """The first output at each point."""
    return np.array([np.ravel(outputs[0]) for outputs in runtime_outputs(proto, points)])


FIRST, RELU, LAST = op("Gemm", X, w(3, 5), w(5)), op("Relu"), op("Gemm", X, w(5, 4), w(4))
BODY = [FIRST, RELU, LAST]
ROW = ["batch", 3]
