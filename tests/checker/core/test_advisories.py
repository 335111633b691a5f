"""What a certificate leaves out of a cell, against networks that are evaluated at points."""

from dataclasses import replace

import numpy as np
import pytest

from formal_cas.checker import check
from formal_cas.checker.core.advisories import labels as checking
from formal_cas.checker.core.advisories import strips
from formal_cas.checker.core.advisories.float32 import require_float32
from formal_cas.checker.core.advisories.zonotope import net_of
from formal_cas.checker.core.cells.runs import NO_CELLS
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.reading.subject import Subject
from formal_cas.checker.rejection import FlawError
from formal_cas.checker.verdict import read_certificate
from formal_cas.problem.controllers.network import InputMap, Layer, MixedLayer, Network
from tests.checker.core.running import enclosed, run
from tests.checker.folders import INDEX, assert_rejected, editing
from tests.checker.proofs import Proof, axis, block, labels, layer, packed, piece, round_of, ticks

SPEC = """\
name = "labels"
system = "horizontal"
advisories = [{ name = "COC", turn = 0 }, { name = "L", turn = 3 }]
domain = { x = [-900, 900], y = [-900, 900], tau = 9 }
initial = { x = 850, y = 850, heading = 0, tau = 0 }
property.horizon = 0
networks.files = "networks/{tau}.nnet"
"""
HEADINGS, XS, YS = [-180, -90, 0, 180], [-900, -300, -100, 0, 50, 600, 900], range(-900, 901, 50)
SPANS = {"heading": [-180, 180], "bearing": [-180, 180], "range": [0, 2000]}
SPANS |= {"x": [-2000, 2000], "y": [-2000, 2000], "own_speed": [100, 300]}


def labelled(inputs, layers, possible, text="networks.taus = [0]", **tree):
    """A proof whose only work is to check some labels."""
    network = labels(possible, [SPANS[name] for name in inputs], **tree)
    grid = {"heading": axis(*HEADINGS), "x": axis(*XS), "y": axis(*YS)}
    only = round_of(grid, "forward", policies=[{"tau": ["0", "0"], "networks": [network, None]}])
    only["passes"][0]["sets"] = [{"0": {(2, 5, 35)}}]
    spec = f"{SPEC}networks.inputs = {list(inputs)}\n{text}\n"
    return Proof(spec, {"0.nnet": layers}, [layer(0, 0, [], starts=True)], piece(only))


def above(threshold, sign=1):
    """L wins where sign × the only input is at least the threshold."""
    return [([[0], [sign]], [threshold, 0])]


def cell_at(heading, x, y):
    return HEADINGS.index(heading), XS.index(x), YS.index(y)


@pytest.mark.parametrize(
    ("name", "layers", "honest", "forged"),
    [
        ("heading", above(3.14), (-90, 50, 0), (-180, 50, 0)),  # −180° may be given as 180°
        ("bearing", above(3.14, -1), (0, -300, 50), (0, -300, 0)),
        ("bearing", above(3.14), (0, -300, -100), (0, -300, -50)),
        ("bearing", above(3.14), (0, 50, 0), (0, 0, 0)),  # at the origin it may be anything
        ("bearing", above(3.14, -1), (0, 0, 50), (0, 0, 0)),
        ("range", above(130), (0, 0, 50), (0, -100, 50)),
        ("range", above(-299, -1), (0, -900, 0), (0, -300, 0)),
        ("y", above(100), (0, 0, 0), (0, 0, 50)),  # a tie, on the cell's far edge
    ],
)
def test_each_view_of_a_cell_counts(tmp_path, name, layers, honest, forged):
    proof = labelled([name], layers, [{cell_at(*honest)}, None])
    assert check(proof.write(tmp_path)).verdict == "safe"
    proof = labelled([name], layers, [{cell_at(*honest), cell_at(*forged)}, None])
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")


def test_sensor_error_is_scaled_by_the_farthest_corner(tmp_path):
    def with_error(error):  # the corner is at (−300, 400)
        text = f"networks.taus = [0]\nsensor.position_error = {error}"
        return labelled("y", above(450), [{cell_at(0, -300, 350)}, None], text).write(tmp_path)

    assert check(with_error(0.0999)).verdict == "safe"
    assert_rejected(with_error(0.1), "advisories", "L is left out")


