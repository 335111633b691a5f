from dataclasses import replace

import pytest

from formal_cas._threads import Threads
from formal_cas.cells.packing import pack
from formal_cas.cells.stencil import whole_plane
from formal_cas.errors import ToolError
from formal_cas.problem.model.pilot import START
from formal_cas.reach import sets
from formal_cas.reach.graph import Subject, analyse
from formal_cas.reach.limit_set import shrinking_limits
from tests.support.proving import no_tick, problem_of, round_of


def passes_of(path, *overrides, within_ft=None):
    problem = problem_of(path, *overrides)
    done = round_of(problem, within_ft)
    subjects = [Subject(one, done.distance, is_whole=within_ft is None) for one in done.passes]
    return done.abstraction(problem, Threads(1), no_tick), subjects


@pytest.fixture(scope="module")
def reachable(tiny):
    abstraction, (subject,) = passes_of(tiny["vertical-safe"])
    *_, limit = shrinking_limits(abstraction, subject.done)
    return abstraction, subject._replace(limit=limit)


def with_last_sets(subject, changed):
    *earlier, last = subject.done.layers
    layers = [*earlier, replace(last, sets=last.sets | changed)]
    return subject._replace(done=replace(subject.done, layers=layers))


def test_within_the_budget_a_node_is_a_cell(reachable):
    cells = reachable[1].done.layers[-1].cells
    facts = analyse(*reachable, cells)
    assert (facts.block, facts.nodes) == ([1, 1, 1], cells)
    assert facts.limit_nodes == sets.size(reachable[1].limit.sets) < facts.nodes
    assert facts.cycles > 0
    assert (facts.reversal_loops, facts.reversing_cells) == (0, {})


@pytest.mark.parametrize("budget", [3, 200])
def test_above_the_budget_nodes_are_blocks(reachable, budget):
    facts = analyse(*reachable, budget)
    assert facts.nodes <= budget
    assert max(facts.block) > 1


def test_a_limit_set_that_the_graph_does_not_find_is_a_fault(reachable):
    abstraction, subject = reachable
    everything = sets.unpacked(subject.done.layers[-1].sets, abstraction.grid, Threads(1))
    with pytest.raises(ToolError, match="limit set"):
        analyse(abstraction, subject._replace(limit=replace(subject.limit, sets=everything)), 10**6)


def test_a_set_that_is_not_closed_is_a_fault(reachable):
    abstraction, subject = reachable
    held = sets.unpacked(subject.done.layers[-1].sets, abstraction.grid, Threads(1))
    lacking = with_last_sets(subject, {START: pack(held[START][2:], abstraction.grid)})
    with pytest.raises(ToolError, match="leaves the fixed point"):
        analyse(abstraction, lacking, 10**6)


@pytest.mark.parametrize("position", [0, 1])
def test_the_fixed_point_of_a_pass_for_a_distance_is_found_again(tiny, position):
    abstraction, subjects = passes_of(tiny["vertical-safe"], within_ft=700)
    subject, grid = subjects[position], abstraction.grid
    assert analyse(abstraction, subject, 10**6).nodes == subject.done.layers[-1].cells > 0
    assert 0 < analyse(abstraction, subject, 100).nodes <= 100
    with pytest.raises(ToolError, match="disagree on the fixed point"):
        analyse(abstraction, with_last_sets(subject, {START: pack(whole_plane(grid), grid)}), 10**6)


def test_a_late_pilot_near_the_intruder_can_reverse_for_ever(tiny):
    abstraction, (subject,) = passes_of(tiny["vertical-safe"], "initial.tau=0", "pilot.delay=2")
    facts = analyse(abstraction, subject, 10**5)
    assert facts.reversal_loops > 0
    assert facts.reversing_cells["DES1500/CL1500"] > 0
