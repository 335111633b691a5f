"""Forged labels, for expressions, activations, tables and quantised networks."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.checker import check
from formal_cas.checker.core.advisories.labels import CONTROLLERS, require_controller_covered
from formal_cas.checker.core.advisories.tree import sides
from formal_cas.checker.core.cells.intervals import hull
from formal_cas.checker.core.cells.runs import NO_CELLS
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.reading.subject import Subject
from formal_cas.checker.rejection import FlawError
from formal_cas.checker.verdict import read_certificate
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.network import InputMap, Layer, MixedLayer, Network
from formal_cas.problem.controllers.quantised import Lookup, QuantisedNetwork, Sum
from formal_cas.problem.controllers.tables.table import Table
from tests.checker.core.running import enclosed, run
from tests.checker.core.test_advisories import FLOAT32, SPANS, above, cell_at, labelled
from tests.checker.folders import TICKS, assert_rejected, nnet
from tests.checker.proofs import block, labels, packed, ticks

EXACT = "networks.taus = [0]"
either_arithmetic = pytest.mark.parametrize("text", [EXACT, FLOAT32], ids=["exact", "float32"])
TICK = Fraction(1, TICKS)
BOX = SPANS | {"tau": [0, 9], "sign 0": [-TICK, TICK]}
CUTS = {"x": [0, 25, 50], "y": range(-100, 201, 10), "heading": range(-165, 180, 15), "sign 0": [0]}


def grid_tree(cuts, side=0):
    """The splits and the cuts of a tree that cuts each side at all of its values."""
    if side == len(cuts):
        return [255], []
    splits, places = grid_tree(cuts, side + 1)
    all_places = [place for cut in cuts[side] for place in (cut, *places)]
    return [side, *splits] * len(cuts[side]) + splits, all_places + places


def observing(inputs, layers, cells, text=EXACT):
    """A proof whose labels leave L out of the cells."""
    proof = labelled(["y"], layers, [cells, None], text)
    proof.spec = proof.spec.replace("['y']", json.dumps(inputs))
    names = sides(proof.system)
    tree = grid_tree([CUTS.get(name, []) for name in names])
    proof.rounds[0]["policies"][0]["networks"][0] = labels(
        [cells, None], [BOX[name] for name in names], *tree
    )
    return proof


def entry_of(proof, previous=0):
    return proof.rounds[0]["policies"][0]["networks"][previous]


def with_table(proof, folder, rows, lookup):
    """Each row is the only input, and the two scores."""
    (folder / "networks").mkdir(exist_ok=True)
    lines = ["input,COC,L", *(",".join(map(str, row)) for row in rows)]
    (folder / "networks/0.csv").write_text("\n".join(lines))
    proof.spec = proof.spec.replace(".nnet", ".csv") + f'networks.lookup = "{lookup}"\n'
    proof.rounds[0]["policies"][0]["networks"][0] = {"possible": entry_of(proof)["possible"]}
    return proof


@pytest.mark.parametrize(
    ("expression", "sign", "threshold", "honest", "forged"),
    [
        ("y / 100 - 1", 1, 0, (0, 0, 0), (0, 0, 50)),
        ("sin(heading)", 1, 0.999, (-90, 0, 0), (0, 0, 0)),  # a peak inside the cell
        ("heading / pi", 1, 0.999, (-90, 0, 0), (-180, 0, 0)),
        ("abs(y - 123)", -1, -1, (0, 0, 0), (0, 0, 100)),
        ("x * y", 1, 4999, (0, 0, 0), (0, 0, 50)),
        ("sqrt(abs(y))", 1, 9.99, (0, 0, 0), (0, 0, -100)),
        ("1 / (abs(y - 123) + 1)", 1, 0.99, (0, 0, 0), (0, 0, 100)),
        ("clip(y, 0, 99) + prev", 1, 99, (0, 0, 0), (0, 0, 500)),
        # Each of these jumps inside the forged cell, or on its edge.
        ("atan2(y - 23, -100)", 1, 3.1, (0, 0, -50), (0, 0, 0)),
        ("atan2(y - 23, -100)", -1, 3.1, (0, 0, 50), (0, 0, 0)),
        ("atan2(y - 50, -100)", 1, 3.1, (0, 0, -50), (0, 0, 0)),
        ("atan2(y - 50, -100)", -1, 3.1, (0, 0, 100), (0, 0, 50)),
        ("atan2(y - 23, x + 1e-9)", 1, 3.1, (0, 0, 150), (0, -100, 0)),
        ("atan2(y - 23, x)", 1, 3.1, (0, 0, 150), (0, 0, 0)),  # any angle, at its origin
    ],
)
@either_arithmetic
@pytest.mark.parametrize("kind", ["network", "linear", "nearest"])
def test_an_expression_counts_throughout_the_cell(
    tmp_path, kind, text, expression, sign, threshold, honest, forged
):
    def written(*cells):
        proof = observing([expression], above(threshold, sign), {cell_at(*c) for c in cells}, text)
        rows = [(sign * (threshold + step), 0, step) for step in (-0.0078125, 0.0078125)]
        proof = proof if kind == "network" else with_table(proof, tmp_path, rows, kind)
        return proof.write(tmp_path)

    assert check(written(honest)).verdict == "safe"
    assert_rejected(written(honest, forged), "advisories", "L is left out")


def test_signs_part_the_two_sides_of_a_jump(tmp_path):
    """L wins at angles within ±1, which the cell jumps over."""
    layers = [([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, 1])]
    proof = observing(["atan2(y - 23, -100)"], layers, {cell_at(0, 0, 0)})
    assert check(proof.write(tmp_path)).verdict == "safe"
    entry_of(proof)["box"][1] = [0, 1]
    assert_rejected(proof.write(tmp_path), "advisories", "does not hold each view")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("root", [[-9, 1], [-1, 9], [-1, 1]])
def test_a_lopsided_sign_hides_neither_side_of_a_jump(tmp_path, root, sign):
    layers = above(3.1, sign)
    proof = observing(["atan2(y - 23, -9000)"], layers, {cell_at(0, 0, 0)})
    entry_of(proof).update(labels([{cell_at(0, 0, 0)}, None], [[0, 50], np.multiply(root, TICK)]))
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")


def test_a_leaf_in_which_a_divisor_may_be_0_excludes_nothing(tmp_path):
    """The divisor is 0 only outside the domain, but inside the leaf."""
    proof = observing(["1 / (y + 901)"], above(0.01), cells := {cell_at(0, 0, -900)})
    entry_of(proof).update(labels([cells, None], [[-2000, 2000]]))
    assert_rejected(proof.write(tmp_path), "advisories", "L is left out")


def test_shared_labels_are_checked_after_each_previous_advisory(tmp_path):
    proof = observing(["prev == 'L'"], above(0.5), {(1, 1, 1)})
    assert check(proof.write(tmp_path)).verdict == "safe"
    proof.rounds[0]["policies"][0]["networks"][1] = entry_of(proof)
    assert_rejected(proof.write(tmp_path), "advisories", "after L: L is left out")


@pytest.mark.parametrize(("tau", "message"), [(["0", "4"], None), (["0", "5"], "L is left out")])
def test_a_horizontal_network_sees_all_of_its_policys_tau(tmp_path, tau, message):
    proof = observing(["tau / 5"], above(1), {(1, 1, 1)})
    proof.rounds[0]["policies"][0]["tau"] = tau
    if message:
        assert_rejected(proof.write(tmp_path), "advisories", message)
    else:
        assert check(proof.write(tmp_path)).verdict == "safe"


def test_an_endless_policy_begins_once_no_observation_changes(tmp_path):
    proof = observing(["min(tau, 5)"], above(5), {(1, 1, 1)})
    proof.spec = proof.spec.replace("x = [-900, 900], y = [-900, 900], tau = 9", "range = 900")
    proof.spec = proof.spec.replace("initial = ", "# ").replace("property.horizon", "# ")
    proof.rounds[0]["policies"][0]["tau"] = ["4", None]
    proof.index["layers"][0] |= {"tau": ["0", None], "next": [0], "entry": True}
    proof.passes[0]["sets"] = [dict.fromkeys("01", block(range(3), range(6), range(36)))]
    proof.rounds[0]["policies"][0]["networks"][1] = None
    assert_rejected(proof.write(tmp_path), "advisories", "an observation changes")


def test_a_network_needs_a_tree(tmp_path):
    proof = observing(["y"], above(9999), {(1, 1, 1)})
    del entry_of(proof)["splits"]
    assert_rejected(proof.write(tmp_path), "advisories", "it has no tree")


@pytest.mark.parametrize("limit", [[-9999, 99], [1, 9999]])
def test_clipping_inside_a_leaf_is_enclosed(tmp_path, limit):
    def written(threshold):
        proof = observing(["y"], above(threshold), cells := {cell_at(0, 0, 50)})
        entry_of(proof).update(labels([cells, None], [[0, 100]]))
        (proof.write(tmp_path) / "networks/0.nnet").write_text(
            nnet(above(threshold), [limit[:1], limit[1:]])
        )
        proof.networks = {}
        return proof.write(tmp_path)

    assert check(written(101.1)).verdict == "safe"
    assert_rejected(written(min(limit[1], 100)), "advisories", "L is left out")


def checker_for(folder, proof, controller, cells):
    """The check of a proof's labels against any controller, at whatever `cells` then holds."""
    folder = Folder(proof.write(folder))
    answers = read_certificate(folder, proof.system).rounds[0].policies[0].answers[0, None]
    answers = replace(answers, possible=lambda: [packed(cells), NO_CELLS])
    require_controller_covered(controller)
    networks, fixed = Subject(folder).networks, {"tau": hull(0)}
    return CONTROLLERS[type(controller)](networks, controller, answers, fixed, 0)


