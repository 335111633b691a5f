import json
from fractions import Fraction

import pytest

from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.query import Query, SolverSettings
from formal_cas.queries.solvers import evidence as evidence_module
from formal_cas.queries.solvers.evidence import build_evidence, node_count
from tests.support.evidence import evidence_holds
from tests.support.networks import box_of, network_of, random_network, sliver_network

SETTINGS = SolverSettings()
# Output 0 is |x|, and output 1 is -1/4.
VEE = network_of(([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, -0.25]))
SIDE = box_of((-1, 1))


def test_the_format_on_a_case_small_enough_to_check_by_hand():
    network = network_of(([[1]], [0]), ([[1], [0]], [0, -0.25]))
    assert build_evidence(Query(network, SIDE, 1), SETTINGS) == {
        "neuron": [0, 0],
        "inactive": {"path": ["0"], "rivals": ["1", "0"]},
        "active": {"path": ["1"], "rivals": ["1", "0"]},
    }


@pytest.mark.parametrize("seed", range(8))
def test_evidence_holds_with_scaled_inputs_and_a_linear_layer(seed):
    maps = (InputMap(Fraction(-2, 3), Fraction(1, 7), maximum=Fraction(1, 2)), InputMap())
    network = random_network(seed, (2, 4, 3, 4, 3), inputs=maps, linear=[1])
    box = box_of((-1, 1), (0, "0.7"))
    trees = {a: build_evidence(Query(network, box, a), SETTINGS) for a in range(3)}
    excluded = {a: json.loads(json.dumps(tree)) for a, tree in trees.items() if tree}
    assert 1 <= len(excluded) <= 2
    assert all(evidence_holds(network, box, a, tree) for a, tree in excluded.items())


def test_there_is_no_evidence_against_a_sliver_or_a_tie():
    assert build_evidence(Query(sliver_network(), SIDE, 1), SETTINGS) is None
    touching = network_of(([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, 0]))
    assert build_evidence(Query(touching, SIDE, 1), SETTINGS) is None


def test_a_miss_that_floats_cannot_resolve_is_proved():
    network = network_of(([[1], [-1]], [-0.3, 0.3]), ([[3, 7], [0, 0]], [0, -1e-25]))
    assert evidence_holds(network, SIDE, 1, build_evidence(Query(network, SIDE, 1), SETTINGS))


def test_z3_supplies_the_multipliers_that_the_linear_program_does_not(monkeypatch):
    monkeypatch.setattr(evidence_module, "refute", lambda forms: None)
    assert evidence_holds(VEE, SIDE, 1, build_evidence(Query(VEE, SIDE, 1), SETTINGS))


def test_it_gives_up_past_its_budgets():
    query = Query(VEE, SIDE, 1)
    nodes = node_count(build_evidence(query, SETTINGS))
    assert build_evidence(query, SETTINGS, node_budget=nodes) is not None
    assert build_evidence(query, SETTINGS, node_budget=nodes - 1) is None
    assert build_evidence(query, SolverSettings(seconds=-1)) is None


def test_the_independent_reader_rejects_evidence_for_another_claim():
    evidence = build_evidence(Query(VEE, SIDE, 1), SETTINGS)
    raised = network_of(([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, 0]))
    assert evidence_holds(VEE, SIDE, 1, evidence)
    assert not evidence_holds(VEE, SIDE, 0, evidence)
    assert not evidence_holds(raised, SIDE, 1, evidence)
    assert not evidence_holds(VEE, SIDE, 1, evidence["active"])
