"""What onnxruntime's quantiser writes, against onnxruntime itself, at rounding ties too."""

import logging
from dataclasses import replace
from fractions import Fraction

import numpy as np
import onnx
import pytest
from onnxruntime import quantization
from onnxruntime.quantization import QuantFormat, QuantType

from formal_cas.errors import InputError, ToolError
from formal_cas.problem.controllers.arithmetic import EXACT
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.onnx.runtime import compare
from formal_cas.problem.controllers.quantised import Lookup
from tests.problem.controllers.graphs import RELU, ROW, X, model, op, runtime_outputs, w

FIRST, LAST = op("Gemm", X, w(8, 3), w(8), transB=1), op("Gemm", X, w(8, 4), w(4))
NETWORKS = {
    "relu": [FIRST, RELU, op("Gemm", X, w(8, 8), w(8)), op("Clip", X, 0.0, 6.0), LAST],
    "keras": [
        op("Sub", X, w(3)),
        op("Mul", X, w(3)),
        op("MatMul", X, w(3, 8)),
        op("Add", X, w(8)),
        RELU,
        LAST,
    ],
    "smooth": [FIRST, op("Sigmoid"), op("Gemm", X, w(8, 8), w(8)), op("Tanh"), LAST],
    "leaky": [FIRST, op("LeakyRelu", alpha=0.2), LAST],
}
# Seven-bit weights keep the sums of older processors from saturating, which is outside the claim.
FORMS = {
    "QDQ": {"quant_format": QuantFormat.QDQ},
    "QDQ by channel": {"quant_format": QuantFormat.QDQ, "per_channel": True},
    "QOperator": {"quant_format": QuantFormat.QOperator, "activation_type": QuantType.QUInt8},
    "QOperator by channel": {
        "quant_format": QuantFormat.QOperator,
        "activation_type": QuantType.QUInt8,
        "per_channel": True,
    },
}


class Samples(quantization.CalibrationDataReader):
    def __init__(self):
        self.rest = iter(np.random.default_rng(0).normal(size=(50, 1, 3)).astype(np.float32))

    def get_next(self):
        return None if (point := next(self.rest, None)) is None else {"x": point}


@pytest.fixture
def quantise(tmp_path, caplog):
    caplog.set_level(logging.ERROR)

    def write(steps, **options):
        onnx.save(model(ROW, steps), tmp_path / "float.onnx")
        path = tmp_path / "int8.onnx"
        quantization.quantize_static(
            tmp_path / "float.onnx", path, Samples(), reduce_range=True, **options
        )
        return path

    return write


def box_of(point):
    return [(Fraction(x), Fraction(x)) for x in point]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", NETWORKS)
def test_the_runtimes_integers_are_within_the_bounds(quantise, name, form):
    path = quantise(NETWORKS[name], **FORMS[form])
    loaded = load_network(path)
    compare(loaded, loaded.onnx)
    network, random = loaded.controller, np.random.default_rng(1)
    points = 1.5 * random.normal(size=(300, 3))
    step = float(network.input_step)
    ties = (np.rint(points[:100] / step) + 0.5) * step
    points[:100] = [
        [
            float((Fraction(t) - m.offset) / m.scale)
            for t, m in zip(row, network.inputs, strict=True)
        ]
        for row in ties
    ]
    points = points.astype(np.float32).astype(float)
    integers = np.array([network.input_integers(box_of(point)) for point in points], float)
    assert (integers[:100, :, 0] < integers[:100, :, 1]).mean() > 0.5
    low, high = network.output_bounds(integers[..., 0], integers[..., 1])
    assert (low == high).all(axis=1)[100:].mean() > 0.7
    assert ((low <= network.outputs(points)) & (network.outputs(points) <= high)).all()
    for optimised in (False, True):
        results = runtime_outputs(onnx.load(path), points, optimised)
        theirs = np.rint(np.array([one[0][0] for one in results]) / network.output_scale)
        assert ((low <= theirs) & (theirs <= high)).all()
        for point, scores in list(zip(points, theirs, strict=True))[90:120]:
            assert all(
                scores[a] == scores.max() for a in network.sure_winners(box_of(point), EXACT)
            )


def quantiser(scale, zero=0):
    return [op(name, X, scale, np.int8(zero)) for name in ("QuantizeLinear", "DequantizeLinear")]


def test_a_half_rounds_either_way_and_tied_integers_both_win(load):
    network = load(
        model([1, 2], [*quantiser(0.5, 3), op("MatMul", X, np.eye(2)), *quantiser(1.0)])
    ).controller
    assert network.input_limits == (-131, 124)
    assert network.input_integers(box_of([0.25, 1000])) == [(0, 1), (124, 124)]
    assert network.sure_winners(box_of([2.1, 1.9]), EXACT) == {0, 1}
    assert network.sure_winners(box_of([2.0, 1.5]), EXACT) == {0}
    assert network.negated().sure_winners(box_of([2.0, 1.5]), EXACT) == {1}
    assert network.sure_winners(box_of([1.5, 1.5]), EXACT) == set()


def test_a_last_layer_may_stay_in_floating_point(load):
    loaded = load(model(ROW, [*quantiser(0.05), FIRST, RELU, *quantiser(0.1), LAST, op("Softmax")]))
    assert loaded.controller.steps[-1].limits is None
    compare(loaded, loaded.onnx)


def test_a_lookup_that_is_not_monotone_is_bounded_inside_a_range():
    table = np.array([2.0, -1.0, 5.0, 3.0])
    low, high = Lookup(-1, table, table).bounds(np.array([-1.0, 2.0]), np.array([2.0, 2.0]))
    assert (low.tolist(), high.tolist()) == ([-1, 3], [5, 3])


def test_a_rounding_that_is_misread_stops_the_run(quantise):
    loaded = load_network(quantise(NETWORKS["relu"]))
    first, *rest = loaded.controller.steps
    floored = replace(loaded.controller, steps=(replace(first, biases=first.biases - 0.5), *rest))
    with pytest.raises(ToolError):
        compare(replace(loaded, controller=floored), loaded.onnx)
    with pytest.raises(InputError, match="the file holds a quantised network"):
        assert loaded.network


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([FIRST, *quantiser(0.1), LAST], "the first quantiser must take all the inputs"),
        ([*quantiser(0.1), FIRST, RELU, LAST], "an activation's result is not quantised"),
        ([*quantiser(0.1), op("Add", X, X), FIRST], "branches of a quantised network"),
        ([quantiser(0.1)[0], quantiser(0.1, 1)[1], FIRST], "its zero point is not"),
        ([*quantiser(0.1), FIRST, op("Softmax"), *quantiser(0.01)], "may only end a graph"),
    ],
)
def test_other_forms_are_refused(load, steps, cause):
    with pytest.raises(InputError, match=cause):
        load(model(ROW, steps))