def one_neuron(kind, alpha, threshold):
    """L wins where the activation of the only input is at least the threshold."""
    first = MixedLayer(np.ones((1, 1)), np.zeros(1), np.array([kind]), np.array([alpha]))
    return Network((InputMap(),), (first, Layer(np.eye(2, 1, -1), np.array([threshold, 0]), False)))


def exclusion_of(box, evidence):
    return {"advisory": 1, "cell": [1, 1, 1], "box": box, "margin": "0", "evidence": evidence}


def test_an_exclusion_follows_a_leaky_neuron_and_no_smooth_one(tmp_path):
    """The cell has inputs from −2 to −1.5."""
    proof = observing(["(y + 650) / 100"], above(0), cells := {(1, 1, 1)})
    leaf = {"path": [], "rivals": ["1", "0"]}
    entry_of(proof)["exclusions"] = [exclusion_of([ticks(-850, -800)], leaf)]
    run(checker_for(tmp_path, proof, one_neuron(Kind.LEAKY, -0.5, 1.001), cells).check)
    with pytest.raises(FlawError, match="no contradiction"):
        run(checker_for(tmp_path, proof, one_neuron(Kind.LEAKY, -0.5, 1.0), cells).check)
    with pytest.raises(FlawError, match="smooth activation"):
        run(checker_for(tmp_path, proof, one_neuron(Kind.SIGMOID, 0.0, 0.1), cells).check)


