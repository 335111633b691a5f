"""Each accepted form of graph against onnxruntime, and each refused one."""

import re
from fractions import Fraction

import numpy as np
import pytest
from onnx import AttributeProto, helper

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.rounded import rounding_errors
from tests.problem.controllers.graphs import (
    BODY,
    FIRST,
    LAST,
    RELU,
    ROW,
    X,
    ints,
    model,
    op,
    run,
    w,
)

FORMS = {
    "Gemm": (ROW, BODY),
    "Gemm transB": ([1, 3], [op("Gemm", X, w(3, 3), w(1, 3), transB=1), RELU, FIRST]),
    "Gemm transA": ([3, "batch"], [op("Gemm", X, w(3, 5), w(5), transA=1), RELU, LAST]),
    "Gemm both": ([3, 1], [op("Gemm", X, w(5, 3), w(5), transA=1, transB=1), RELU, LAST]),
    "Gemm on a column": ([3, 1], [op("Gemm", w(3, 3), X, w(3, 1)), RELU, op("Gemm", w(2, 3), X)]),
    "Gemm on a row as B": ([1, 3], [op("Gemm", w(3, 3), X, w(3, 1), transA=1, transB=1)]),
    "Gemm alpha beta": (
        ROW,
        [
            op("Gemm", X, w(3, 5), w(5), alpha=0.3, beta=-1.7),
            RELU,
            op("Gemm", X, w(5, 4), w(4), alpha=-0.7, beta=0.1),
        ],
    ),
    "Gemm one C": (ROW, [op("Gemm", X, w(3, 5), w(1), alpha=0.3), RELU, LAST]),
    "Gemm negative alpha last": (ROW, [FIRST, RELU, op("Gemm", X, w(5, 4), alpha=-0.3)]),
    "MatMul Add": ([None, 3], [op("MatMul", X, w(3, 5)), op("Add", X, w(5)), RELU, LAST]),
    "MatMul Add swapped": ([3], [op("MatMul", w(3, 3), X), op("Add", w(3), X), RELU]),
    "MatMul on a column": ([1, 3, 1], [op("MatMul", w(3, 3), X), op("Add", w(3, 1), X)]),
    "MatMul twice": ([1, 1, 3], [op("MatMul", X, w(3, 5)), op("MatMul", X, w(5, 2))]),
    "transposed weights": (ROW, [op("MatMul", X, op("Transpose", op("Identity", w(3, 3))))]),
    "second Add": (ROW, [FIRST, op("Add", X, w(5)), op("Sub", w(5), X), RELU, LAST]),
    "batch norm": (ROW, [FIRST, RELU, op("Mul", X, w(5)), op("Add", X, w(5)), LAST]),
    "hidden Div": (ROW, [FIRST, op("Div", X, 4.0), RELU, RELU, LAST]),
    "output scaling": (ROW, [*BODY, op("Div", X, -3.0), op("Add", X, 0.1), op("Mul", 7.0, X)]),
    "Conv": (
        ["n", 1, 1, 3],
        [
            op("Sub", X, w(1, 1, 1, 3)),
            op("Conv", X, w(5, 1, 1, 3), w(5), kernel_shape=[1, 3], pads=[0] * 4, strides=[1, 1]),
            RELU,
            op("Conv", X, w(4, 5, 1, 1), auto_pad="SAME_UPPER"),
            op("Flatten"),
        ],
    ),
    "Conv over channels": ([1, 2, 2], [op("Conv", X, w(5, 2, 2), w(5)), op("Flatten"), LAST]),
    "Sub Div": (ROW, [op("Sub", X, w(3)), op("Div", X, w(1, 3)), *BODY]),
    "Mul Add": (ROW, [op("Mul", w(3), X), op("Add", X, 0.5), op("Sub", w(3), X), *BODY]),
    "Mul by zero": (ROW, [op("Mul", X, [1.0, 0.0, 2.0]), op("Clip", X, 0.5, 1.0), *BODY]),
    "Clip": (
        ROW,
        [op("Clip", X, -1.0, 2.0), op("Mul", X, [-2.0, 1.0, 3.0]), op("Clip", X, "", 0.5), *BODY],
    ),
    "Min Max": (ROW, [op("Max", X, [-1.0, -np.inf, 0.0]), op("Min", [1.0, 0.5, np.inf], X), *BODY]),
    "leading Relu": (ROW, [op("Add", X, w(3)), RELU, *BODY]),
    "skip connection": (ROW, [FIRST, RELU, op("Gemm", X, w(5, 5)), op("Add", X, "t1"), RELU, LAST]),
    "skip as Gemm's C": (ROW, [FIRST, RELU, op("Gemm", X, w(5, 5), X, beta=0.5), RELU, LAST]),
    "skip from the input": (
        ROW,
        [*BODY, op("Concat", X, "x", [[1.0]], axis=1), op("MatMul", X, w(8, 2))],
    ),
    "a value less itself": (ROW, [FIRST, op("Sub", op("Add", X, X), X), RELU, LAST]),
    "two scalings of an input": (
        ROW,
        [op("Concat", op("Div", X, 3.0), op("Relu"), axis=1), op("MatMul", X, w(6, 2))],
    ),
    "an input twice": (ROW, [op("Gather", X, ints(2, 0, 2), axis=1), *BODY]),
    "reversed": (ROW, [FIRST, op("Slice", X, ints(-1), ints(-99), ints(1), ints(-1)), LAST]),
    "transposed": ([2, 2], [op("Transpose"), op("Flatten", axis=0), op("MatMul", X, w(4, 2))]),
    "Max of branches": (
        ROW,
        [FIRST, op("Max", X, op("Mul", X, 0.3)), op("Min", X, op("Neg")), LAST],
    ),
    "Div by 3": (ROW, [FIRST, op("Div", X, 3.0), RELU, LAST]),
    "Einsum": (ROW, [op("Einsum", X, w(5, 3), equation="bi,oi->bo"), op("Abs"), LAST]),
    "a sum": (ROW, [FIRST, op("Sub", X, op("ReduceSum", X, ints(1))), RELU, LAST]),
    "computed constants": (ROW, [op("Div", X, op("Sqrt", op("Add", w(3) ** 2, 1.0))), *BODY]),
    "spelled leaky": (ROW, [FIRST, op("Where", op("Less", X, 0.0), op("Mul", X, 0.2), X), LAST]),
    "spelled ELU": (
        ROW,
        [FIRST, op("Where", op("Greater", X, 0.0), X, op("Sub", op("Exp"), 1.0)), LAST],
    ),
    "shapes": (
        ["n", 3, 1],
        [
            op("Transpose", perm=[0, 2, 1]),
            op("Squeeze", X, ints(1)),
            op("Unsqueeze", X, ints(-1)),
            op("Reshape", X, ints(0, -1)),
            op("Identity"),
            op("Flatten", axis=-1),
            *BODY,
        ],
    ),
}
CASES = [
    (form, dtype)
    for form in FORMS
    for dtype in (np.float32, np.float64)
    if not (form.startswith("Conv") and dtype is np.float64)  # onnxruntime has no such kernel.
]


