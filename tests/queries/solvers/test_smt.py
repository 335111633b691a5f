from fractions import Fraction

import z3

from formal_cas.queries.query import Query, SolverSettings
from formal_cas.queries.settle import settle
from formal_cas.queries.solvers import smt
from formal_cas.queries.solvers.reduced import reduce_query
from tests.support.networks import box_of, network_of, random_network

SQUARE = box_of((-1, 1), (-1, 1))


def hard_query():
    return reduce_query(Query(random_network(0, (2, 20, 20, 20, 3)), SQUARE, 1))


def test_it_finds_the_one_point_of_a_tie():
    network = network_of(([[7], [-7]], [-1, 1]), ([[1, 1], [0, 0]], [0, 0]))
    reduced = reduce_query(Query(network, box_of((0, 1)), 1))
    assert smt.solve_smt(reduced, SolverSettings()).position == (Fraction(1, 7),)


def test_its_resource_limit_is_told_apart_from_the_clock():
    assert smt.solve_smt(hard_query(), SolverSettings(seconds=0)).result == "timeout"
    assert smt.solve_smt(hard_query(), SolverSettings(effort=0.01)).result == "limit"


def test_an_infeasible_that_z3_fails_to_confirm_excludes_nothing(monkeypatch):
    def crash(self):
        raise z3.Z3Exception("out of memory")

    monkeypatch.setattr(z3.Solver, "check", crash)
    network = network_of(([[1], [0]], [2, 0]))
    settled = settle(Query(network, box_of((-1, 1)), 1), SolverSettings())
    assert settled.outcome == "open"
    assert [call.result for call in settled.calls] == ["infeasible", "error"]
    assert "out of memory" in settled.calls[1].detail
