"""The reference figures for the published networks, from a floating-point prototype."""

from pathlib import Path

import numpy as np
import pytest

from formal_cas._threads import Threads
from formal_cas.cells.runs import holds
from formal_cas.proof import rounds
from formal_cas.proof.solvers import OpenQueries
from formal_cas.reach.graph import all_keys
from formal_cas.reach.sets import unpacked
from tests.support.proving import no_tick, problem_of, proof_of, round_of

DELAY_3_ONE_REVERSAL = ("pilot.delay=3", "pilot.single_reversal=true")
# A real encounter at δ = 0 is this far away at its first sample with τ = 0.
REAL_FT = 657


@pytest.fixture
def dasc(shared):
    return shared / "specs/vertical-dasc.toml"


@pytest.mark.long
@pytest.mark.parametrize(
    ("overrides", "continuous_ft", "integer_ft", "converged_ft"),
    [
        ((), 540, 550, 620),
        (("model.delta=5",), 490, 495, 550),
        (("model.delta=9",), 205, 210, 395),
        (("pilot.delay=1",), 455, 460, 550),
        (DELAY_3_ONE_REVERSAL, None, 176, 455),
    ],
)
def test_reference_figures(dasc, overrides, continuous_ft, integer_ft, converged_ft):
    for tau, figure_ft in (("continuous", continuous_ft), ("integer", integer_ft)):
        alone = ("limits.seconds=0", "solver.cross_check=0", "solver.open_queries=0")
        verdict = proof_of(dasc, *overrides, *alone, f"model.tau={tau}").verdict
        assert verdict.verdict == "safe" or figure_ft is None
        if figure_ft:
            assert figure_ft <= verdict.separation_at_tau0_ft <= REAL_FT
            assert verdict.converged_separation_ft >= converged_ft


def test_a_default_run_uses_bounds_the_milp_and_z3(dasc):
    counts = proof_of(dasc, "limits.seconds=0").verdict.queries
    assert min(counts.by_bounds, counts.by_milp) > 0
    assert counts.cross_checked >= 45


@pytest.mark.long
@pytest.mark.parametrize("override", ["model.delta=12", "pilot.delay=3", "pilot.delay=2"])
def test_counterexamples_also_replay_in_float32(dasc, override):
    proof = proof_of(dasc, override, "solver.cross_check=0", "solver.open_queries=0")
    assert proof.verdict.verdict == "unsafe"
    problem, previous = problem_of(dasc), 0
    for step in proof.encounter["steps"][:-1]:
        network = problem.networks.network(previous, 0)
        raw = [step["state"][name] for name in problem.spec.networks.inputs]
        values = np.float32(
            [m.approximate(np.array(v)) for m, v in zip(network.inputs, raw, strict=True)]
        )
        for layer in network.layers:
            values = np.float32(layer.weights) @ values + np.float32(layer.biases)
            values = np.maximum(values, 0) if layer.relu else values
        previous = int(values.argmax())
        assert problem.system.advisories[previous] == step["advisory"]


@pytest.mark.parametrize(
    ("rate", "verdict"), [(-19.5, "safe"), (-22.5, "unsafe"), (-25.5, "unsafe"), (-28.5, "unsafe")]
)
def test_the_arch_comp_benchmark(shared, rate, verdict):
    overrides = (f"initial.own_rate={rate}", "solver.cross_check=5")
    assert proof_of(shared / "specs/arch-vcas.toml", *overrides).verdict.verdict == verdict


def test_exact_leaves_no_query_of_a_reachable_cell_unasked(dasc, monkeypatch):
    near = ("initial.h=[640,700]", "initial.own_rate=[8,12]", "initial.tau=[2,3]")
    fixed = (*near, "property.horizon=3", "solver.open_queries=0")
    goal = problem_of(dasc, *fixed)
    plain = round_of(goal)
    abstraction = plain.abstraction(goal, Threads(1), no_tick)
    wanted = set()
    for layer, held in zip(abstraction.layers, plain.last.layers, strict=True):
        choices, current = (
            abstraction.choices(layer),
            unpacked(held.sets, plain.stage.grid, Threads(1)),
        )
        given = choices.giving(current) if layer.next else {}
        wanted |= {
            (choices.slot(state), advisory, key)
            for (state, advisory), cells in given.items()
            for key in all_keys(cells).tolist()
            if sum(holds(one, np.array([key]))[0] for at, one in given.items() if at[0] == state)
            > 1
        }
    made = []
    monkeypatch.setattr(rounds, "OpenQueries", lambda *a: made.append(OpenQueries(*a)) or made[0])
    exact = round_of(problem_of(dasc, *fixed, "solver.exact=true"))
    (solvers,) = made
    witnessed = {question for question, found in solvers._witnessed.items() if found}
    assert {question[:3] for question in witnessed | solvers._solved} >= wanted != set()
    assert plain.queries.open - exact.queries.open >= len(wanted)


def test_the_shipped_spec_of_the_papers_experiment_uses_the_papers_method():
    proof = proof_of(
        Path(__file__).parents[2] / "proofs/vertical-paper.toml", "solver.cross_check=0"
    )
    (only,) = proof.summary["rounds"]
    assert [one["direction"] for one in only["passes"]] == ["forward"]
    assert (proof.verdict.verdict, proof.verdict.queries.by_milp > 0) == ("safe", True)
    assert proof.summary["graph"]["block"] == [1, 1, 1]