def test_an_exclusion_needs_a_value_throughout_its_box(tmp_path):
    proof = observing(["1 / (y + 901)"], above(9), {(1, 1, 1)})
    leaf = {"path": [], "rivals": ["1", "0"]}
    entry_of(proof)["exclusions"] = [exclusion_of([ticks(-999, -800)], leaf)]
    assert_rejected(proof.write(tmp_path), "advisories", "the divisor may be 0")


def random_network(rng, kind, outputs=2):
    """The last neuron of each layer passes its sum on."""
    layers = []
    for shape in ((6, 2), (6, 6)):
        kinds = np.where(np.arange(6) < 5, kind, Kind.PASS)
        alphas = rng.uniform(-2 * (kind == Kind.LEAKY), 2, 6) * (kind in (Kind.LEAKY, Kind.ELU))
        weights, biases = rng.normal(size=shape), rng.normal(size=6)
        layers.append(MixedLayer(weights, biases, kinds, np.where(kinds, alphas, 1.0)))
    last = Layer(rng.normal(size=(outputs, 6)), np.zeros(outputs), relu=False)
    return Network((InputMap(),) * 2, (*layers, last))


def random_table(rng, lookup):
    axes = np.sort(rng.uniform(-0.2, 0.7, 3)), np.sort(rng.uniform(-1, 2, 9))
    return Table(axes, rng.normal(size=(3, 9, 2)), lookup)


def random_quantised(rng, step):
    def dense(shape, limits):
        weights = rng.normal(size=shape) / 2
        return Sum(weights, rng.normal(size=shape[0]), np.full(shape[0], 1e-4), limits)

    bent = np.round(abs(np.arange(-99.0, 100)) ** 0.9)
    steps = dense((6, 2), (-99, 99)), Lookup(-99, bent, bent), dense((2, 6), None)
    maps = InputMap(Fraction(-1), Fraction(1, 7)), InputMap(maximum=Fraction(3, 2))
    return QuantisedNetwork(maps, step, (-128, 127), steps)


CONTROLLER_KINDS = {
    **{kind.name: lambda rng, kind=kind: random_network(rng, kind) for kind in list(Kind)[1:]},
    "nearest": lambda rng: random_table(rng, "nearest"),
    "linear": lambda rng: random_table(rng, "linear"),
    "coarse integers": lambda rng: random_quantised(rng, Fraction(1, 20)),
    "fine integers": lambda rng: random_quantised(rng, Fraction(1, 100)),
}


def lowered(controller, by):
    """The controller with L's score less by so much."""
    if isinstance(controller, Table):
        return replace(controller, scores=controller.scores - [0, by])
    name = "layers" if isinstance(controller, Network) else "steps"
    *others, last = getattr(controller, name)
    return replace(controller, **{name: (*others, replace(last, biases=last.biases - [0, by]))})