@pytest.mark.parametrize(("form", "dtype"), CASES)
@pytest.mark.parametrize(("constant_nodes", "arithmetic"), [(False, EXACT), (True, FLOAT32)])
def test_it_agrees_with_onnxruntime(load, scores, form, dtype, constant_nodes, arithmetic):
    shape, steps = FORMS[form]
    proto = model(shape, steps, dtype, constant_nodes=constant_nodes)
    if ("alpha" in form or "one C" in form) and dtype is np.float64:
        arithmetic = EXACT
    network = load(proto, arithmetic=arithmetic).network
    points = 2 * np.random.default_rng(1).normal(size=(30, len(network.inputs)))
    expected = run(proto, points)
    tolerance = 1e-4 if dtype is np.float32 else 1e-11
    assert np.allclose(scores(network, points), expected, rtol=tolerance, atol=tolerance)
    assert network.output_scale > 0
    assert not network.layers[-1].relu
    if arithmetic.rounds and dtype is np.float32:
        points = points.astype(np.float32).astype(float)
        for point, ours, theirs in zip(points[:5], scores(network, points), expected, strict=False):
            errors = rounding_errors(network, [(Fraction(x),) * 2 for x in point], FLOAT32)
            assert (abs(ours - theirs) <= errors * network.output_scale / 2).all()


