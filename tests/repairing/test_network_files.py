from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.network import InputMap, Layer, MixedLayer, Network
from formal_cas.problem.controllers.nnet.format import write_nnet
from formal_cas.repairing.network_files import plain_onnx, rewritten, trainable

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


def with_activations(kinds, alpha=0.0):
    first, last = _layers(0)
    hidden = MixedLayer(first.weights, first.biases, np.array(kinds), np.full(2, alpha))
    return Network((InputMap(), InputMap()), (hidden, last))


@pytest.mark.parametrize("kind", [kind for kind in Kind if kind > Kind.RELU])
def test_the_file_and_the_training_both_have_the_networks_activation(kind):
    runtime, torch = pytest.importorskip("onnxruntime"), pytest.importorskip("torch")
    from formal_cas.repairing.training import _scores

    network = with_activations([kind] * 2, 0.25 * (kind in (Kind.LEAKY, Kind.ELU)))
    points = np.random.default_rng(2).uniform(-3, 3, (50, 2)).astype(np.float32)
    (written,) = runtime.InferenceSession(plain_onnx(network)).run(None, {"inputs": points})
    trained = _scores(network, torch.tensor(points), lambda: None).numpy()
    np.testing.assert_allclose([written, trained], [network.outputs(points)] * 2, atol=1e-5)


def test_what_cannot_be_trained_is_refused_with_the_reason(tiny):
    file = load_network(tiny["vertical-safe"].with_name("vertical0.nnet"))
    with pytest.raises(InputError, match="cannot train a network with branches"):
        trainable(replace(file, controller=with_activations([Kind.PASS, Kind.RELU])))
    with pytest.raises(InputError, match="cannot train a table, since it needs the gradients"):
        trainable(replace(file, controller=SimpleNamespace(noun="table")))


def test_the_output_that_the_spec_names_keeps_its_name(tmp_path):
    path = tmp_path / "policy.onnx"
    path.write_bytes(plain_onnx(Network((InputMap(), InputMap()), _layers(0)), "logits"))
    path.write_bytes(rewritten(load_network(path, output="logits"), _layers(1), "max", "logits"))
    found = load_network(path, output="logits").network
    assert (found.layers[0].weights == _layers(1)[0].weights).all()
