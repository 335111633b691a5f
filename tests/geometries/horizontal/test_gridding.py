import pytest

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
