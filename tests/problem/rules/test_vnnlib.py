import gzip
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import LoadedNetwork
from formal_cas.problem.rules.vnnlib import read_property
from tests.support.networks import box_of, network_of

NETWORK = network_of(([[1, 0], [0, 1]], [0, 0]))
LOADED = LoadedNetwork(NETWORK, Path("net.onnx"), "", {}, "", ())
NAMES = "".join(f"(declare-const {name} Real)\n" for name in ("X_0", "X_1", "Y_0", "Y_1"))
BOX = "(assert (>= X_0 -0.5))\n(assert (<= X_0 0.1))\n(assert (>= X_1 0))\n(assert (<= X_1 2))\n"
PLAIN = NAMES + BOX + "(assert (<= Y_0 Y_1))\n"
VERSION_2 = """(vnnlib-version <2.0>)
(declare-network net (declare-input X real [1, 2]) (declare-output Y Real[2]))
(assert (and (>= X[0, 0] -0.5) (<= X [0,0] 0.1) (>= X[0,1] 0.0) (<= X[0,1] 2.0)))
(assert (<= Y[0] Y[1]))"""


def cases(content, loaded=LOADED):
    content = content.encode() if isinstance(content, str) else content
    return read_property(content, Path("p.vnnlib"), loaded).rule.cases


SAME = {
    "plain": PLAIN,
    "comments": "; (assert é\n" + PLAIN.replace("\n", " ; ) a remark\n"),
    "a comment in Latin-1": b"; caf\xe9\n" + PLAIN.encode(),
    "CRLF": ("; a remark\n" + PLAIN).replace("\n", "\r\n"),
    "CR": ("; a remark\n" + PLAIN).replace("\n", "\r"),
    "UTF-16": PLAIN.encode("utf-16"),
    "exponents": PLAIN.replace("-0.5", "-5E-1").replace("0.1", "1.e-01").replace(" 2)", " +.2e+1)"),
    "unary minus": PLAIN.replace("-0.5", "(- 0.5)"),
    "a ratio": PLAIN.replace("0.1", "(/ 1 10)"),
    "operands exchanged": PLAIN.replace("(>= X_0 -0.5)", "(<= -0.5 X_0)").replace(
        "(<= Y_0 Y_1)", "(>= Y_1 Y_0)"
    ),
    "scaled": PLAIN.replace("(>= X_0 -0.5)", "(<= (* -2 X_0) 1)").replace(
        "Y_0 Y_1", "(* (- Y_0 Y_1) 3) 0"
    ),
    "a chain, and looser bounds": PLAIN + "(assert (<= -7 X_1 7))",
    "a needless or": PLAIN.replace("(<= Y_0 Y_1)", "(or (< 1 0) (and (<= Y_0 Y_1)))"),
    "SMT-LIB commands": "(set-logic QF_LRA)\n" + PLAIN + "(check-sat)(exit)",
    "gzip": gzip.compress(PLAIN.encode()),
    "gzip in two members": gzip.compress((NAMES + BOX).encode())
    + gzip.compress(b"(assert (<= Y_0 Y_1))"),
    "version 2": VERSION_2,
}


@pytest.mark.parametrize("form", SAME)
def test_each_way_of_writing_gives_the_same_case(form):
    [case] = cases(SAME[form])
    assert case.box == box_of(("-0.5", "0.1"), (0, 2))
    assert case.comparisons == (((-1, 1), 0, False),)


def test_ors_are_multiplied_out_and_empty_boxes_dropped():
    found = cases(
        NAMES
        + BOX
        + "(assert (or (<= X_1 1) (>= X_1 3) (= X_1 2))) (assert (or (> Y_0 4) (<= Y_1 -1)))"
    )
    assert [case.box[1] for case in found] == [(0, 1), (0, 1), (2, 2), (2, 2)]
    assert [case.comparisons for case in found[:2]] == [
        (((1, 0), -4, True),),
        (((0, -1), -1, False),),
    ]


def test_a_strict_bound_leaves_its_face_out():
    [case] = cases(PLAIN + "(assert (< X_1 2))")
    assert [case.is_broken_at((Fraction(0), Fraction(y))) for y in (1, 2, 3)] == [
        True,
        False,
        False,
    ]
    assert cases(PLAIN + "(assert (> X_1 2))") == ()


def test_comparisons_are_about_the_files_own_scores():
    scaled = replace(LOADED, controller=replace(NETWORK, output_scale=-4.0, output_offset=10.0))
    [case] = cases(NAMES + BOX + "(assert (>= Y_1 6))", scaled)
    assert [case.is_broken_at((Fraction(0), Fraction(y))) for y in ("1", "1.001")] == [True, False]
    with pytest.raises(InputError, match="softmax"):
        cases(PLAIN, replace(LOADED, exact_scores=False))


REFUSED = {
    "X_1 has no upper bound": PLAIN.replace("(assert (<= X_1 2))", ""),
    r"X\[0,1\] has no lower bound": VERSION_2.replace("(>= X[0,1] 0.0)", ""),
    "X_0 has no upper bound": PLAIN.replace("(<= X_0 0.1)", "(or (<= X_0 0.1) (<= Y_0 0))"),
    "line 10: this compares 'X_0' with 'X_1'": PLAIN + "(assert (>= X_0 X_1))",
    "this compares 'Y_0' with 'X_1'": PLAIN + "(assert (>= Y_0 X_1))",
    "not linear": PLAIN + "(assert (>= (* Y_0 Y_1) 0))",
    "not by 0": PLAIN + "(assert (>= (/ Y_0 0) 0))",
    "not this 'not'": PLAIN + "(assert (not (>= Y_0 0)))",
    "not this '!='": PLAIN + "(assert (!= Y_0 0))",
    "'Y_2' is neither a number nor": PLAIN + "(assert (>= Y_2 0))",
    "'0,5' is neither": PLAIN + "(assert (>= Y_0 0,5))",
    "'1e999999999' is neither": PLAIN + "(assert (>= Y_0 1e999999999))",
    "beyond 1e100": PLAIN + "(assert (>= Y_0 1e400))",
    "too many digits": PLAIN + f"(assert (>= (* Y_0{' 1e-999' * 9}) 0))",
    "an assert takes one": PLAIN + "(assert (>= Y_0 0) (>= Y_1 0))",
    "line 10: this bracket is never closed": PLAIN + "(assert (>= Y_0 0)",
    "expected an opening bracket": PLAIN + ")",
    "not this 'asert'": PLAIN + "(asert (>= Y_0 0))",
    "declares 0 inputs": "",
    "declares 2 inputs and 3 outputs, but net.onnx has 2 and 2": PLAIN + "(declare-const Y_2 Real)",
    "Y_2 is not declared": PLAIN + "(declare-const Y_3 Real)",
    "declared twice": PLAIN + NAMES,
    "second network": VERSION_2 + "(declare-network other)",
    "'declare-hidden'": VERSION_2.replace(
        "(declare-output", '(declare-hidden H real [2] "h") (declare-output'
    ),
    "real or float type": VERSION_2.replace("real", "int8"),
    "from 1 to 65536 values": VERSION_2.replace("[1, 2]", "[999999, 999999]"),
    "deeper than the limit of 100": PLAIN + "(assert " + "(and " * 5000,
    "limit of 4096 cases": PLAIN + "(assert (or (>= Y_0 1) (>= Y_1 1)))" * 60,
    "limit of 8 MB": gzip.compress(b" " * 2**24, 1),
    "gzip file is damaged": gzip.compress(PLAIN.encode())[:-9],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_anything_else_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        cases(REFUSED[cause])
