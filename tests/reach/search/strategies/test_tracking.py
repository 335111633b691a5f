import numpy as np
import pytest

from formal_cas._threads import Threads
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.search.airspace import Box
from formal_cas.reach.search.guide import CellPath, cell_path
from formal_cas.reach.search.strategies.descent import descend_chain
from formal_cas.reach.search.strategies.tracking import plan_near
from tests.support.proving import no_tick, problem_of, round_of


def path_in(problem, done):
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    return cell_path(abstraction, done.last, problem.required, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("system", "overrides"),
    [("vertical", ("initial.h=[300,309]", "initial.tau=12")), ("horizontal", ())],
)
def test_a_chain_of_cells_becomes_a_real_nmac(tiny, context_for, system, overrides):
    problem = problem_of(tiny[f"{system}-unsafe"], *overrides)
    context, required = context_for(problem), float(problem.system.required_separation)
    path = path_in(problem, round_of(problem, required))
    assert descend_chain(context, *plan_near(context, path)).least.min() < required


def test_the_solver_moves_a_plan_to_where_it_gets_its_advisories(tiny, context_for):
    # An alert comes within 910 ft, so only a start beyond that is clear of conflict.
    overrides = ("initial.h=[850,1000]", "initial.own_rate=0", "initial.tau=2")
    context = context_for(problem_of(tiny["vertical-safe"], *overrides, "property.horizon=2"))
    points = np.array([[0, 0, 890.0], [0, 3, 888.5]])
    path = CellPath(Box(points, points), np.array([0]), 2.0, 0)
    plan, advisories = plan_near(context, path)
    assert plan.starts.states[0, 2] == 890
    assert descend_chain(context, plan, advisories).starts.states[-1, 2] > 910


def test_a_proof_has_no_path_and_a_path_from_no_start_has_no_plan(tiny, context_for):
    problem = problem_of(tiny["vertical-safe"])
    assert path_in(problem, round_of(problem)) is None
    midway = CellPath(Box(*np.zeros((2, 2, 3))), np.array([0]), 20.0, 0)
    assert plan_near(context_for(problem), midway) is None


def test_it_finds_an_nmac_that_passes_through_a_few_cells(shared, context_for):
    problem = problem_of(shared / "specs/vertical-dasc.toml", "grid.preset=auto", "pilot.delay=2")
    stage, last, context = problem.gridding.first(problem.required, 0), None, context_for(problem)
    for _ in range(5):
        task = Task(stage, last, problem.required, ("backward", "forward"))
        done = run_round(problem, task, Threads(1), no_tick)
        stage, last = problem.gridding.finer(stage), done.last
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    paths = (cell_path(abstraction, last, problem.required, context.random) for _ in range(20))
    found = (descend_chain(context, *plan_near(context, path)) for path in paths)
    assert any(plans.least.min() < 100 for plans in found)
