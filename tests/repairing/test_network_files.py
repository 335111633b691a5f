from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.network import Layer
from formal_cas.problem.controllers.nnet.format import write_nnet
from formal_cas.repairing.network_files import plain_onnx, rewritten

SCALING = {"means": [Fraction(1), Fraction("0.1")], "ranges": [Fraction(3), Fraction(7)]}


def _layers(seed):
    random = np.random.default_rng(seed)
    return tuple(
        Layer(random.integers(-99, 99, (size, 2)) / 64, random.integers(-9, 9, size) / 8, relu)
        for size, relu in ((2, True), (3, False))
    )


@pytest.mark.parametrize("suffix", [".nnet", ".onnx"])
@pytest.mark.parametrize("best", ["max", "min"])
@pytest.mark.parametrize("scaling", [{}, SCALING])
def test_only_the_weights_change(tmp_path, suffix, best, scaling):
    old, new = tmp_path / f"old{suffix}", tmp_path / f"new{suffix}"
    header = [-5, -np.inf], [5, 9], [1, 2, 7.5], [4, 10, 300]
    write_nnet(tmp_path / "old.nnet", _layers(0), *header)
    if suffix == ".onnx":
        old.write_bytes(plain_onnx(load_network(tmp_path / "old.nnet").network))
    loaded = load_network(old, best=best, **scaling)
    new.write_bytes(rewritten(loaded, _layers(1), best))
    wanted = replace(loaded.network, layers=_layers(1))
    found = load_network(new, best=best, **scaling).network
    points = np.random.default_rng(2).uniform(-30, 30, (200, 2))
    scores = [one.outputs(points) * one.output_scale + one.output_offset for one in (wanted, found)]
    assert np.allclose(*scores)
    assert (found.outputs(points).argmax(axis=1) == wanted.outputs(points).argmax(axis=1)).all()
    assert [one.weights.shape for one in found.layers] == [(2, 2), (3, 2)]
