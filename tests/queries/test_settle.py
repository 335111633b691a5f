from fractions import Fraction
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formal_cas.errors import ToolError
from formal_cas.problem.controllers.loading import load_network
from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.bounds.box import possible_advisories
from formal_cas.queries.query import Solution
from formal_cas.queries.settle import Query, SolverSettings, cross_check, settle
from formal_cas.queries.solvers import reduced, solving
from tests.support.cases import answer_box
from tests.support.evidence import evidence_holds
from tests.support.networks import (
    box_of,
    is_witness,
    network_of,
    random_box,
    random_network,
    sliver_network,
)

MILPS = ["highs", "gurobi"] if find_spec("gurobipy") else ["highs"]
ENGINES = ["auto", "z3", *MILPS]
SETTINGS = SolverSettings()
SIDE = box_of((-1, 1))
CLIPPED = InputMap(Fraction(-1, 2), Fraction(1, 10), Fraction(-1, 4), Fraction(1, 2))


def vee(level, slope=1.0, inputs=None):
    """Output 0 is slope × |3x - 1|, and output 1 is `level`."""
    return network_of(([[3], [-3]], [-1, 1]), ([[slope, slope], [0, 0]], [0, level]), inputs=inputs)


def cancelling(level):
    """Output 1 is 1e20 x + x - 1e20 x for x > 0, which floats make 0."""
    return network_of(([[1e20], [1], [1e20]], [0, 0, 0]), ([[0, 0, 0], [1, 1, -1]], [level, 0]))


UP_TO_A_QUARTER = [InputMap(maximum=Fraction(1, 4))]
TRAPS = {
    "sliver": (sliver_network(), SIDE, {0, 1}),
    "beside the sliver": (sliver_network(), box_of(("0.31370000001", 1)), {0}),
    "tie at one point": (vee(0), SIDE, {0, 1}),
    "tie at the edge": (vee(0), box_of(("1/3", 1)), {0, 1}),
    "tie everywhere": (vee(0, slope=0), SIDE, {0, 1}),
    "tie in a box of no width": (vee(0), box_of(("1/3", "1/3")), {0, 1}),
    "near tie": (vee(-1e-20), SIDE, {0}),
    "cancelling weights hide a win": (cancelling(1.5), box_of((1, 2)), {0, 1}),
    "cancelling weights fake a win": (cancelling(0.5), box_of((1, 2)), {1}),
    "tiny coefficients": (vee(1e-13, slope=1e-12), SIDE, {0, 1}),
    "tiny coefficient beside a large one": (
        network_of(([[0, 0], [-1, 1e-11]], [0, -5e-12])),
        box_of((0, 1), (0, 1)),
        {0, 1},
    ),
    "clipped short of a win": (vee(0.125, inputs=UP_TO_A_QUARTER), SIDE, {0}),
    "clipped into a tie": (vee(0.25, inputs=UP_TO_A_QUARTER), SIDE, {0, 1}),
    "wholly beyond a clip": (vee(0.5, inputs=UP_TO_A_QUARTER), box_of((5, 6)), {1}),
}


def occurring(network, box, milp):
    """The advisories by `settle`, each answer checked without the tool's code."""
    found = set()
    for advisory in range(network.output_count):
        settled = settle(Query(network, box, advisory), SolverSettings(milp))
        if settled.outcome == "occurs":
            assert is_witness(network, box, advisory, settled.witness)
            found.add(advisory)
        else:
            assert settled.outcome == "excluded"
            assert evidence_holds(network, box, advisory, settled.evidence)
    return found


def assert_decided(network, box, engine, expected):
    answer = answer_box(network, box, engine, SETTINGS)
    assert (answer.possible, answer.open) == (expected, {})
    assert all(is_witness(network, box, *found) for found in answer.witnesses.items())
    return answer


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["1e-6", "0.5", "3"]), st.booleans())
def test_bounds_highs_gurobi_and_z3_agree_on_random_networks(seed, width, unusual):
    network = random_network(seed)
    if unusual:
        network = random_network(seed, (2, 4, 3, 4, 3), inputs=[CLIPPED, InputMap()], linear=[1])
    box = random_box(seed, width=width)
    truth = answer_box(network, box, "z3", SETTINGS).possible
    assert truth <= possible_advisories(network, box, 4) <= possible_advisories(network, box)
    for milp in MILPS:
        assert occurring(network, box, milp) == truth
        for advisory in range(3):
            # Away from ties the floating-point solver is right unaided.
            calls = cross_check(
                Query(network, box, advisory), advisory not in truth, SolverSettings(milp)
            )
            assert {call.result for call in calls} == {
                "feasible" if advisory in truth else "infeasible"
            }


