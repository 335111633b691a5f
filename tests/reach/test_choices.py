"""A step back asks the controllers only about cells in which their choice matters."""

import numpy as np
import pytest

from formal_cas.cells.runs import EMPTY, cell_count, common, union, without
from formal_cas.proof.goal import Goal
from tests.soundness.containment import spec_with
from tests.soundness.disturbed import DRONE, LEADING
from tests.soundness.loops import write_drone
from tests.soundness.stages import Plan, first_stage
from tests.support.proving import abstraction_of


@pytest.mark.parametrize("settings", [{}, LEADING], ids=["alone", "equipped"])
def test_a_step_back_leaves_inner_cells_unlabelled_and_loses_none(tmp_path, settings):
    goal = Goal(spec_with(write_drone(tmp_path), DRONE | settings))
    abstraction = abstraction_of(goal, first_stage(goal, Plan(200, (30, 30, 5))))
    layer, start = abstraction.layers[-1], abstraction.automaton.start
    near = abstraction.stepping.close_at_sample(goal.distance(300)).cells()
    following = dict.fromkeys(abstraction.automaton.states, near)
    among = {start: abstraction.ways.room.cells()}

    found = abstraction.retreat(following, layer, among)[start]

    labelled = union(policy.labelled for policy in abstraction.policies.values())
    assert cell_count(without(found, labelled)) > cell_count(found) / 4
    # Asking about every cell must give the same set.
    ways = abstraction.automaton.ways_from([start])
    wanted = {way: abstraction.stepping.preimage(near, way.mode) for way in ways}
    taking = abstraction.choices(layer).taking(among)
    expected = union(common(taking.get(way, EMPTY), wanted[way]) for way in ways)
    assert np.array_equal(found, expected)
    assert len(without(common(union(wanted.values()), among[start]), found))
