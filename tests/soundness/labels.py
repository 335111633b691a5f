"""Asks the verifier which advisories a network can give in the cells of any grid."""

from types import SimpleNamespace

import numpy as np

from formal_cas.cells.grid import Grid
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.horizontal.reading import HORIZONTAL
from formal_cas.queries.tree.labelling import Judge, Tree
from tests.support.cells import flags_of, runs_of


def sight_of(names, edges, position_error=0, speeds=None):
    """Of networks with these inputs, on edges of heading, x and y in ticks."""
    spec = SimpleNamespace(networks=SimpleNamespace(inputs=names))
    system = SimpleNamespace(spec=spec, geometry=HORIZONTAL, position_error=position_error)
    grid = Grid(HORIZONTAL.axes, tuple(np.array(one, dtype=np.int64) for one in edges))
    return CellInputs(StageInputs(system, Stage(grid, speeds or {})), (0, 0))


def label(network, effort, cell_inputs, *, in_float32=False, spend=lambda work, size: None):
    """Flags [advisory, plane, row, column]."""
    tree = Tree(Judge(network, cell_inputs.shared.names, effort, in_float32), cell_inputs)
    found = tree.label(
        cell_inputs.views(runs_of(np.ones(cell_inputs.grid.shape, dtype=bool))), spend
    )
    return np.array([flags_of(cells, cell_inputs.grid.shape) for cells in found])


def possible_in(network, effort, edges, *, in_float32=False):
    """Flags [advisory, row, column]. The last input is the column, and any other the row."""
    cell_inputs = sight_of(("x", "y")[-len(edges) :], [[0, 1], [0, 1], *edges][-3:])
    return label(network, effort, cell_inputs, in_float32=in_float32)[:, 0]