def test_an_old_opset_has_limits_and_axes_as_attributes(load, scores):
    steps = [op("Clip", min=-0.3, max=0.7), op("Unsqueeze", axes=[0]), *BODY]
    proto, points = model([3], steps, opset=9), w(30, 3)
    expected = run(proto, points)
    assert np.allclose(scores(load(proto).network, points), expected, atol=1e-4)


def test_no_weight_is_rounded(load, exact_outputs):
    mean, spread, weights, bias, extra, factor = w(2), w(2), w(2, 2), w(2), w(2), w(2)
    steps = [
        op("Sub", X, mean),
        op("Div", X, spread),
        op("Gemm", X, weights, bias, alpha=0.3, beta=0.7),
        op("Add", X, extra * 1e-30),
        op("Mul", X, factor),
    ]
    network = load(model([1, 2], steps, np.float64)).network
    exact = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])
    point = [Fraction(1, 3), Fraction(-7, 5)]
    scaled = (np.array(point) - exact(mean)) / exact(spread)
    dense = exact(np.float32(0.3)) * (scaled @ exact(weights)) + exact(np.float32(0.7)) * exact(
        bias
    )
    assert exact_outputs(network, point) == list((dense + exact(extra * 1e-30)) * exact(factor))


def test_what_merges_exactly_adds_no_layer(load):
    steps = [op("Gemm", X, w(3, 5), w(5), alpha=0.3, beta=0.7), RELU]
    steps += [op("MatMul", X, w(5, 4)), op("Add", X, w(4))]
    assert [layer.relu for layer in load(model(ROW, steps)).network.layers] == [True, False]


def test_the_spec_scales_before_the_graph(load):
    proto = model(ROW, [op("Clip", X, -1.0, 1.0), op("Sub", X, 0.5), *BODY])
    loaded = load(proto, means=[Fraction(10)] * 3, ranges=[Fraction(3)] * 3)
    values = [loaded.network.inputs[0](Fraction(x)) for x in (0, 11, 99)]
    assert values == [Fraction(-3, 2), Fraction(-1, 6), Fraction(1, 2)]
    assert "the spec's means (10, 10, 10) and ranges (3, 3, 3)" in loaded.scaling
    assert "Both are applied" in loaded.warnings[0]


def test_it_warns_when_nothing_scales_the_inputs(load):
    bare = model(ROW, [op("Sub", X, 0.0), *BODY])
    assert "Neither the ONNX graph nor the spec" in load(bare).warnings[0]
    assert "not clipped and not scaled" in load(bare).scaling
    assert not load(bare, means=[0] * 3, ranges=[1] * 3).warnings
    assert not load(model(ROW, [op("Div", X, 2.0), *BODY])).warnings


