from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS, Grid
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.controllers.arithmetic import EXACT
from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.tree.labelling import NetworkTrees
from formal_cas.queries.tree.nodes import Effort
from tests.support.cells import flags_of, runs_of
from tests.support.networks import network_of, random_network, winners
from tests.support.proving import system_of

# 70 columns pass the end of a word.
SHAPE, NAMES = (3, 5, 70), ("h", "intruder_rate", "own_rate")
EDGES = tuple((2 * np.arange(count + 1) - count) * TICKS // count for count in SHAPE)
MIRRORED_AND_CLIPPED = [InputMap(Fraction(-1)), InputMap(), InputMap(maximum=Fraction(1, 2))]
NETWORK = random_network(3, (3, 8, 8, 4), inputs=MIRRORED_AND_CLIPPED)


@pytest.fixture
def label(tiny):
    system = system_of(tiny["vertical-safe"], f"networks.inputs={list(NAMES)}")
    cell_inputs = CellInputs(
        StageInputs(system, Stage(Grid(system.geometry.axes, EDGES), {})), (0, 0)
    )

    def labelled(network, effort, asked=None):
        tree = NetworkTrees(network, system.observations, 0, EXACT, effort)(cell_inputs)
        cells = runs_of(np.ones(SHAPE, dtype=bool) if asked is None else asked)
        found = tree.label(cell_inputs.views(cells), lambda *_: None)
        return np.array([flags_of(one, SHAPE) for one in found]), tree

    return labelled


def assert_holds_each_corners_winners(network, possible):
    for corner in product(*(range(count + 1) for count in SHAPE)):
        plane, row, column = (
            Fraction(int(e[at]), TICKS) for e, at in zip(EDGES, corner, strict=True)
        )
        around = tuple(slice(max(at - 1, 0), at + 1) for at in corner)
        assert all(possible[one][around].all() for one in winners(network, (column, plane, row)))


@pytest.mark.parametrize("effort", [Effort(0.0, 0.1), Effort(0.3, 1.0), Effort(100.0, 1.0)])
def test_every_winner_at_a_corner_is_in_its_cells_sets(label, effort):
    assert_holds_each_corners_winners(NETWORK, label(NETWORK, effort)[0])


def test_a_slope_that_overflows_excludes_no_winner(label):
    network = network_of(([[1e160, 0, 0]], [1e155]), ([[1e150], [0]], [-1e305 + 0.9e300, 0]))
    assert_holds_each_corners_winners(network, label(network, Effort(0.1, 1.0))[0])


def test_more_effort_excludes_more(label):
    loose, tight = (label(NETWORK, effort)[0] for effort in (Effort(3.0, 1.0), Effort(0.0, 0.1)))
    assert tight.sum() < loose.sum() < loose.size


def test_the_tree_grows_only_where_it_is_asked_and_answers_the_same(label):
    asked = np.zeros(SHAPE, dtype=bool)
    asked[1, 2, 60:] = True
    (whole, full), (part, sparse) = (label(NETWORK, Effort(0.0, 0.1), one) for one in (None, asked))
    assert (part == whole & asked).all()
    assert sparse.node_count < full.node_count / 5
