import sys
from fractions import Fraction

import highspy
import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.queries.query import Query, SolverSettings
from formal_cas.queries.settle import settle
from formal_cas.queries.solvers.evidence import build_evidence
from formal_cas.queries.solvers.milp import require_solver, solve_milp
from formal_cas.queries.solvers.reduced import reduce_query
from tests.support.cases import answer_box
from tests.support.networks import box_of, is_witness, network_of, random_network

SQUARE = box_of((-1, 1), (-1, 1))


@pytest.fixture(params=["highs", "gurobi"])
def milp(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy")
    return request.param


def test_a_gap_far_below_the_solvers_tolerance_is_resolved_in_a_tiny_box(milp):
    # Output 1 leads by 1e-12 at x = 0, and falls behind from |x| = 1e-12 on.
    network = network_of(([[1], [-1]], [0, 0]), ([[1, 1], [0, 0]], [0, 1e-12]))
    around = reduce_query(Query(network, box_of(("-1e-10", "3e-10")), 1))
    solution = solve_milp(around, SolverSettings(milp))
    assert abs(around.unit_box.point(solution.position)[0]) < Fraction("1e-12")
    beside = reduce_query(Query(network, box_of(("2e-12", "3e-10")), 1))
    assert solve_milp(beside, SolverSettings(milp)).result == "infeasible"


def test_it_is_quiet_and_repeatable(milp, capfd):
    network = random_network(3, (2, 8, 8, 3))
    queries = [reduce_query(Query(network, SQUARE, advisory)) for advisory in range(3)]
    settings = SolverSettings(milp, seed=2**40)
    require_solver(milp)
    first, second = ([solve_milp(query, settings) for query in queries] for _ in range(2))
    assert first == second
    assert "feasible" in {solution.result for solution in first}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("budget", "result"), [("seconds", "timeout"), ("effort", "limit")])
def test_running_out_leaves_the_advisory_open(milp, budget, result):
    query = Query(random_network(0, (2, 30, 30, 3)), SQUARE, 1)
    settled = settle(query, SolverSettings(milp, **{budget: 0}))
    assert settled.outcome == "open"
    assert [(call.solver, call.result) for call in settled.calls] == [(milp, result)]


def test_a_crash_leaves_the_advisory_open(monkeypatch):
    def crash(self):
        raise RuntimeError("out of luck")

    monkeypatch.setattr(highspy.Highs, "run", crash)
    settled = settle(Query(random_network(0), SQUARE, 0), SolverSettings())
    assert (settled.outcome, settled.calls[0].result) == ("open", "error")
    assert "out of luck" in settled.calls[0].detail


def test_the_size_limit_of_gurobis_free_licence_leaves_the_advisory_open():
    pytest.importorskip("gurobipy")
    count = 1100
    network = network_of(
        (np.ones((count, 1)), np.linspace(-0.9, 0.9, count)),
        ([np.ones(count), np.zeros(count)], [0, 1]),
    )
    box = box_of((-1, 1))
    settled = settle(Query(network, box, 1), SolverSettings("gurobi"))
    if settled.outcome == "occurs" and is_witness(network, box, 1, settled.witness):
        pytest.skip("this Gurobi licence has no size limit")
    assert (settled.outcome, settled.calls[0].result) == ("open", "error")
    assert "too many for this Gurobi licence" in settled.calls[0].detail


def test_without_gurobipy_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    require_solver("highs")
    with pytest.raises(InputError, match=r"pip install 'formal-cas\[gurobi\]'"):
        answer_box(random_network(0), SQUARE, "gurobi", SolverSettings())


def test_without_a_licence_gurobi_is_refused(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def unlicensed(**_):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", unlicensed)
    with pytest.raises(InputError, match=r"no usable licence \(License expired\)"):
        answer_box(random_network(0), SQUARE, "auto", SolverSettings("gurobi"))


def solve_as_a_caller():
    own = highspy.Highs()
    own.setOptionValue("output_flag", False)
    own.setOptionValue("threads", 2)
    own.maximize(own.addIntegral(ub=2.5))
    return own.getObjectiveValue()


def test_the_callers_own_use_of_highs_and_ours_do_not_disturb_each_other():
    query = reduce_query(Query(network_of(([[1], [0]], [2, 0])), box_of((-1, 1)), 0))
    # Output 2 is below the greater of x and -x, but below neither all over the box.
    never = Query(network_of(([[1], [-1], [0]], [0, 0, -0.5])), box_of((-1, 1)), 2)
    for _ in range(2):
        assert solve_milp(query, SolverSettings()).result == "feasible"
        assert build_evidence(never, SolverSettings()) is not None
        assert solve_as_a_caller() == 2
