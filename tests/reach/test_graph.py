from dataclasses import replace

import pytest

from formal_cas.errors import ToolError
from formal_cas.reach.forward import settle
from formal_cas.reach.graph import analyse
from tests.support.proving import first_run, no_tick


@pytest.fixture(scope="module")
def run(tiny):
    return first_run(tiny["vertical-safe"])


def test_within_the_budget_a_node_is_a_cell(run):
    limit = settle(run, run.invariant, no_tick)
    facts = analyse(run, run.invariant, limit, 10**6)
    assert facts.block == [1, 1, 1]
    assert facts.nodes == run.reached[-1].size
    assert 0 < facts.limit_nodes < facts.nodes
    assert facts.cycles > 0
    assert (facts.reversal_loops, facts.reversing_cells) == (0, {})


def test_above_the_budget_nodes_are_blocks(run):
    facts = analyse(run, run.invariant, settle(run, run.invariant, no_tick), 200)
    assert facts.nodes <= 200
    assert max(facts.block) > 1


def test_a_limit_set_that_the_graph_does_not_find_is_a_fault(run):
    limit = replace(settle(run, run.invariant, no_tick), sets=run.sets(run.invariant))
    with pytest.raises(ToolError, match="limit set"):
        analyse(run, run.invariant, limit, 10**6)


def test_a_late_pilot_near_the_intruder_can_reverse_for_ever(tiny):
    run = first_run(tiny["vertical-safe"], "initial.tau=0", "pilot.delay=2")
    facts = analyse(run, run.invariant, None, 10**5)
    assert facts.reversal_loops > 0
    assert facts.reversing_cells["DES1500/CL1500"] > 0
