from fractions import Fraction

import pytest

from formal_cas.problem.controllers.loading import load_network

SMALL = """\
// 2 inputs, 2 hidden neurons, 3 outputs
2,2,3,3,
2,2,3,
0,
-8000.0,-100.0,
8000.0,100.0,
10.0,0.0,0.5,
16000.0,200.0,2.0,
1.00e+00,5.00e-01,
-1.00e+00,-1.00e-01,
0.00e+00,
2.50e-01,
1.00e+00,0.00e+00,
0.00e+00,1.00e+00,
-1.00e+00,3.00e-01,
2.50e-01,
0.00e+00,
1.25e-01,
"""


@pytest.fixture
def small():
    """The text of a small .nnet file."""
    return SMALL


@pytest.fixture
def scores():
    """A network's scores, in its file's own units."""
    return lambda net, points: net.outputs(points) * net.output_scale + net.output_offset


@pytest.fixture
def exact_outputs():
    """A network's last layer at one point, in rationals."""

    def evaluate(network, point):
        values = [one(Fraction(x)) for one, x in zip(network.inputs, point, strict=True)]
        for layer in network.layers:
            values = [
                sum(Fraction(w) * x for w, x in zip(row, values, strict=True)) + Fraction(bias)
                for row, bias in zip(layer.weights.tolist(), layer.biases.tolist(), strict=True)
            ]
            if layer.relu:
                values = [max(value, 0) for value in values]
        return values

    return evaluate


@pytest.fixture
def load(tmp_path):
    """Reads an ONNX model from a file."""

    def save_and_load(proto, **options):
        (tmp_path / "a.onnx").write_bytes(proto.SerializeToString())
        return load_network(tmp_path / "a.onnx", **options)

    return save_and_load