@either_arithmetic
@pytest.mark.parametrize("kind", CONTROLLER_KINDS)
def test_a_cell_in_which_l_wins_is_rejected_and_one_in_which_it_clearly_loses_is_not(
    tmp_path, kind, text
):
    controller = CONTROLLER_KINDS[kind](np.random.default_rng(1))
    proof = observing(["x / 100", "y / 100"], [(np.eye(2), [0, 0])], {(1, 1, 1)}, text)
    x, y = np.meshgrid(np.linspace(0, 0.5, 101), np.linspace(0, 0.5, 101))
    for column in range(16, 22):
        points = np.column_stack([x.ravel(), y.ravel() + (column - 18) / 2])
        leads = np.diff(controller.outputs(points))
        cells = {(2, 3, column)}
        narrow = lowered(controller, leads.max() - 1e-9)
        with pytest.raises(FlawError, match="L is left out"):
            run(checker_for(tmp_path, proof, narrow, cells).check)
        clear = lowered(controller, leads.max() + np.ptp(leads) / 2 + 0.3)
        run(checker_for(tmp_path, proof, clear, cells).check)


@pytest.mark.parametrize("kind", list(Kind)[2:])
def test_the_float32_error_holds_the_worst_that_an_activation_may_do(kind):
    rng = np.random.default_rng(kind)
    network, box = random_network(rng, kind, 4), np.array([[-1, 0.5], [0, 2]])
    _, errors = enclosed(network, box)
    points = rng.uniform(*box.T, (4000, 2))
    values = points.astype(np.float32)
    for one in network.layers:
        sums = values @ one.weights.astype(np.float32).T + one.biases.astype(np.float32)
        allowed = 0.9 * 2.0**-20 * (1 + abs(sums)) * (one.kinds > Kind.LEAKY)
        values = one.activate(sums.astype(float)) + allowed * rng.choice([-1, 1], sums.shape)
        values = values.astype(np.float32)
    off = values - network.outputs(points)
    found = abs(off[:, :, None] - off[:, None, :]).max(0)
    assert (found <= errors).all() and errors.max() < 100 * found.max()


@pytest.mark.parametrize("lookup", ["nearest", "linear"])
def test_float32_may_round_two_scores_of_a_table_to_a_tie(tmp_path, lookup):
    def written(text):
        proof = observing(["y"], above(0), {(1, 1, 1)}, text)
        return with_table(proof, tmp_path, [(0, 1 + 1e-9, 1), (1, 2, 1)], lookup).write(tmp_path)

    assert check(written(EXACT)).verdict == "safe"
    assert_rejected(written(FLOAT32), "advisories", "L is left out")


def test_float32_may_move_an_input_past_a_tables_midpoint(tmp_path):
    def written(text):
        proof = observing(["y"], above(0), {cell_at(0, 0, 0)}, text)
        rows = [(0, 1, 0), (100.00001, 0, 1)]
        return with_table(proof, tmp_path, rows, "nearest").write(tmp_path)

    assert check(written(EXACT)).verdict == "safe"
    assert_rejected(written(FLOAT32), "advisories", "L is left out")


@pytest.mark.parametrize(("step", "slack"), [(100, 0), (100.00001, 0), (101, 0.51)])
def test_an_integer_may_round_either_way_at_a_half_and_within_its_slack(tmp_path, step, slack):
    """L wins, on a tie, once the input or the first sum rounds to 1. The cell ends at y = 50."""

    def checker(step, slack):
        first = Sum(np.eye(1), np.zeros(1), np.array([slack]), (0, 9))
        last = Sum(np.eye(2, 1, -1), np.array([1.0, 0]), np.zeros(2), None)
        network = QuantisedNetwork((InputMap(),), Fraction(step), (-9, 9), (first, last))
        cells = {cell_at(0, 0, 0)}
        return checker_for(tmp_path, observing(["y"], above(0), cells), network, cells)

    run(checker(101, 0.49).check)
    with pytest.raises(FlawError, match="L is left out"):
        run(checker(step, slack).check)


@pytest.mark.parametrize(
    "controller",
    [
        Table((np.array([0, 1e200]),), np.eye(2), "nearest"),
        Table((np.zeros(1),) * 17, np.zeros((1,) * 17 + (2,)), "linear"),
        Table((np.zeros(1),), np.zeros((1, 2)), "cubic"),
        QuantisedNetwork((InputMap(),), Fraction(1), (0, 2), (Lookup(0, *np.zeros((2, 2))),)),
    ],
)
def test_a_controller_beyond_the_kernels_limits_is_refused(controller):
    with pytest.raises(FlawError, match="no obligation for"):
        require_controller_covered(controller)
