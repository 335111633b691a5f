"""Every kind's labels, on cells a tick wide, where an error of one rounding would show."""

from fractions import Fraction

import numpy as np
import onnx
import pytest
from onnxruntime import quantization

from formal_cas.cells.grid import TICKS, Grid
from formal_cas.cells.runs import cell_count, common, from_keys, keys_of
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.queries.labellers import labellers_for
from formal_cas.queries.tree.nodes import Effort
from tests.problem.controllers.graphs import ROW, model, op, runtime_outputs
from tests.problem.controllers.test_quantised import FIRST, FORMS, LAST, NETWORKS, Samples
from tests.support.lookup import ExactTable
from tests.support.proving import system_of

# The variables are in the grid's order, and each observation is half of one.
INPUTS = ["intruder_rate / 2", "own_rate / 2", "h / 2"]
A_UNIT = 2 * TICKS


@pytest.fixture
def labels(tiny):
    system = system_of(tiny["vertical-safe"], f"networks.inputs={INPUTS}")

    def of_cells(controller, arithmetic, lows, highs):
        """For each box in ticks, the advisories of its cells."""
        edges = tuple(np.unique([*low, *high]) for low, high in zip(lows.T, highs.T, strict=True))
        stage = Stage(Grid(system.geometry.axes, edges), {})
        cell_inputs = CellInputs(StageInputs(system, stage), (0, 0))
        labellers = labellers_for(controller, system.observations, 0, arithmetic, Effort(0.1, 0.1))
        labeller, found = labellers(cell_inputs), []
        for box in zip(lows, highs, strict=True):
            first, past = np.transpose([*map(np.searchsorted, edges, np.transpose(box))])
            cells = from_keys(keys_of(first + np.argwhere(np.ones(past - first))))
            sets = labeller.label(cell_inputs.views(cells), lambda *_: None)
            found.append({a for a, one in enumerate(sets) if cell_count(common(one, cells))})
        return found

    return of_cells


def winners(proto, states, optimised):
    scores = [one[0][0] for one in runtime_outputs(proto, states / A_UNIT, optimised)]
    return [set(np.flatnonzero(row == row.max())) for row in scores]


def across_boundaries(proto, random, optimised):
    """Pairs of neighbouring states, between which onnxruntime changes its advisory."""
    states = (1.5 * random.normal(size=(600, 3)) * A_UNIT).astype(np.int64)
    given = np.array(winners(proto, states, optimised))
    changes = np.flatnonzero(given[1:] != given[:-1])[:30]
    near, far, first = states[changes], states[changes + 1], given[changes]
    while abs(near - far).max() > 1:
        middle = (near + far) // 2
        is_same = (first == winners(proto, middle, optimised))[:, None]
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    return np.vstack([near, far])


def at_rounding_ties(network, random):
    """Each input is half-way between two integers, or one float32 from that."""
    step = network.input_step
    ties = [
        [float((int(q) * step + step / 2 - one.offset) / one.scale) for q in column]
        for one, column in zip(network.inputs, random.integers(-60, 60, (3, 60)), strict=True)
    ]
    nudged = np.transpose(ties) * (1 + 2.0**-24 * random.integers(-1, 2, (60, 3)))
    return np.rint(nudged * A_UNIT).astype(np.int64)


@pytest.mark.parametrize("optimised", [False, True])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        *((name, form) for name in NETWORKS for form in ("QDQ", "QOperator by channel")),
        *((name, None) for name in ("tanh", "leaky")),
    ],
)
def test_onnxruntimes_advisory_is_in_the_cells_set(labels, tmp_path, name, form, optimised):
    path, random = tmp_path / "network.onnx", np.random.default_rng(0)
    steps = [FIRST, op("Tanh"), LAST] if name == "tanh" else NETWORKS[name]
    onnx.save(model(ROW, steps), path)
    if form:
        quantization.quantize_static(path, path, Samples(), reduce_range=True, **FORMS[form])
    proto, network = onnx.load(path), load_network(path, arithmetic=FLOAT32).controller
    states = across_boundaries(proto, random, optimised)
    assert len(states) >= 20
    if form:
        states = np.vstack([states, at_rounding_ties(network, random)])
    found = labels(network, FLOAT32, states, states + 1)
    assert all(map(set.issubset, winners(proto, states, optimised), found))
    assert np.mean(list(map(len, found))) < 2.5


