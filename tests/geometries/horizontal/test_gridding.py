import numpy as np
import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.storage.shipped import shipped_root
from tests.support.proving import problem_of


def shapes(delta):
    problem = problem_of(shipped_root() / "proofs/horizontal.toml", f"model.delta={delta}")
    stages = [problem.gridding.first(problem.required, 0)]
    for _ in range(3):
        stages.append(problem.gridding.finer(stages[-1]))
    return [stage.grid.shape for stage in stages]


@pytest.mark.parametrize(("delta", "headings"), [(0.2, [1, 2, 4, 8]), (0.8, [1, 2, 4, 4])])
def test_headings_are_halved_only_while_the_parts_of_a_turn_keep_up(delta, headings):
    first, *_ = found = shapes(delta)
    assert [shape[PLANE] / first[PLANE] for shape in found] == headings
    for axis in (ROW, COLUMN):
        assert [round(shape[axis] / first[axis]) for shape in found] == [1, 2, 4, 8]


def test_a_wide_heading_cell_is_halved_however_many_narrow_ones_there_are():
    edges = [one / 100 for one in range(4000)]
    overrides = "grid.preset=coarse", f"grid.heading={edges}", "model.delta=0.8"
    gridding = problem_of(shipped_root() / "proofs/horizontal.toml", *overrides).gridding
    first = gridding.preset()
    assert gridding.finer(first).grid.shape[PLANE] == first.grid.shape[PLANE] + 2


def first_edges(name, *overrides):
    problem = problem_of(shipped_root() / f"proofs/{name}.toml", *overrides)
    return problem.gridding.first(problem.required, 0).grid.edges


def test_the_ends_of_an_intruders_turn_land_on_edges_of_heading():
    """They are 0.4° in a step of a fifth of a second."""
    headings = first_edges("quadcopter", "model.intruder_turn=[-2,2]")[PLANE]
    assert {*np.diff(headings).tolist()} == {TICKS // 5}


def test_a_long_lag_gets_finer_headings_where_the_aircraft_fly_the_same_way():
    headings = first_edges("quadcopter", "model.turn_lag=1")[PLANE]
    widths = np.diff(headings)
    assert 4 * widths[headings.searchsorted(0)] == widths[0] == widths[-1]


def test_an_equipped_pair_gets_narrower_rows():
    alone, pair = (first_edges("drone", f"intruder.equipped={one}") for one in ("false", "true"))
    assert len(pair[ROW]) > 4 * len(alone[ROW])
