import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_FILE_BYTES
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import parse_nnet, read_nnet, write_nnet


def parse(text):
    return parse_nnet(text if isinstance(text, bytes) else text.encode(), Path("a.nnet"))


def with_lines(text, **changes):
    lines = text.split("\n")
    for name, line in changes.items():
        lines[int(name.removeprefix("line")) - 1] = line
    return "\n".join(lines)


def test_inputs_are_clipped_then_scaled(small, scores):
    # 9000 is clipped to 8000, and -300 to -100.
    x, y = (8000 - 10) / 16000, -100 / 200
    first, second = max(x + 0.5 * y, 0), max(-x - 0.1 * y + 0.25, 0)
    raw = np.array([first + 0.25, second, -first + 0.3 * second + 0.125])
    assert scores(parse(small), np.array([[9000.0, -300.0]]))[0] == pytest.approx(2 * raw + 0.5)


def test_a_number_means_its_nearest_float(small):
    network = parse(with_lines(small, line8="0.1,200,2"))
    assert network.inputs[0].scale == 1 / Fraction(0.1) != 10


SAME = {
    "no last commas": lambda t: t.replace(",\n", "\n"),
    "padded with commas": lambda t: t.replace(",\n", ",,,\n") + ",,,\n",
    "no last line end": lambda t: t.rstrip("\n"),
    "no last comma or line end": lambda t: t.rstrip(",\n"),
    "bare to the end": lambda t: t.replace(",\n", "\n").rstrip("\n"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "unmarked UTF-16": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: ("// façade…\n" + t).encode("cp1252"),
    "odd breaks in a comment": lambda t: "// a\u20281,2\x0c3\x854\n" + t,
    "blank lines": lambda t: "\n" + t.replace("\n", "\n \t\n"),
    "spaces": lambda t: t.replace(",", " ,\t").replace("\n", "\u00a0\n  "),
    "no comment": lambda t: t.split("\n", 1)[1],
    "many long comments": lambda t: ("//" + "1," * 9000 + "\n") * 9 + t.replace("\n", "\n// c\n"),
    "other spellings": lambda t: t.replace("1.00e+00", "1.").replace("5.00e-01", "+.5E0"),
    "spare values": lambda t: with_lines(
        t, line2="2,2,3,3,0", line3="2,2,3,0", line5="-8000,-100,7", line6="8000,100,-7"
    ),
    "spare scaling": lambda t: with_lines(t, line7="10,0,0.5,0", line8="16000,200,2,0"),
    "output scaling repeated": lambda t: with_lines(t, line8="16000,200,2,2,2"),
    "no output scaling": lambda t: with_lines(t, line7="10,0", line8="16000,200"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_same_network(small, form):
    assert parse(SAME[form](small)).digest == parse(small).digest


def test_a_negative_output_range_reverses_the_order(small, scores):
    points = np.random.default_rng(0).normal(size=(50, 2)) * [4000, 50]
    plain, reversed_ = parse(small), parse(with_lines(small, line8="16000,200,-2"))
    assert np.array_equal(reversed_.outputs(points), -plain.outputs(points))
    assert np.allclose(scores(reversed_, points), -2 * plain.outputs(points) + 0.5)


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (2, "2.5,2,3,3", "2.5 is not a positive whole number"),
        (2, "33,2,3,3", "33 layers; the limit is 32"),
        (2, "<html>", "'<html>', is not a number"),
        (2, "2;2;3;3", "separated by commas"),
        (2, "2\t2\t3\t3", "separated by commas"),
        (2, '"2","2","3","3"', "without quotes"),
        (1, "# Exported today", "start it with //"),
        (1, "A title", "start it with //"),
        (9, "1,#DIV/0!", "is not a number; write the file again"),
        (3, "2,2000000000,3", "2000000000 wide; the limit is 512"),
        (3, "2,0,3", "0 is not a positive whole number"),
        (3, "3,2,3", "3 inputs and 3 outputs, but the row before gives 2 and 3"),
        (5, "-8000", "minimums: expected 2 values, found 1"),
        (6, "8000,-101", "input 2: its maximum -101.0 is below its minimum -100.0"),
        (7, "10,0,1,2,3", "each of the 3 outputs differently"),
        (8, "16000,0,2", "input 2: its range is 0"),
        (8, "16000,200,0", "the output range is 0"),
        (8, "16000,200,2,-1", "could be 2.0 or -1.0"),
        (9, "1,NaN", "layer 1, neuron 1: value 2, 'NaN', is not finite"),
        (9, "-inf,1", "not finite"),
        (9, "1e999,1", "too large for float64"),
        (9, "1_0,1", "not a number"),
        (9, "1,,1", "value 2 is missing"),
        (9, "1," * 5000, "more than 4096 values"),
        (10, "1,2,3", "layer 1, neuron 2: expected 2 values, found 3"),
        (11, "1,2", "the bias of layer 1, neuron 1: expected 1 value, found 2"),
        (19, "1,", "data after the last bias"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_inconsistent_file_is_refused_with_its_line(small, line, text, cause):
    with pytest.raises(InputError, match=f"a.nnet, line {line}: .*{re.escape(cause)}"):
        parse(with_lines(small, **{f"line{line}": text}))


@pytest.mark.parametrize("comma", [",", ""])
def test_a_file_cut_anywhere_is_refused(small, comma):
    whole = small.replace(",\n", comma + "\n").rstrip(",\n")
    for length in range(len(whole)):
        with pytest.raises(InputError, match=r"a\.nnet, line \d+: "):
            parse(whole[:length])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.nnet").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_nnet(tmp_path / "a.nnet")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=6, max_size=6))
def test_the_writer_keeps_every_bit(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "written.nnet"
    layer = Layer(np.reshape(values[:4], (2, 2)), np.array(values[4:]), relu=False)
    write_nnet(path, [layer], [-1, 0.1], [1, 0.3], [0, 0.2, 7], [2, 0.7, 3], "two\nlines")
    network = read_nnet(path)
    assert network.layers[0].weights.tobytes() == layer.weights.tobytes()
    assert network.layers[0].biases.tobytes() == layer.biases.tobytes()
    assert network.inputs[1](Fraction(1)) == (Fraction(0.3) - Fraction(0.2)) / Fraction(0.7)
    assert (network.output_offset, network.output_scale) == (7, 3)


@pytest.mark.parametrize(("weight", "relu"), [(np.nan, False), (1.0, True)])
def test_the_writer_leaves_no_file_that_is_wrong(tmp_path, weight, relu):
    layer = Layer(np.array([[weight]]), np.zeros(1), relu)
    with pytest.raises(ValueError, match=r"not finite|ReLU"):
        write_nnet(tmp_path / "a.nnet", [layer], [0], [1], [0, 0], [1, 1], "")
    assert not (tmp_path / "a.nnet").exists()


def test_the_example_in_the_docs_is_read():
    page = (Path(__file__).parents[3] / "docs/specification/controllers.md").read_text(
        encoding="utf-8"
    )
    assert parse(page.split("```")[1]).outputs(np.zeros((1, 2))).tolist() == [[0.25, 0.0]]
