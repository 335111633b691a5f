"""Every published network, against readers that share no code with ours."""

from fractions import Fraction

import numpy as np
import onnxruntime
import pytest

from formal_cas.problem.controllers.loading import load_network


def plain_scores(path, unit_points):
    """Points that reach past the clipping limits, and the format's scores at them."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("//")]
    rows = [np.array(line.rstrip(",").split(","), float) for line in lines]
    sizes, (low, high, means, ranges), rest = rows[1].astype(int), rows[3:7], rows[7:]
    points = low + (high - low) * unit_points
    values = (np.clip(points, low, high) - means[:-1]) / ranges[:-1]
    for size in sizes[1:]:
        values = values @ np.array(rest[:size]).T + np.concatenate(rest[size : 2 * size])
        if rest := rest[2 * size :]:
            values = np.maximum(values, 0)
    return points, values * ranges[-1] + means[-1]


@pytest.mark.parametrize(
    ("folder", "count", "sizes"),
    [
        ("vertical-dasc", 9, [4, *[25] * 5, 9]),
        ("vertical-45", 9, [4, *[45] * 6, 9]),
        ("horizontal", 40, [3, *[25] * 5, 5]),
        ("arch-vcas", 9, [3, *[20] * 5, 9]),
    ],
)
def test_the_nnet_files(shared, scores, folder, count, sizes):
    paths = sorted((shared / "networks" / folder).glob("*.nnet"))
    assert len(paths) == count
    unit_points = np.random.default_rng(0).uniform(-0.2, 1.2, (200, sizes[0]))
    for path in paths:
        network = load_network(path).network
        assert [len(network.inputs), *(len(layer.biases) for layer in network.layers)] == sizes
        points, expected = plain_scores(path, unit_points)
        assert np.allclose(scores(network, points), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("previous", range(1, 10))
def test_the_matlab_exports(shared, previous):
    path = shared / f"networks/arch-vcas/VertCAS_noResp_pra{previous:02d}_v9_20HU_200.onnx"
    means, ranges = [0, 0, 20], [16000, 200, 40]
    loaded = load_network(path, means=[*map(Fraction, means)], ranges=[*map(Fraction, ranges)])
    assert not loaded.warnings
    assert load_network(path).warnings

    scaled = np.random.default_rng(previous).uniform(-0.5, 0.5, (100, 3)).astype(np.float32)
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 3, 1
    session = onnxruntime.InferenceSession(path, options)
    expected = [session.run(None, {"input": x.reshape(1, 1, 1, 3)})[0][0] for x in scaled]
    points = scaled.astype(float) * ranges + means
    assert np.allclose(loaded.network.outputs(points), expected, atol=1e-4)

    twin = load_network(path.with_suffix(".nnet")).network
    for ours, theirs in zip(loaded.network.layers, twin.layers, strict=True):
        assert ours.relu == theirs.relu
        assert np.array_equal(ours.weights, theirs.weights.astype(np.float32))
        assert np.array_equal(ours.biases, theirs.biases.astype(np.float32))