def test_a_network_sees_every_speed_of_the_piece(tmp_path):
    def up_to(speed):
        text = f"networks.taus = [0]\nmodel.own_speed = [100, {speed}]"
        return labelled(["own_speed"], above(200), [{(1, 1, 1)}, None], text).write(tmp_path)

    assert check(up_to(199)).verdict == "safe"
    assert_rejected(up_to(200), "advisories", "L is left out")


@pytest.mark.parametrize(("name", "span"), [("y", [0, 49]), ("heading", [-180, 179])])
def test_the_root_holds_every_view(tmp_path, name, span):
    proof = labelled([name], above(9999), [{cell_at(-180, 0, 0)}, None])
    proof.rounds[0]["policies"][0]["networks"][0]["box"] = [ticks(*span)]
    assert_rejected(proof.write(tmp_path), "advisories", "does not hold each view")


@pytest.mark.parametrize(
    ("tau", "message"),
    [(["0", "2"], None), (["2", "3"], "more than one network"), (["3", "9"], "L is left out")],
)
def test_a_tie_in_rounding_tau_takes_the_lower_network(tmp_path, tau, message):
    text = 'networks.taus = [0, 4]\nnetworks.tau_rounding = "nearest"'
    proof = labelled("y", above(9999), [{(1, 1, 1)}, None], text)
    proof.networks["4.nnet"] = above(-9999)
    proof.rounds[0]["policies"][0]["tau"] = tau
    if message:
        assert_rejected(proof.write(tmp_path), "advisories", message)
    else:
        assert check(proof.write(tmp_path)).verdict == "safe"


def test_equal_entries_are_checked_against_each_of_their_networks(tmp_path):
    proof = labelled("y", above(9999), [{(1, 1, 1)}, None])
    entries = proof.rounds[0]["policies"][0]["networks"]
    entries[1], proof.spec = entries[0], proof.spec.replace("{tau}", "{prev}")
    proof.networks["1.nnet"] = above(-9999)
    with editing(proof.write(tmp_path), INDEX) as index:
        entries = index["proof"]["rounds"][0]["policies"][0]["networks"]
        entries[1] = entries[0]
    assert_rejected(tmp_path, "advisories", "after L: L is left out")


def random_tree(rng, box, depth):
    if depth == 0:
        return [255], []
    at = rng.integers(len(box))
    low, high = box[at]
    cut = (low + high) / 2 if rng.random() < 0.7 else low + (high - low) * rng.integers(1, 8) / 8
    cut = round(cut, 3)
    parts = ([*box[:at], span, *box[at + 1 :]] for span in ([low, cut], [cut, high]))
    (splits, cuts), (more_splits, more_cuts) = (random_tree(rng, p, depth - 1) for p in parts)
    return [at, *splits, *more_splits], [cut, *cuts, *more_cuts]