REFUSED = [
    (ROW, [FIRST, op("Softplus"), LAST], "node 2 (Softplus): the operator 'Softplus' is not"),
    (ROW, [FIRST, op("Erf"), op("Mul", X, "t0"), LAST], "node 2 (Erf): the operator 'Erf' is not"),
    (ROW, [FIRST, op("Softmax"), LAST], "may only end a graph"),
    (ROW, [FIRST, op("Elu", alpha=3.0), LAST], "at most 2"),
    (ROW, [FIRST, op("Where", op("Greater", X, 1e-9), X, 0.0), LAST], "'Greater' is not"),
    (ROW, [FIRST, op("Mul", X, op("Sigmoid", op("Mul", X, 1.0000001))), LAST], "both operands"),
    (ROW, [FIRST, op("Add", X, op("RandomNormalLike", w(5))), LAST], "it is random"),
    (ROW, [FIRST, op("Add", X, op("Tile", w(5), ints(10**9))), LAST], "the limits are 8 axes"),
    (ROW, [op("Add", X, "t1"), RELU, *BODY], "form a cycle"),
    (ROW, [op("Cast", to=10), op("Cast", to=1), *BODY], "float16; its arithmetic is not covered"),
    (ROW, [op("DynamicQuantizeLinear"), *BODY], "a proof of the original network does not cover"),
    (ROW, [FIRST, op("Relu", domain="mine")], "'mine.Relu' is not supported"),
    (ROW, [FIRST, op("Add", X, w(5), axis=0)], "node 2 (Add): the attribute 'axis'"),
    (ROW, [op("Gemm", X, w(3, 5), alpha=2)], "'alpha' is malformed"),
    (ROW, [op("Gemm", X, w(3, 5), alpha=np.inf)], "NaN or infinite"),
    (ROW, [op("Gemm", X, w(3, 5) * np.nan)], "node 1 (Gemm): 'c0' holds NaN"),
    (ROW, [op("Gemm", X, w(4, 5))], "the shapes [1, 3] and [4, 5] do not fit"),
    (ROW, [op("Gemm", X, w(3, 5).astype(np.float16))], "is float16, not float32"),
    (ROW, [op("Gemm", X, np.ones((3, 5), np.int64))], "is int64, not float32 or float64"),
    (ROW, [op("Gemm", X)], "operand 2 is missing"),
    (ROW, [op("Gemm", X, "absent")], "'absent' is not defined"),
    (ROW, [op("Gemm", X, w(3, 513))], "limit is 512"),
    (ROW, [op("MatMul", X, w(3, 3))] * 33, "33 layers; the limit is 32"),
    (ROW, [RELU] * 1025, "over 1024 nodes"),
    ([1, 10**12], BODY, "the limit is 512"),
    ([8, 3], BODY, "export with a batch size of 1"),
    (None, BODY, "must have a shape"),
    (ROW, [FIRST, op("Mul", X, X)], "both operands depend"),
    (ROW, [FIRST, op("Add", X, w(2, 4))], "do not fit"),
    (ROW, [op("Div", X, [1.0, 0.0, 1.0]), *BODY], "divides by 0"),
    (ROW, [op("Div", 1.0, X), *BODY], "the divisor must be a constant"),
    (ROW, [op("Clip", X, 1.0, 0.0), *BODY], "minimum is above"),
    (ROW, [op("Clip", X, np.inf), *BODY], "NaN or infinity"),
    (ROW, [op("Reshape", X, ints(2, -1)), *BODY], "does not fit the shape [1, 3]"),
    ([1, 1, 3], [op("Conv", X, w(5, 1, 2))], "only as a dense layer"),
    ([1, 1, 3], [op("Conv", X, w(5, 1, 3), pads=[1, 1])], "only as a dense layer"),
    ([1, 1, 3], [op("Conv", X, w(5, 1, 3), auto_pad="SAME_UPPER")], "only as a dense layer"),
]