@pytest.mark.parametrize("trap", TRAPS)
def test_no_trap_fools_any_engine(trap):
    network, box, truth = TRAPS[trap]
    assert answer_box(network, box, "bounds", SETTINGS).possible >= truth
    for engine in ENGINES:
        assert_decided(network, box, engine, truth)
    for milp in MILPS:
        assert occurring(network, box, milp) == truth
        for advisory in range(2):
            cross_check(Query(network, box, advisory), advisory not in truth, SolverSettings(milp))


@pytest.mark.parametrize(
    ("engine", "solvers"),
    [("bounds", set()), ("z3", {"z3"}), *[(milp, {milp, "z3"}) for milp in MILPS]],
)
def test_each_engine_calls_its_own_solver(engine, solvers):
    answer = assert_decided(vee(-1), SIDE, engine, {0})
    assert {call.solver for call in answer.calls} == solvers


def test_z3_overrules_a_wrong_infeasible(monkeypatch):
    monkeypatch.setattr(solving, "solve_milp", lambda *_: Solution("infeasible"))
    query = Query(vee(0.5), SIDE, 1)
    settled = settle(query, SETTINGS)
    assert is_witness(query.network, SIDE, 1, settled.witness)
    assert "overrules highs" in settled.calls[1].detail
    assert cross_check(query, False, SETTINGS)[0].result == "infeasible"


def test_a_wrong_feasible_is_no_witness(monkeypatch):
    wrong = Solution("feasible", position=(Fraction(1, 2),))
    monkeypatch.setattr(solving, "solve_milp", lambda *_: wrong)
    query = Query(vee(-1), SIDE, 1)
    assert settle(query, SETTINGS).outcome == "excluded"
    assert "does not win" in cross_check(query, True, SETTINGS)[0].detail


def test_wrong_neuron_bounds_mislead_both_solvers_but_exclude_nothing(monkeypatch):
    inactive = (np.full(2, -9.0), np.zeros(2))
    monkeypatch.setattr(reduced, "neuron_bounds", lambda *_: [inactive, inactive])
    settled = settle(Query(vee(0.5), SIDE, 0), SETTINGS)
    assert settled.outcome == "open"
    assert [call.result for call in settled.calls] == ["infeasible", "infeasible", "limit"]
    with pytest.raises(ToolError, match="does not win on the network"):
        settle(Query(vee(0.5), box_of((0, 2)), 1), SETTINGS)


def test_the_cross_check_stops_at_a_contradiction():
    with pytest.raises(ToolError, match=r"output 1 .* was excluded, but \w+ found"):
        cross_check(Query(sliver_network(), SIDE, 1), True, SETTINGS)
    with pytest.raises(ToolError, match="z3 proves that it cannot"):
        cross_check(Query(vee(-1e-20), SIDE, 1), False, SETTINGS)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_box_too_large_for_a_solver_is_halved(engine):
    network, box = random_network(1, (2, 24, 24, 5)), box_of((-2, 2), (-2, 2))
    samples = np.random.default_rng(0).uniform(-2, 2, (100_000, 2))
    assert_decided(network, box, engine, set(network.outputs(samples).argmax(axis=1).tolist()))


def test_out_of_time_an_undecided_advisory_stays_possible():
    answer = answer_box(sliver_network(), SIDE, "auto", SolverSettings(seconds=0))
    assert (answer.possible, answer.open) == ({0, 1}, {1: "the limit of 0 s was reached"})


def test_a_solver_that_fails_on_a_box_excludes_nothing(monkeypatch):
    monkeypatch.setattr(solving, "solve_milp", lambda *_: Solution("error"))
    answer = answer_box(vee(-1e-20), SIDE, "highs", SETTINGS)
    assert (answer.possible, set(answer.open)) == ({0, 1}, {1})
    assert [call.result for call in answer.calls] == ["error", "error"]


def test_a_box_on_which_a_solver_runs_out_of_work_is_halved():
    answer = answer_box(vee(0.5), SIDE, "z3", SolverSettings(effort=0))
    assert answer.calls[0].result == "limit"
    assert set(answer.witnesses) == {0, 1}


def test_a_published_network_is_decided_next_to_a_boundary(shared):
    path = shared / "networks/vertical-dasc/VertCAS_newTransIntrSpeed_pra01_v5_25HU_1000.nnet"
    network = load_network(path).network
    box = box_of((-2, 0), (0, 2), (0, 0), (20, 21))
    truth = occurring(network, box, "highs")
    assert len(truth) > 1
    assert_decided(network, box, "z3", truth)