@pytest.mark.parametrize("error", [0, 0.05])
@pytest.mark.parametrize("inputs", [("range", "bearing", "heading"), ("y", "heading", "x")])
def test_no_advisory_that_wins_somewhere_in_a_run_is_excluded(tmp_path, monkeypatch, inputs, error):
    monkeypatch.setattr(checking, "TASK_NODES", 200)
    monkeypatch.setattr(checking, "WORKSPACE_STRIPS", 128)
    rng, text = np.random.default_rng(3), f"networks.taus = [0]\nsensor.position_error = {error}"
    layers = [(rng.normal(size=s), rng.normal(size=s[0]) / 3) for s in ((9, 3), (18, 9), (2, 18))]
    layers[0][0][:] /= [600 if name in ("x", "y", "range") else 3 for name in inputs]
    shares = rng.choice([0, 1, *rng.random(9)], (3, 3, 6, 36, 300))
    edges = (np.array(e) for e in (HEADINGS, XS, YS))
    heading, x, y = (
        e[:-1].reshape(shape) + np.diff(e).reshape(shape) * share
        for e, shape, share in zip(edges, [(3, 1, 1, 1), (6, 1, 1), (36, 1)], shares, strict=True)
    )
    x, y = [x, y] + error * np.hypot(x, y) * rng.choice([-1, 1], (2, *x.shape))
    seen = {"x": x, "y": y, "range": np.hypot(x, y), "bearing": np.arctan2(y, x)}
    values = np.stack([(seen | {"heading": np.radians(heading)})[name] for name in inputs], -1)
    for weights, biases in layers[:-1]:
        values = np.maximum(values @ weights.T + biases, 0)
    leads = values @ (layers[-1][0][1] - layers[-1][0][0])
    layers[-1][1][:] = np.median(leads), 0
    winners = set(map(tuple, np.argwhere(leads.max(-1) >= np.median(leads)).tolist()))
    splits, cuts = random_tree(rng, [SPANS[name] for name in inputs], 10)
    proof = labelled(inputs, layers, [None, None], text, splits=splits, cuts=cuts)
    system, folder, members = proof.system, Folder(proof.write(tmp_path)), set()
    answers = read_certificate(folder, system).rounds[0].policies[0].answers[0, None]
    answers = replace(answers, possible=lambda: [packed(members), NO_CELLS])
    networks = Subject(folder).networks
    checker = checking.NetworkLabels(networks, networks.network(0, 0), answers, {}, 0)
    for cell in rng.permutation(sorted(block(range(3), range(6), range(36)))).tolist():
        members.add(tuple(cell))
        try:
            run(checker.check)
        except FlawError as flaw:
            assert f"L is left out of cell {tuple(cell)}" in str(flaw)
            members.remove(tuple(cell))
    assert len(members) > 30 and not members & winners


@pytest.mark.parametrize("name", ["range", "bearing", "y"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_reaches_every_leaf_that_it_meets(tmp_path, name, sign):
    """L wins only in one thin leaf, which the run crosses in the middle of a cell."""
    at = {"range": 777, "bearing": 111 * sign, "y": 333 * sign}[name]
    centre, width = (np.radians(v) if name == "bearing" else v for v in (at, 0.001))
    layers = [([[1], [-1]], [-centre, centre]), ([[0, 0], [-1, -1]], [0, width / 2])]
    cells = block([1], [1], range(18, 36) if sign > 0 else range(18))
    tree = {"splits": [0, 255, 0, 255, 255], "cuts": [at - 0.001, at + 0.001]}
    proof = labelled([name], layers, [cells, None], **tree)
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")
    layers[1][1][1] = -width / 2
    assert check(proof.write(tmp_path)).verdict == "safe"


def test_every_batch_is_tested(tmp_path, monkeypatch):
    monkeypatch.setattr(strips, "BATCH_KEYS", 1024)
    proof = labelled("y", above(850), [None, None])
    proof.rounds[0]["grid"]["x"] = axis(*range(-900, 901, 10))
    proof.passes[0]["sets"][0]["0"] = {(2, 175, 35)}
    possible = proof.rounds[0]["policies"][0]["networks"][0]["possible"]
    possible[0] = block(range(3), range(180), range(0, 8, 2))
    assert check(proof.write(tmp_path)).verdict == "safe"
    possible[0].add((2, 179, 35))
    assert_rejected(proof.write(tmp_path), "advisories", r"\(2, 179, 35\)")


def cancelling(large):
    """COC scores (large + 1) − large = 1, and L scores 1/2."""
    return [([[0]] * 3, [large, 1, large]), ([[1, 1, -1], [0, 0, 0]], [0, 0.5])]


@pytest.mark.parametrize("large", [1e17, 1e300])
def test_large_weights_that_cancel_hide_nothing(tmp_path, large):
    proof = labelled("y", cancelling(large), [None, {(1, 1, 1)}])
    assert_rejected(proof.write(tmp_path), "advisories", "COC is left out")


FLOAT32 = 'networks.taus = [0]\nnetworks.arithmetic = "float32"'


def test_float32_loses_the_1_beside_2_to_the_25(tmp_path):
    possible = [{(1, 1, 1)}, None]
    assert check(labelled("y", cancelling(2**25), possible).write(tmp_path)).verdict == "safe"
    assert check(labelled("y", cancelling(99), possible, FLOAT32).write(tmp_path)).verdict == "safe"
    proof = labelled("y", cancelling(2**25), possible, FLOAT32)
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")


def test_float32_may_overflow(tmp_path):
    proof = labelled("y", [([[-1e36], [0]], [0, 0])], [{(1, 1, 1)}, None], FLOAT32)
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"margin": "0"}, "below float32's error"),
        ({"margin": "1/2"}, "no contradiction"),
        ({"box": [ticks(-850, -801)]}, "does not hold each view"),
        ({"cell": [1, 1, 36]}, "is not in"),
        ({"advisory": -1}, "is not in"),
        ({"cell": [1, 2, 1]}, r"L is left out of cell \(1, 1, 1\)"),
    ],
)
def test_an_exclusion_exempts_one_cell_with_a_margin(tmp_path, change, message):
    """COC scores relu(y + 825) − relu(y + 825) + 1/2, which a zonotope cannot tell."""
    layers = [([[1], [1]], [825, 825]), ([[1, -1], [0, 0]], [0.5, 0])]

    def branch(neuron, inactive, active):
        return {"neuron": [0, neuron], "inactive": inactive, "active": active}

    def leaf(*path):
        return {"path": list(path), "rivals": ["1", "0"]}

    off, on = branch(1, leaf("0", "0"), leaf("1", "0")), branch(1, leaf("1", "0"), leaf("0", "0"))
    exclusion = {"advisory": 1, "cell": [1, 1, 1], "box": [ticks(-850, -800)], "margin": "1/100"}
    exclusion["evidence"] = branch(0, off, on)
    proof = labelled("y", layers, [{(1, 1, 1)}, None], FLOAT32, exclusions=[exclusion])
    assert check(proof.write(tmp_path)).verdict == "safe"
    exclusion |= change
    assert_rejected(proof.write(tmp_path), "advisories", message)


