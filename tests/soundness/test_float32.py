"""Under `networks.arithmetic = "float32"`, the sets hold what real float32 evaluations advise."""

from fractions import Fraction

import numpy as np
import onnxruntime
import pytest
import torch
from onnx import TensorProto, helper, numpy_helper

from formal_cas.cells.grid import TICKS
from formal_cas.checker import Rejected, check
from formal_cas.problem.controllers.arithmetic import EXACT
from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.tree.nodes import Effort
from formal_cas.reach import policies
from formal_cas.storage.folder import write_folder
from tests.soundness.containment import spec_with
from tests.soundness.labels import possible_in
from tests.support.networks import exact_outputs, network_of, random_network
from tests.support.systems import write_network

MEANS, RANGES = np.float32([3, -100]), np.float32([7, 300])
# Around each point, in ticks: far less than float32 moves a decision boundary.
_AROUND = 16


def float32_layers(network):
    return [(np.float32(layer.weights), np.float32(layer.biases)) for layer in network.layers]


def by_onnxruntime(network, points):
    constants = {"means": MEANS, "ranges": RANGES}
    nodes = [
        helper.make_node("Sub", ["points", "means"], ["centred"]),
        helper.make_node("Div", ["centred", "ranges"], ["in0"]),
    ]
    for at, (weights, biases) in enumerate(float32_layers(network)):
        constants |= {f"w{at}": weights, f"b{at}": biases}
        nodes.append(
            helper.make_node("Gemm", [f"in{at}", f"w{at}", f"b{at}"], [f"sum{at}"], transB=1)
        )
        nodes.append(helper.make_node("Relu", [f"sum{at}"], [f"in{at + 1}"]))
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, None)]
        for name in ("points", nodes[-2].output[0])
    ]
    tensors = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes[:-1], "network", *ends, tensors)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    return onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"points": points})[0]


def by_torch(network, points):
    values = torch.from_numpy(points).sub(torch.from_numpy(MEANS)).div(torch.from_numpy(RANGES))
    for layer in float32_layers(network):
        scores = torch.nn.functional.linear(values, *map(torch.from_numpy, layer))
        values = scores.relu()
    return scores.numpy()


def by_shuffled_sums(network, points):
    """Each point has an order of its own, in which the bias is one term like any other."""
    values, generator = (points - MEANS) * (1 / RANGES), np.random.default_rng(0)
    for weights, biases in float32_layers(network):
        terms = np.insert(values[:, None, :] * weights, 0, biases, axis=2)
        scores = np.cumsum(generator.permuted(terms, axis=2), axis=2)[:, :, -1]
        values = np.maximum(scores, 0)
    return scores


def boundary_points(network):
    """For some first inputs, second inputs within a few float32 steps of a change of advisory."""
    firsts, seconds = np.linspace(-4, 10, 15), np.linspace(-400, 200, 61)
    points = np.stack(np.meshgrid(firsts, seconds, indexing="ij"), axis=2)
    low, high = points[:, :-1].reshape(-1, 2), points[:, 1:].reshape(-1, 2)

    def advisories(at):
        return network.outputs(at).argmax(axis=1)

    differs = advisories(low) != advisories(high)
    low, high = low[differs], high[differs]
    for _ in range(40):
        middle = (low + high) / 2
        is_same = (advisories(middle) == advisories(low))[:, None]
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    offsets = np.arange(-12, 13)[:, None, None] * [0, 1e-5]
    return np.round((low + offsets).reshape(-1, 2) * TICKS).astype(np.int64)


@pytest.fixture(
    scope="module", params=[(2, 20, 4), (2, 25, 25, 25, 25, 25, 5)], ids=["shallow", "deep"]
)
def labelled(request):
    """A network, points in ticks, and the flags [point, advisory] in each arithmetic."""
    maps = [
        InputMap().with_scaling(*map(Fraction, pair))
        for pair in zip(MEANS.tolist(), RANGES.tolist(), strict=True)
    ]
    network = random_network(5, request.param, maps)
    everywhere = MEANS + RANGES * np.random.default_rng(0).uniform(-1, 1, (200, 2))
    network.layers[-1].biases[:] -= network.outputs(everywhere).mean(axis=0)
    points = boundary_points(network)
    edges = [np.unique([values - _AROUND, values + _AROUND]) for values in points.T]
    cells = [
        one.searchsorted(values, "right") - 1 for one, values in zip(edges, points.T, strict=True)
    ]
    exact, rounded = (
        possible_in(network, Effort(0.01, 1.0), edges, in_float32=in_float32)[:, *cells].T
        for in_float32 in (False, True)
    )
    return network, points, exact, rounded


@pytest.mark.parametrize("evaluate", [by_onnxruntime, by_torch, by_shuffled_sums])
def test_on_a_decision_boundary_the_float32_sets_hold_what_the_exact_ones_miss(labelled, evaluate):
    network, points, exact, rounded = labelled
    scores = evaluate(network, np.float32(points / TICKS))
    assert scores.dtype == np.float32
    wins = scores == scores.max(axis=1, keepdims=True)
    assert not (wins & ~rounded).any()
    assert (wins & ~exact).any()
    assert rounded.mean() < 0.6


LARGE = 2.0**25
# Its last neuron is (2²⁵ + 1) − 2²⁵, and it alerts only if that is over a half.
CANCELLING = [
    ([[0], [0]], [LARGE, 1]),
    ([[1, 1], [1, 0]], [0, 0]),
    ([[1, -1]], [0]),
    ([[0], [1]], [0.5, 0]),
]


@pytest.fixture
def cancelling(tmp_path):
    write_network(tmp_path / "net.nnet", CANCELLING, [8000.0])
    (tmp_path / "spec.toml").write_text("""system = "vertical"
advisories = [
    { name = "Level", accel = 0 },
    { name = "Dive", accel = -12, target = -25, sense = "down" },
]
networks = { files = "net.nnet", inputs = ["h"] }
initial = { h = [50, 60], own_rate = 0, tau = 6 }
grid = { refine = "off" }
solver = { cross_check = 0 }
""")
    return tmp_path / "spec.toml"


@pytest.mark.long
def test_alerts_that_float32_cancels_are_safe_only_in_exact_arithmetic(engine, cancelling):
    network, values = network_of(*CANCELLING), np.float32([0])
    for weights, biases in float32_layers(network):
        values = weights @ values + biases
    assert (values.tolist(), exact_outputs(network, [0])) == ([0.5, 0], [0.5, 1])

    def verdict(arithmetic):
        spec = spec_with(cancelling, {"networks.arithmetic": arithmetic})
        return engine.prove(spec, verdict_only=True).verdict.verdict

    # No encounter is a counterexample in every evaluation, as the exact one alerts.
    assert (verdict("exact"), verdict("float32")) == ("safe", "unknown")


def test_the_checker_rejects_a_float32_proof_that_forgot_to_round(engine, cancelling, monkeypatch):
    honest, folder = policies.labellers_for, cancelling.parent / "proof"
    monkeypatch.setattr(
        policies, "labellers_for", lambda *given: honest(*given[:3], EXACT, given[4])
    )
    proof = engine.prove(spec_with(cancelling, {"networks.arithmetic": "float32"}))
    assert proof.verdict.verdict == "safe"
    write_folder(folder, proof.files)
    with pytest.raises(Rejected) as rejection:
        check(folder, jobs=1)
    assert rejection.value.obligation == "advisories"
