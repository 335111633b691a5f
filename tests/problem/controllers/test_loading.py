import hashlib
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network

POINTS = np.random.default_rng(0).normal(size=(50, 2)) * [4000, 50]


@pytest.fixture
def path(tmp_path, small):
    path = tmp_path / "réseau 1.NNET"
    path.write_bytes(small.encode("utf-16"))
    return path


def test_it_records_the_bytes_that_were_read(path):
    loaded = load_network(path)
    assert loaded.files == {path.name: path.read_bytes()}
    assert loaded.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert loaded.warnings == ()
    assert loaded.scaling == (
        "Network inputs are clipped to [-8000, 8000], [-100, 100], then scaled with means (10, 0) "
        "and ranges (16000, 200), as the .nnet header says."
    )


def test_the_spec_replaces_the_scaling_and_keeps_the_clipping(path):
    loaded = load_network(path, means=[Fraction(0), Fraction("0.1")], ranges=[Fraction(3)] * 2)
    assert loaded.network.inputs[1](Fraction(500)) == Fraction("33.3")
    assert "ranges (3, 3): the spec's scaling overrides" in loaded.scaling
    assert "header's means (10, 0) and ranges (16000, 200)" in loaded.scaling


@pytest.mark.parametrize("output_range", ["2.0", "-2.0"])
@pytest.mark.parametrize("best", ["max", "min"])
def test_the_greatest_output_is_the_best_score(path, small, scores, output_range, best):
    expected = load_network(path).network.outputs(POINTS) * float(output_range) + 0.5
    path.write_text(small.replace("200.0,2.0", f"200.0,{output_range}"))
    network = load_network(path, best=best).network
    assert np.allclose(scores(network, POINTS), expected)
    winners = expected.argmax(1) if best == "max" else expected.argmin(1)
    assert np.array_equal(network.outputs(POINTS).argmax(1), winners)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"means": [0, 0]}, "given together"),
        ({"means": [0], "ranges": [1, 1]}, "2 inputs, but networks.means has 1"),
        ({"means": [0, 0], "ranges": [1, 0]}, "networks.ranges holds 0"),
        ({"means": [0, 0], "ranges": [1, Fraction(1, 10**320)]}, "overflows float64"),
        ({"best": "least"}, "networks.best is 'least'"),
    ],
)
def test_bad_options_are_refused(path, options, message):
    with pytest.raises(InputError, match=message):
        load_network(path, **options)


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"model\.pt: .* must end in \.nnet or \.onnx"):
        load_network(tmp_path / "model.pt")