@pytest.mark.parametrize("change", [{"output_scale": 1e-38}, {"inputs": (InputMap(10**31),) * 3}])
def test_float32_needs_constants_that_it_can_hold(change):
    network = Network((InputMap(),) * 3, (Layer(np.ones((9, 3)), np.ones(9), relu=False),))
    require_float32(net_of(network))
    with pytest.raises(FlawError, match="beyond float32"):
        require_float32(net_of(replace(network, **change)))


def random_network(rng, relu_share):
    """Its other neurons pass their sums on, as those of a branch or a linear layer do."""
    layers = []
    for shape in ((20, 3), (20, 20)):
        kinds = (rng.random(20) < relu_share).astype(int)
        layers.append(MixedLayer(rng.normal(size=shape), rng.normal(size=20), kinds, 1.0 - kinds))
    last = Layer(rng.normal(size=(9, 20)), rng.normal(size=9), relu=False)
    return Network((InputMap(),) * 3, (*layers, last))


def bounded(network, low):
    zonotope, errors = enclosed(network, np.array([[low, low + 1.0]] * 3))
    return zonotope.bounds[-1, :, :9], errors


@pytest.mark.parametrize(("seed", "relu_share"), list(enumerate([1, 1, 1, 0.5, 0.5, 0])))
def test_the_bounds_and_the_float32_error_hold_real_evaluations(seed, relu_share):
    rng = np.random.default_rng(seed)
    network = random_network(rng, relu_share)
    (least, most), errors = bounded(network, seed)
    points, leads = seed + rng.random((2000, 3)), []
    for kind in (np.float32, np.float64):
        values = points.astype(kind)
        for one in network.layers:
            sums = values @ one.weights.astype(kind).T + one.biases.astype(kind)
            values = np.where(one.kinds, np.maximum(sums, 0), sums)
        leads.append(values[:, :, None].astype(float) - values[:, None, :])
    assert (least <= values).all() and (values <= most).all()
    found = np.abs(leads[0] - leads[1]).max(0)
    assert (found <= errors).all() and errors.max() < 300 * found.max()


def test_a_closing_softmax_adds_its_error_to_both_scores():
    network = random_network(np.random.default_rng(0), 1)
    assert bounded(replace(network, closing_error=0.25), 0)[1][0, 1] >= 0.5