@pytest.mark.parametrize(("shape", "steps", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_other_graphs_are_refused(load, shape, steps, cause):
    with pytest.raises(InputError, match=rf"a\.onnx.*{re.escape(cause)}"):
        load(model(shape, steps))


def test_an_output_is_chosen_by_name_and_the_other_heads_may_be_anything(load):
    proto = model(ROW, [*BODY, op("Softplus", "t1")])
    proto.graph.output.add(name="t2")
    assert load(proto, output="t2").network.digest == load(model(ROW, BODY)).network.digest
    with pytest.raises(
        InputError, match=r"no output 'q'; set networks.output to one of \['t3', 't2"
    ):
        load(proto, output="q")


def test_what_is_not_read_exactly_is_in_the_claim(load):
    assert load(model(ROW, BODY)).exact_scores
    for form, words in (
        ("Div by 3", "nearest to the reciprocal"),
        ("computed constants", "ONNX's"),
    ):
        loaded = load(model(*FORMS[form]))
        assert words in loaded.scaling
        assert not loaded.exact_scores


TOP, AXIS = op("ReduceMax", axes=[1]), ints(1)
ENDINGS = {
    "Softmax": [op("Softmax"), op("ArgMax", axis=1)],
    "log-sum-exp": [op("Sub", X, op("ReduceLogSumExp", axes=[1])), op("Softmax")],
    "spelled softmax": [op("Sub", X, TOP), op("Exp"), op("Div", X, op("ReduceSum", X, AXIS))],
    "spelled log-softmax": [
        op("Sub", X, TOP),
        op("Sub", X, op("Log", op("ReduceSum", op("Exp"), AXIS))),
    ],
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_softmax_keeps_the_winner_and_may_tie_close_scores_in_float32(load, ending):
    proto, plain = model(ROW, [*BODY, *ENDINGS[ending]]), load(model(ROW, BODY)).network
    assert load(proto).network.digest == plain.digest
    network = load(proto, arithmetic=FLOAT32).network
    assert network.closing_error > 0
    assert "closing softmax" in network.assumptions(FLOAT32)[0]


@pytest.mark.parametrize("ending", ENDINGS)
def test_no_softmax_goes_with_the_least_score_as_it_rounds_low_scores_to_ties(load, ending):
    with pytest.raises(InputError, match="favours the greatest score"):
        load(model(ROW, [*BODY, *ENDINGS[ending]]), arithmetic=FLOAT32, best="min")


@pytest.mark.parametrize(
    "ending",
    [[op("Exp")], [op("Softmax"), op("Softmax")], [op("Sub", X, op("ReduceMax", "t0", axes=[1]))]],
)
def test_an_ending_whose_rounding_has_no_bound_is_refused_only_in_float32(load, ending):
    proto = model(ROW, [*BODY, *ending])
    assert load(proto).network.digest == load(model(ROW, BODY)).network.digest
    with pytest.raises(InputError, match="could change the winner"):
        load(proto, arithmetic=FLOAT32)


@pytest.mark.parametrize("squashing", ["Tanh", "Sigmoid"])
def test_a_last_squashing_is_left_out_but_in_float32_where_it_saturates(load, squashing):
    proto = model(ROW, [op("MatMul", X, np.eye(3)), op(squashing), op("Mul", X, -2.0)])
    box = [(Fraction(x), Fraction(x)) for x in (30, 40, 50)]
    assert load(proto).network.is_plain
    assert load(proto).network.sure_winners(box, EXACT) == {0}
    assert load(proto, arithmetic=FLOAT32).network.sure_winners(box, FLOAT32) == set()


def test_in_float32_steps_that_cancel_keep_their_rounding(load):
    box = [(Fraction(x), Fraction(x)) for x in (1, 2, 0)]
    there_and_back = [op("Add", X, [1e9, 1e9, 0.0]), op("Sub", X, [1e9, 1e9, 0.0])]
    dense = op("MatMul", X, np.eye(3))
    for steps in ([*there_and_back, dense], [dense, *there_and_back]):
        assert load(model(ROW, steps)).network.sure_winners(box, EXACT) == {1}
        assert not load(model(ROW, steps), arithmetic=FLOAT32).network.sure_winners(box, FLOAT32)


def test_a_local_function_is_inlined_with_its_defaults_and_may_not_call_itself(load, scores):
    proto, points = model(ROW, [FIRST, op("Leak", domain="mine"), LAST]), w(20, 3)
    proto.opset_import.add(domain="mine", version=1)
    body = helper.make_node("LeakyRelu", ["a"], ["b"])
    body.attribute.add(name="alpha", ref_attr_name="slope", type=AttributeProto.FLOAT)
    defaults = {"attribute_protos": [helper.make_attribute("slope", 0.5)]}
    proto.functions.append(
        helper.make_function("mine", "Leak", ["a"], ["b"], [body], proto.opset_import, **defaults)
    )
    proto.ir_version = 9
    assert np.allclose(scores(load(proto).network, points), run(proto, points), atol=1e-4)
    proto.functions[0].node[0].CopyFrom(helper.make_node("Leak", ["a"], ["b"], domain="mine"))
    with pytest.raises(InputError, match="over 1024 nodes"):
        load(proto)


def test_a_damaged_file_never_gives_a_traceback(tmp_path):
    whole, path = model(*FORMS["Conv"]).SerializeToString(), tmp_path / "a.onnx"
    random, refused = np.random.default_rng(2), 0
    for trial in range(600):
        damaged = bytearray(whole[: trial * 7] if trial < 80 else whole)
        if trial >= 80:
            damaged[random.integers(len(whole))] = random.integers(256)
        path.write_bytes(damaged)
        try:
            load_network(path)
        except InputError:
            refused += 1
    assert refused > 200
