import importlib.util
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.nnet.format import read_nnet
from formal_cas.problem.controllers.nnet.saving import save_nnet
from formal_cas.problem.controllers.sequential import from_sequential

torch = pytest.importorskip("torch")
nn = torch.nn
POINTS = 3 * np.random.default_rng(0).normal(size=(40, 3))
SCALING = {"minimums": [-1, -2, -3], "maximums": [1, 2, 3], "means": [0.1, 0, 1], "ranges": [3] * 3}


@pytest.fixture
def module():
    torch.manual_seed(0)
    return nn.Sequential(
        nn.Flatten(),
        nn.Sequential(nn.Linear(3, 8), relu := nn.ReLU(), nn.Dropout(0.5)),
        nn.Linear(8, 6, bias=False),
        nn.Identity(),
        nn.Linear(6, 7),
        nn.Linear(7, 8),
        relu,
        nn.Linear(8, 4),
        relu,
    ).eval()


def run(module, points):
    return module.double()(torch.tensor(points)).detach().numpy()


def test_it_agrees_with_torch(module):
    network = from_sequential(module, **SCALING)
    scaled = (np.clip(POINTS, SCALING["minimums"], SCALING["maximums"]) - SCALING["means"]) / 3
    assert np.allclose(network.outputs(POINTS), run(module, scaled), atol=1e-13)


def test_later_training_does_not_change_the_network(module):
    network = from_sequential(module.double())
    before = network.outputs(POINTS)
    with torch.no_grad():
        module[2].weight.zero_()
    assert np.array_equal(network.outputs(POINTS), before)


@pytest.mark.parametrize("options", [{}, SCALING, {"best": "min"}])
def test_it_is_saved_without_rounding(tmp_path, module, exact_outputs, options):
    network = from_sequential(module, **options)
    save_nnet(network, tmp_path / "a.nnet")
    saved = read_nnet(tmp_path / "a.nnet")
    for point in POINTS[:10]:
        assert exact_outputs(saved, point) == exact_outputs(network, point)


def test_scaling_that_the_format_would_round_is_not_saved(tmp_path, small):
    (tmp_path / "a.nnet").write_text(small)
    loaded = load_network(tmp_path / "a.nnet", means=[0, 0], ranges=[1, Fraction("0.1")])
    with pytest.raises(InputError, match="input 2 needs 1/10"):
        save_nnet(loaded.network, tmp_path / "b.nnet")


class Residual(nn.Sequential):
    def forward(self, x):
        return x + super().forward(x)


def hooked():
    layer = nn.Linear(3, 3)
    layer.register_forward_hook(lambda _layer, _inputs, output: -output)
    return layer


def with_nan():
    layer = nn.Linear(3, 3)
    nn.init.constant_(layer.bias, np.nan)
    return layer


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (nn.Tanh, "Tanh is not supported"),
        (nn.ReLU6, "ReLU6 is not supported"),
        (Residual, "Residual is not supported"),
        (nn.Dropout, "Dropout is random in training mode"),
        (hooked, "a forward hook"),
        (with_nan, "a weight or bias is NaN"),
        (lambda: nn.Linear(4, 2), "it takes 4 values, but gets 3"),
        (lambda: nn.Linear(3, 513), "a layer is 513 wide"),
    ],
)
def test_other_modules_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=rf"module\[1\]: {message}"):
        from_sequential(nn.Sequential(nn.Linear(3, 3), make()))


class Scaled(nn.Module):
    def __init__(self, body):
        super().__init__()
        self.body = body
        self.register_buffer("low", torch.tensor([-1.0, -2.0, -3.0]))
        self.register_buffer("high", torch.tensor([1.0, 2.0, 4.0]))
        self.register_buffer("mean", torch.tensor([0.1, 0.2, 0.3]))

    def forward(self, x):
        clipped = torch.clamp(x, self.low, self.high).clamp(-2.5, 3.5)
        return self.body(((clipped - self.mean) / 3).view(-1, 3)) * 2.5 - 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("dynamo", [False, True])
def test_a_real_export_is_read(tmp_path, module, scores, dtype, dynamo):
    if dynamo and not importlib.util.find_spec("onnxscript"):
        pytest.skip("torch's newer exporter needs onnxscript")
    scaled = Scaled(module).to(dtype).eval()
    torch.onnx.export(
        scaled,
        (torch.zeros(2, 3, dtype=dtype),),
        tmp_path / "a.onnx",
        dynamo=dynamo,
        input_names=["x"],
        dynamic_axes={"x": {0: "batch"}},
    )
    network = load_network(tmp_path / "a.onnx").network
    assert np.allclose(scores(network, POINTS), run(scaled, POINTS), atol=1e-12)
