"""Random ONNX graphs of every accepted form, and changes that take them to the edge of it."""

import math

import numpy as np
from onnx import AttributeProto, TensorProto, defs, helper

from formal_cas.problem.controllers.onnx.signatures import ATTRIBUTES
from tests.problem.controllers.graphs import ML, X, ints, model, op

OPSETS = [6, 7, 9, 10, 11, 12, 13, 14, 15, 18, 21, 29]
INPUTS = [["n", 3], [1, 3], [-1, 3], [3], [3, 1], [1, 1, 3], [1, 1, 1, 3], ["n", 3, 1, 1]]


class Graph:
    """Draws a network of 3 inputs and `scores` scores. Each method gives the next steps."""

    def __init__(self, random):
        self._random = random
        self._opset = self._pick(OPSETS)
        self._dtype = self._pick([np.float32] * 4 + [np.float64])
        self.scores = self._pick([9] * 9 + [2])
        self.best = "max"
        declared = self._pick(INPUTS)
        self._shape = tuple(size if size in (1, 3) else 1 for size in declared)
        self._drawn = []
        widths = [self._pick([1, 2, 4]) for _ in range(random.integers(3))]
        self._add_some()
        for width in widths:
            self._dense(width)
            self._add_some()
            self._drawn += self._relu() if random.random() < 0.9 else []
            self._add_some()
        self._dense(9 if self.scores == 9 else 1)
        self._add_some()
        self._drawn += self._choice() if self.scores == 9 else self._two_classes()
        self.proto = model(declared, self._drawn, self._dtype, self._opset, random.random() < 0.3)
        self.proto.graph.output[0].ClearField("type")
        if self.scores == 2:
            *_, sigmoid, _, concat = (n for n in self.proto.graph.node if n.op_type != "Constant")
            concat.input[1] = sigmoid.output[0]

    def _pick(self, options):
        return options[self._random.integers(len(options))]

    def _values(self, *shape):
        return self._random.normal(size=shape)

    def _constant(self):
        """One that broadcasts over the running tensor, often with a special value."""
        special = np.full(self._pick([(), (1,), self._shape]), self._pick([0.0, 1.0, -1.0, 0.5]))
        return self._pick([special, self._values(), self._values(*self._shape)])

    def _add_some(self):
        kinds = [self._arithmetic, self._arithmetic, self._clip, self._relu, self._idle]
        kinds += [self._reshape, self._normalize]
        while self._random.random() < 0.3:
            self._drawn += self._pick(kinds)()

    def _dense(self, width):
        size, old = math.prod(self._shape), {"broadcast": 1} if self._opset == 6 else {}
        form = self._pick(["Gemm", "Gemm", "Gemm on a column", "MatMul", "column", "Conv"])
        factors = self._pick([{}, {}, {}, {"alpha": -0.3}, {"alpha": 2.0, "beta": 0.7}])
        if form == "Conv" and self._dtype is np.float32:
            self._drawn += self._reshape(self._pick([(1, size, 1), (1, 1, 1, size)]))
            step = op("Conv", X, self._values(width, *self._shape[1:]), self._values(width))
            self._shape = (1, width, *[1] * len(self._shape[2:]))
        elif form == "Gemm":
            others = [(size,), (1, 1, 1, size)] if self._opset in (6, 29) else []
            self._drawn += self._reshape(self._pick([(1, size), *others]))
            bias = self._pick([self._values(width), self._values(1), np.zeros(width)])
            step = op("Gemm", X, self._values(width, size), bias, transB=1, **factors, **old)
            self._shape = (*self._shape[:-1], width) if self._opset == 29 else (1, width)
        elif form == "Gemm on a column":
            self._drawn += self._reshape((size, 1))
            weights, bias = self._values(size, width), self._values(width, 1)
            step, self._shape = op("Gemm", weights, X, bias, transA=1, **factors), (width, 1)
        elif form == "column":
            self._drawn += self._reshape((size, 1))
            step, self._shape = op("MatMul", self._values(width, size), X), (width, 1)
        else:
            self._drawn += self._reshape(self._pick([(size,), (1, size), (1, 1, size)]))
            step = op("MatMul", X, op("Transpose", self._values(width, size)))
            self._shape = (*self._shape[:-1], width)
        self._drawn.append(step)

    def _arithmetic(self):
        name, constant = self._pick(["Add", "Sub", "Mul", "Div", "Neg"]), self._constant()
        if name == "Neg":
            return [op("Neg")]
        if name == "Div":
            return [op("Div", X, self._pick([constant + 2, np.array(-4.0)]))]
        if self._opset == 6:
            return [op(name, X, constant, broadcast=1, **self._pick([{}, {}, {"axis": 0}]))]
        return [op(name, *self._pick([(X, constant), (constant, X)]))]

    def _clip(self):
        low, high = self._pick([(0.0, 6.0), (-0.5, 0.3), (-np.inf, 1.0), (-1.0, np.inf)])
        clip = op("Clip", min=low, max=high) if self._opset < 11 else op("Clip", X, low, high)
        return [self._pick([clip, op("Max", X, self._constant()), op("Min", self._constant(), X)])]

    def _relu(self):
        forms = [op("Relu")] * 4 + [op("LeakyRelu", alpha=0.0), op("PRelu", X, [0.0])]
        if self._opset >= 10:
            zeros, kind = op("Expand", 0.0, op("Shape")), self._kind(self._dtype)
            forms += [op("ThresholdedRelu", alpha=0.0), op("Max", X, zeros)]
            forms += [op("Where", op("Greater", X, 0.0), X, zeros)]
            forms += [op("Where", op("Cast", op("Less", X, 0.0), to=TensorProto.BOOL), 0.0, X)]
            forms += [op("Mul", op("Cast", op("Greater", X, 0.0), to=kind), X)]
        return [self._pick(forms)]

    def _idle(self):
        forms = [op("Identity"), op("Cast", to=self._kind(self._dtype))]
        forms += [op("Dropout", is_test=1) if self._opset == 6 else op("Dropout")]
        forms += [op("Dropout", X, 0.5, False)] * (self._opset >= 12)
        forms += [op("CastLike", X, 1.0)] * (self._opset >= 15)
        return [self._pick(forms)]

    def _reshape(self, shape=None):
        before, size = self._shape, math.prod(self._shape)
        self._shape = shape or self._pick([(size,), (1, size), (size, 1), (1, size, 1)])
        if self._shape == before:
            return []
        forms = [op("Reshape", X, ints(*self._shape))]
        forms += [op("Reshape", X, op("Cast", np.array(self._shape, float), to=TensorProto.INT64))]
        if self._shape == (1, size):
            count = op("ReduceProd", op("Shape"))
            forms += [op("Flatten", axis=0), op("Reshape", X, op("Concat", ints(1), count, axis=0))]
        if self._shape == before[::-1]:
            forms += [op("Transpose")]
        if self._shape == (1, *before):
            forms += [self._with_axes("Unsqueeze", 0)]
        if before == (1, *self._shape):
            forms += [self._with_axes("Squeeze", 0), op("Gather", X, np.int64(0))]
        if before[0] == self._shape[0] == 1 and self._opset >= 10:
            batch = op("Mul", op("Slice", op("Shape"), ints(0), ints(1)), ints(1))
            forms += [op("Reshape", X, op("Concat", batch, ints(*self._shape[1:]), axis=0))]
        return [self._pick(forms)]

    def _with_axes(self, name, axis):
        return op(name, axes=[axis]) if self._opset < 13 else op(name, X, ints(axis))

    def _normalize(self):
        size = math.prod(self._shape)
        steps, (a, b, c, d) = self._reshape((1, size)), self._values(4, size)
        if self._dtype is np.float32 and self._random.random() < 0.3:
            return [*steps, op("Scaler", offset=a.tolist(), scale=b.tolist(), domain=ML)]
        options = self._pick([{}, {"epsilon": 0.5}]) | ({"is_test": 1} if self._opset == 6 else {})
        return [*steps, op("BatchNormalization", X, a, b, c, d**2 + 0.1, **options)]

    def _choice(self):
        axis = self._shape.index(9)
        steps = self._pick([[], [], [op("Softmax", axis=axis)], [op("LogSoftmax", axis=axis)]])
        last = self._pick(["scores", "scores", "ArgMax", "label", "ArgMin"])
        if last == "ArgMin":
            self.best = "min"
            return [op("ArgMin", axis=axis, keepdims=0)]
        steps += [op("ArgMax", axis=axis)] * (last != "scores")
        label = op("ArrayFeatureExtractor", ints(*range(9)), X, domain=ML)
        return steps + [label, op("Cast", to=TensorProto.INT32)] * (last == "label")

    def _two_classes(self):
        join = op("Concat", X, "the Sigmoid", axis=1)
        return [*self._reshape((1, 1)), op("Sigmoid"), op("Sub", 1.0, X), join]

    @staticmethod
    def _kind(dtype):
        return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def mutate(proto, random):
    """Changes one thing, which may or may not leave a graph that means something."""

    def pick(options):
        return options[random.integers(len(options))]

    graph, node = proto.graph, pick(proto.graph.node)
    names = ["x", "", *(n.output[0] for n in graph.node), *(t.name for t in graph.initializer)]
    tensors = [*graph.initializer, *(a.t for n in graph.node for a in n.attribute if a.t.dims)]
    match random.integers(10):
        case 0:
            proto.opset_import[0].version = pick([*OPSETS, 1, 30])
        case 1:
            node.op_type = pick(sorted(name for name in ATTRIBUTES if "." not in name))
        case 2:
            node.input.reverse()
        case 3 if node.input:
            node.input[random.integers(len(node.input))] = pick(names)
        case 4 if node.input and random.random() < 0.5:
            node.input.pop()
        case 4:
            node.input.append(pick(names))
        case 5 if tensors:
            dims = pick(tensors).dims
            dims[:] = pick([[1, *dims], [*dims, 1], dims[::-1], [math.prod(dims)]])
        case 6:
            graph.output.add(name=pick(names))
        case 7:
            shape = [pick([1, 3, "n"]) for _ in range(random.integers(1, 4))]
            graph.value_info.append(helper.make_tensor_value_info(pick(names), 1, shape))
        case _:
            _set_attribute(node, pick)


def _set_attribute(node, pick):
    """Any that the operator has had at any opset."""
    known = {}
    for opset in OPSETS:
        if defs.has(node.op_type, opset, node.domain):
            known |= defs.get_schema(node.op_type, opset, node.domain).attributes
    values = {
        AttributeProto.INT: [-2, -1, 0, 1, 1, 2, 7, 9, 10],
        AttributeProto.FLOAT: [0.0, 1.0, -0.5, math.inf, math.nan],
        AttributeProto.INTS: [[0], [1], [-1], [0, 1], [1, 0], [1, 1]],
        AttributeProto.FLOATS: [[2.0], [1.0, 2.0, 3.0]],
        AttributeProto.STRING: ["VALID", "SAME_UPPER"],
    }
    if names := sorted(name for name in known if int(known[name].type) in values):
        name = pick(names)
        others = [one for one in node.attribute if one.name != name]
        del node.attribute[:]
        node.attribute.extend(others)
        node.attribute.append(helper.make_attribute(name, pick(values[int(known[name].type)])))
