"""Asks the verifier which advisories a network can give in the cells of any grid."""

from types import SimpleNamespace

import numpy as np

from formal_cas.cells.grid import Grid
from formal_cas.geometries.cell_inputs import CellInputs, StageInputs
from formal_cas.geometries.proving import Stage
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.model.horizontal.reading import HORIZONTAL
from formal_cas.queries.labellers import labellers_for
from tests.support.cells import flags_of, runs_of
from tests.support.observations import observations_of


def view_of(texts, edges, position_error=0, speeds=None):
    """These observations, and their views on edges of heading, x and y in ticks."""
    observations = observations_of(*texts)
    system = SimpleNamespace(
        observations=observations,
        geometry=HORIZONTAL,
        sensor_errors=(0, 0, 0),
        position_error=position_error,
    )
    grid = Grid(HORIZONTAL.axes, tuple(np.array(one, dtype=np.int64) for one in edges))
    return observations, CellInputs(StageInputs(system, Stage(grid, speeds or {})), (0, 0))


def label(network, effort, view, *, in_float32=False, spend=lambda work, size: None):
    """Flags [advisory, plane, row, column]."""
    (observations, cell_inputs), arithmetic = view, FLOAT32 if in_float32 else EXACT
    labeller = labellers_for(network, observations, 0, arithmetic, effort)(cell_inputs)
    cells = runs_of(np.ones(cell_inputs.grid.shape, dtype=bool))
    found = labeller.label(cell_inputs.views(cells), spend)
    return np.array([flags_of(cells, cell_inputs.grid.shape) for cells in found])


def possible_in(network, effort, edges, *, in_float32=False):
    """Flags [advisory, row, column]. The last input is the column, and any other the row."""
    view = view_of(("x", "y")[-len(edges) :], [[0, 1], [0, 1], *edges][-3:])
    return label(network, effort, view, in_float32=in_float32)[:, 0]