def test_a_quantised_networks_labels_are_those_of_its_points(labels, tmp_path):
    path = tmp_path / "network.onnx"
    onnx.save(model(ROW, NETWORKS["leaky"]), path)
    quantization.quantize_static(path, path, Samples(), reduce_range=True)
    network, random = load_network(path).controller.among((3, 0, 1)), np.random.default_rng(0)
    for _ in range(30):
        low = (random.normal(size=(1, 3)) * A_UNIT).astype(np.int64)
        high = low + random.integers(1, A_UNIT // 4, 3)
        box = [(Fraction(int(a), A_UNIT), Fraction(int(b), A_UNIT)) for a, b in np.r_[low, high].T]
        sides = [np.arange(a, b + 1.0) for a, b in network.input_integers(box)]
        points = np.stack(np.meshgrid(*sides), -1).reshape(-1, 3)
        least, most = network.output_bounds(points, points)
        unbeaten = (most >= least.max(axis=1, keepdims=True)).any(axis=0)
        assert labels(network, EXACT, low, high) == [set(np.flatnonzero(unbeaten))]


def test_a_box_with_too_many_points_is_bounded_whole(labels, tmp_path):
    path = tmp_path / "network.onnx"
    onnx.save(model(ROW, NETWORKS["leaky"]), path)
    sixteen_bits = quantization.QuantType.QInt16
    quantization.quantize_static(path, path, Samples(), activation_type=sixteen_bits)
    states = (np.random.default_rng(0).normal(size=(40, 3)) * A_UNIT).astype(np.int64)
    reach = A_UNIT // 200
    found = labels(load_network(path).controller, EXACT, states - reach, states + reach)
    assert all(map(set.issubset, winners(onnx.load(path), states + reach, False), found))
    assert np.mean(list(map(len, found))) < 1.5


@pytest.mark.parametrize("lookup", ["nearest", "linear"])
@pytest.mark.parametrize("axes", [([-1, 0, 2], [-2, -1, 0.5, 1], [0, 1]), ([3], [0, 1], [-1, 1])])
def test_a_tables_labels_are_exact_at_grid_points_midpoints_and_beyond_the_ends(
    labels, axes, lookup
):
    random = np.random.default_rng(0)
    scores = random.integers(-4, 5, (*map(len, axes), 4)).astype(np.float32)
    table = Table(tuple(np.array(axis, float) for axis in axes), scores, lookup)
    states = random.integers(-10, 11, (150, 3)) * A_UNIT // 4
    exact = ExactTable(axes, scores, lookup)
    wanted = [set(exact.winners([Fraction(int(x), A_UNIT) for x in one])) for one in states]
    for lows in (states, states - 1):
        assert labels(table, EXACT, lows, lows + 1) == wanted


@pytest.mark.parametrize("lookup", ["nearest", "linear"])
@pytest.mark.parametrize(
    ("scores", "ticks"),
    [([[1, 0], [0, 1]], 10), ([[1e6 + 0.01, 1e6], [1e6 + 0.01, 1e6]], A_UNIT // 4)],
    ids=["of an input", "of a score"],
)
def test_rounding_may_change_a_tables_advisory_only_in_float32(labels, lookup, scores, ticks):
    axes = np.zeros(1), np.zeros(1), np.array([0.0, 1.0])
    table = Table(axes, np.array([[scores]], float), lookup)
    state = np.array([[0, 0, A_UNIT // 2 - ticks]])
    assert [labels(table, one, state, state + 1) for one in (EXACT, FLOAT32)] == [[{0}], [{0, 1}]]
