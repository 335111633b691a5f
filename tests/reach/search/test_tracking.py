import numpy as np
import pytest

from formal_cas._threads import Threads
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.search.arena import Box
from formal_cas.reach.search.descent import descend_chain
from formal_cas.reach.search.tracking import Lead, lead_of, tracking
from tests.support.proving import no_tick, problem_of, round_of


def lead_in(problem, done):
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    return lead_of(abstraction, done.last, problem.required, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("system", "overrides"),
    [("vertical", ("initial.h=[300,309]", "initial.tau=12")), ("horizontal", ())],
)
def test_a_chain_of_cells_becomes_a_real_nmac(tiny, means_for, system, overrides):
    problem = problem_of(tiny[f"{system}-unsafe"], *overrides)
    means, required_ft = means_for(problem), float(problem.system.required_separation)
    lead = lead_in(problem, round_of(problem, required_ft))
    assert descend_chain(means, *tracking(means, lead), 1.0).least_ft.min() < required_ft


def test_the_solver_moves_a_plan_to_where_it_gets_its_advisories(tiny, means_for):
    # An alert comes within 910 ft, so only a start beyond that is clear of conflict.
    overrides = ("initial.h=[850,1000]", "initial.own_rate=0", "initial.tau=2")
    means = means_for(problem_of(tiny["vertical-safe"], *overrides, "property.horizon=2"))
    points = np.array([[0, 0, 890.0], [0, 3, 888.5]])
    lead = Lead(Box(points, points), np.array([0]), 2.0, 0)
    plan, advisories = tracking(means, lead)
    assert plan.starts.states[0, 2] == 890
    assert descend_chain(means, plan, advisories, 1.0).starts.states[-1, 2] > 910


def test_a_proof_has_no_lead_and_a_lead_from_no_start_has_no_plan(tiny, means_for):
    problem = problem_of(tiny["vertical-safe"])
    assert lead_in(problem, round_of(problem)) is None
    midway = Lead(Box(*np.zeros((2, 2, 3))), np.array([0]), 20.0, 0)
    assert tracking(means_for(problem), midway) is None


def test_it_finds_an_nmac_that_passes_through_a_few_cells(shared, means_for):
    problem = problem_of(shared / "specs/vertical-dasc.toml", "grid.preset=auto", "pilot.delay=2")
    stage, last, means = problem.gridding.first(problem.required, 0), None, means_for(problem)
    for _ in range(5):
        task = Task(stage, last, problem.required, ("backward", "forward"))
        done = run_round(problem, task, Threads(1), no_tick)
        stage, last = problem.gridding.finer(stage), done.last
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    leads = (lead_of(abstraction, last, problem.required, means.random) for _ in range(20))
    found = (descend_chain(means, *tracking(means, lead), 1.0) for lead in leads)
    assert any(plans.least_ft.min() < 100 for plans in found)
