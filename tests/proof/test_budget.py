"""The limits, on a made-up clock and a made-up gauge of memory."""

import json
from itertools import count
from pathlib import Path

import pytest

import formal_cas
from formal_cas._interrupts import on_a_new_thread
from formal_cas.problem.controllers.exact import exact_layers
from formal_cas.problem.heartbeat import watched_by
from formal_cas.problem.spec.schema import Limits
from formal_cas.proof.budget import Budget, Gauges, LimitReached
from formal_cas.reach import tuning
from formal_cas.reach.search.finder import Finder
from formal_cas.storage.folder import write_folder
from tests.support.commands import short_spec
from tests.support.proving import problem_of, proof_of

DRONE = Path(__file__).parents[2] / "proofs/drone.toml"
AUTO = "grid={preset='auto'}"


class Machine:
    """Time jumps at each heartbeat of the stage `slow`, and memory in the stage `greedy`."""

    def __init__(self, slow=None, greedy=None):
        self.now, self.stage, self.beats = 0.0, None, {}
        self._slow, self._greedy = slow, greedy

    def progress(self, task, done, total):
        self.stage = task.split(",")[0]
        self.beats[self.stage] = self.beats.get(self.stage, 0) + 1
        self.now += 1000 if self.stage == self._slow else 0.03

    def prove(self, *arguments, **more):
        gauges = Gauges(lambda: self.now, lambda: 10**12 * (self.stage == self._greedy))
        return proof_of(*arguments, gauges=gauges, progress=self.progress, **more)


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return short_spec(tmp_path_factory.mktemp("short"))


def checked(proof, folder):
    write_folder(folder, proof.files)
    return formal_cas.check(folder).verdict


def test_reading_counts_and_exempt_time_does_not():
    now = [0.0]
    budget = Budget(Limits(seconds=10), Gauges(lambda: now[0], lambda: 0), spent_seconds=4)
    half, whole = budget.share(0.5), budget.share(1)
    with budget.exempt():
        now[0] += 100
        whole()
    now[0] += 2.9
    half()
    now[0] += 0.1
    with pytest.raises(LimitReached):
        half()
    whole()
    now[0] += 3
    with pytest.raises(LimitReached):
        whole()


@pytest.mark.parametrize("stage", ["Search", "Round 1"])
def test_under_auto_the_first_search_and_round_stop_at_the_limit(short, stage):
    machine = Machine(slow=stage)
    proof = machine.prove(short, AUTO)
    assert (proof.verdict.verdict, machine.beats[stage]) == ("unknown", 1)
    assert "limits.seconds = 600 ran out" in proof.verdict.reason
    assert proof.summary["cut_short"]
    assert "none is in the cache" in proof.summary["advice"][0]


def test_a_presets_first_pass_is_exempt_and_its_time_does_not_count(short):
    machine = Machine(slow="Round 1", greedy="Round 1")
    proof = machine.prove(short, "solver.cross_check=2")
    assert machine.beats["Round 1"] > 10
    assert (proof.verdict.verdict, proof.verdict.queries.cross_checked) == ("safe", 2)
    assert not proof.summary["cut_short"]


def test_a_limit_of_0_gives_one_round_and_the_whole_cross_check_however_slow(short):
    machine = Machine(slow="Cross-check")
    proof = machine.prove(short, AUTO, "limits.seconds=0", "solver.cross_check=2")
    assert (len(proof.summary["rounds"]), proof.verdict.queries.cross_checked) == (1, 2)
    assert proof.verdict.witness_separation is None
    assert not proof.summary["cut_short"]


@pytest.mark.parametrize("kind", ["slow", "greedy"])
@pytest.mark.parametrize("stage", ["Limit set", "Graph", "Cross-check"])
def test_a_stage_after_the_verdict_stops_and_the_verdict_stands(
    tiny, tmp_path, monkeypatch, stage, kind
):
    monkeypatch.setattr(Finder, "search", lambda *_: None)
    machine, warnings = Machine(**{kind: stage}), []
    near = "initial={h=[1000,1100], own_rate=0, tau=0}", "limits.graph_nodes=50"
    few = "solver={cross_check=1, open_queries=0}"
    proof = machine.prove(tiny["vertical-safe"], *near, few, warn=warnings.append)
    assert machine.beats[stage] == 1
    assert proof.summary["cut_short"]
    assert proof.verdict.verdict == checked(proof, tmp_path) == "safe"
    is_checked = stage != "Cross-check" and kind == "greedy"
    assert proof.verdict.queries.cross_checked == is_checked
    assert any("ended the cross-check after 0" in one for one in warnings) != is_checked


def test_a_limit_set_that_is_cut_short_gives_a_figure_that_checks(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LIMIT_STEPS", 1)
    alone = "limits.seconds=0", "limits.graph_nodes=50", "solver={cross_check=0, open_queries=0}"
    proof = proof_of(tiny["vertical-safe"], *alone)
    assert json.loads(proof.files["certificate/index.json"])["settling_steps"] == 1
    assert checked(proof, tmp_path) == "safe"


def test_the_chain_of_an_unknown_verdict_stops(short):
    machine = Machine(slow="Chain")
    proof = machine.prove(short, "grid={h=[-500, 500], own_rate=[-20, 20], refine='off'}")
    assert (proof.verdict.verdict, proof.summary["chain"]) == ("unknown", None)
    assert machine.beats["Chain"] == 1


def test_memory_in_use_stops_a_round_and_the_advice_says_so(short):
    proof = Machine(greedy="Round 2").prove(short, "grid={h=[-500, 500], own_rate=[-20, 20]}")
    assert "limits.memory_gb = 8" in proof.verdict.reason
    assert proof.summary["advice"][0].startswith("Raise limits.memory_gb. A second run goes on")


def test_a_limit_cancels_a_solver_at_work():
    cancelled, beats = [], count()

    def work():
        while not cancelled:
            pass

    def heartbeat():
        if next(beats):
            raise LimitReached("seconds")

    with pytest.raises(LimitReached), watched_by(heartbeat):
        on_a_new_thread(work, lambda: cancelled.append(True))


def test_exact_arithmetic_checks_the_limits_at_each_layer():
    network, beats = problem_of(DRONE).networks.network(0, 0), []
    with watched_by(lambda: beats.append(None)):
        exact_layers.__wrapped__(network)
    assert len(beats) == len(network.layers)


def test_a_model_too_large_for_the_solvers_is_not_built(short, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_LAYER_PRODUCTS", 1)
    proof = proof_of(short, "limits.seconds=0", "solver.cross_check=2", "solver.open_queries=2")
    assert (proof.verdict.verdict, proof.verdict.queries.cross_checked) == ("safe", 0)
    assert b"solver_call" not in proof.files["proof.log.jsonl"]


def test_the_drone_is_proved_in_half_a_gigabyte():
    proof = proof_of(DRONE, "limits.memory_gb=0.5", "solver.cross_check=0")
    assert (proof.verdict.verdict, proof.summary["cut_short"]) == ("safe", False)
