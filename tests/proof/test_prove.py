import gc
import hashlib
import json
from collections import Counter
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

import formal_cas
from formal_cas._threads import Threads
from formal_cas.cells.grid import TICKS
from formal_cas.errors import ToolError
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof import cross_check, log, solvers
from formal_cas.proof.budget import Gauges
from formal_cas.proof.verdict import QueryCounts
from formal_cas.reach import passes, tuning
from formal_cas.reach.graph import all_keys
from tests.support.proving import no_tick, problem_of, proof_of, round_of

COARSE = ("grid.h=[-3000,-1000,-500,0,500,1000,3000]", "grid.own_rate=[-20,0,20]")


def events(proof):
    return [json.loads(line) for line in proof.files["proof.log.jsonl"].splitlines()]


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_a_safe_verdict_is_bracketed_by_a_real_encounter(tiny, system):
    proof = proof_of(tiny[f"{system}-safe"])
    verdict = proof.verdict
    assert verdict.verdict == "safe"
    assert proof.summary["required_ft"] < verdict.min_separation_ft < verdict.witness_separation_ft
    assert "closest.json" in proof.files
    assert verdict.queries.cross_checked == 4


def test_the_counts_of_queries_are_those_of_the_stored_labels(tiny):
    goal = problem_of(tiny["vertical-safe"], "solver.open_queries=0", "initial.tau=3")
    done, possible_in_cell = round_of(goal), []
    for policy in done.abstraction(goal, Threads(1), no_tick).policies.values():
        possible_in_cell += Counter(k for one in policy.possible() for k in all_keys(one)).values()
    advisories = len(goal.system.table)
    assert done.queries == QueryCounts(
        total=advisories * len(possible_in_cell),
        by_bounds=sum(advisories - count for count in possible_in_cell),
        by_witness=possible_in_cell.count(1),
        by_milp=0,
        open=sum(count for count in possible_in_cell if count > 1),
        cross_checked=0,
    )
    assert done.queries.open > 0


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_a_system_that_never_alerts_is_unsafe(tiny, system):
    proof = proof_of(tiny[f"{system}-unsafe"])
    assert (proof.verdict.verdict, proof.verdict.min_separation_ft) == ("unsafe", None)
    assert proof.verdict.witness_separation_ft < proof.summary["required_ft"]
    steps = json.loads(proof.files["counterexample.json"])["steps"]
    assert {step["advisory"] for step in steps[:-1]} == {"COC"}
    assert list(steps[-1]) == ["state"]


def test_an_encounter_exactly_head_on_can_be_unsafe(tiny):
    head_on = "initial={x=[2000,2100], y=0, heading=180, tau=0}"
    assert proof_of(tiny["horizontal-unsafe"], head_on).verdict.verdict == "unsafe"


def test_encounters_that_all_leave_at_once_are_safe(tiny):
    leaving = "initial={h=[2990,2995], own_rate=[-41,-40], tau=0}"
    verdict = proof_of(tiny["vertical-unsafe"], leaving, "grid.h=[2980,2990]").verdict
    assert (verdict.verdict, verdict.converged_separation_ft) == ("safe", None)


def test_a_step_is_judged_from_when_tau_reaches_zero(tiny):
    # At 40 ft/s, h passes 100 before τ = 0 in the first case, and after it in the second.
    verdicts = [
        proof_of(
            tiny["vertical-unsafe"],
            f"initial={{h=80, own_rate=-40, tau={tau}}}",
            "property.horizon=1",
        )
        for tau in (0.6, 0.4)
    ]
    assert [proof.verdict.verdict for proof in verdicts] == ["safe", "unsafe"]


def test_a_grid_too_coarse_is_unknown_with_a_chain(tiny):
    proof = proof_of(tiny["vertical-safe"], *COARSE, "grid.refine=off")
    assert (proof.verdict.verdict, proof.verdict.min_separation_ft) == ("unknown", None)
    assert 'grid.refine is "off"' in proof.verdict.reason
    assert proof.summary["chain"]["steps"][-1]["tau"][0] == 0


def test_refinement_proves_what_that_grid_cannot(tiny):
    proof = proof_of(tiny["vertical-safe"], *COARSE)
    assert proof.verdict.verdict == "safe"
    assert proof.summary["rounds"][0]["bound_ft"] == 0


def test_tightening_raises_the_bound(tiny):
    near = ("initial.h=[1000,1200]", "initial.tau=0", "property.horizon=8", *COARSE)
    plain, tight = (
        proof_of(tiny["vertical-safe"], *near, f"grid.tighten={flag}").verdict
        for flag in ("false", "true")
    )
    assert plain.min_separation_ft < tight.min_separation_ft
    assert 0.97 <= tight.min_separation_ft / (tight.witness_separation_ft - 0.01) <= 1


@pytest.mark.parametrize("refine", ["auto", "off"])
def test_tightening_leaves_a_preset_for_the_tools_own_grids(tiny, tmp_path, refine):
    spec, overrides = tiny["horizontal-safe"], ["grid.tighten=true", f"grid.refine={refine}"]
    formal_cas.verify(spec, tmp_path, overrides=overrides, report=False, cache=False)
    assert formal_cas.check(tmp_path).verdict == "safe"
    first, second, *_ = json.loads((tmp_path / "summary.json").read_bytes())["rounds"]
    assert (second["shape"] == first["shape"]) == (refine == "off")


def test_with_no_time_an_unsafe_system_is_unknown(tiny):
    verdict = proof_of(tiny["vertical-unsafe"], "limits.seconds=0").verdict
    assert (verdict.verdict, verdict.witness_separation_ft) == ("unknown", None)


def test_refinement_stops_at_the_memory_limit(tiny):
    limit, estimates_alone = "limits.memory_gb=0.30003", Gauges(lambda: 0, lambda: 0)
    verdict = proof_of(tiny["vertical-safe"], *COARSE, limit, gauges=estimates_alone).verdict
    assert verdict.verdict == "unknown"
    assert "limits.memory_gb" in verdict.reason
    assert "The best bound" in verdict.reason
    assert "the closest real encounter found is" in verdict.reason


@pytest.mark.parametrize("name", ["vertical-safe", "horizontal-unsafe"])
def test_what_a_round_took_is_freed_without_the_collector(tiny, name):
    """The limit on memory counts on that: the collector may not come by for many rounds."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        proof_of(tiny[name], AUTO, "solver.cross_check=0", jobs=2)
        gc.collect()
        left = {type(one).__name__ for one in gc.garbage if "formal_cas" in repr(type(one))}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left & {"Abstraction", "Stage", "Move", "Pass", "Atlas", "Policy", "Blobs"}


def test_the_verdict_does_not_depend_on_the_threads(tiny):
    one, three = (proof_of(tiny["horizontal-safe"], jobs=jobs).files for jobs in (1, 3))
    for name in ("verdict.json", "closest.json", "certificate/data.bin"):
        assert one[name] == three[name]


def test_the_log_is_a_chain_that_records_the_whole_proof(tiny):
    proof = proof_of(tiny["vertical-safe"])
    lines, logged = proof.files["proof.log.jsonl"].splitlines(), events(proof)
    for before, after in pairwise(lines):
        assert json.loads(after)["previous"] == hashlib.sha256(before).hexdigest()
    kinds = [event["event"] for event in logged]
    assert kinds.count("step") == 42
    assert {"start", "inputs", "assumptions", "queries", "argument"} < set(kinds)
    assert {event["solver"] for event in logged if "solver" in event} >= {"highs", "z3"}
    assert logged[-1]["sha256"] == hashlib.sha256(proof.files["verdict.json"]).hexdigest()


def test_the_log_records_each_event_when_it_happens(tiny, monkeypatch):
    """The clock counts heartbeats, so each stage of work moves it."""
    beats = []
    clock = SimpleNamespace(monotonic=lambda: len(beats), time=lambda: len(beats))
    for module in (log, solvers):
        monkeypatch.setattr(module, "time", clock)
    proof = proof_of(tiny["vertical-safe"], *COARSE, progress=lambda *_: beats.append(None))
    timed = [
        one
        for one in events(proof)
        if one["event"] in ("round", "search") or one.get("solver") == "z3"
    ]
    assert all(one["elapsed_s"] < later["elapsed_s"] for one, later in pairwise(timed))
    assert [one["event"] for one in timed if "solver" not in one][:3] == [
        "round",
        "search",
        "round",
    ]


def test_a_default_that_the_author_may_have_missed_is_a_warning():
    spec = load_spec(DRONE).resolved() | {"model": {"tau": "zero"}}
    spec["networks"]["files"] = (DRONE.parent / spec["networks"]["files"]).as_posix()
    warnings = []
    proof_of(spec, "limits.seconds=0.001", warn=warnings.append)
    assert "no model.own_speed or model.intruder_speed" in warnings[0]


def test_a_bound_above_a_real_encounter_is_a_fault(tiny, monkeypatch):
    monkeypatch.setattr(passes, "least_separation", lambda *_: 150 * TICKS)
    with pytest.raises(ToolError, match="a real encounter comes within"):
        proof_of(tiny["vertical-unsafe"])


def test_a_cross_check_that_contradicts_the_bounds_is_a_fault(tiny, monkeypatch):
    honest = cross_check.settled_sample
    monkeypatch.setattr(
        cross_check,
        "settled_sample",
        lambda *args: {q: not no for q, no in honest(*args).items()},
    )
    with pytest.raises(ToolError, match="cross-check failed"):
        proof_of(tiny["vertical-safe"])


DRONE = Path(__file__).parents[2] / "proofs/drone.toml"
AUTO = "grid={preset='auto'}"


@pytest.mark.parametrize(
    "name", ["vertical-safe", "vertical-unsafe", "horizontal-safe", "horizontal-unsafe"]
)
def test_auto_decides_with_no_grid_given_and_the_checker_agrees(tiny, tmp_path, name):
    verdict = formal_cas.verify(tiny[name], tmp_path, overrides=[AUTO], report=False, cache=False)
    assert verdict.verdict == name.partition("-")[2]
    assert formal_cas.check(tmp_path).verdict == verdict.verdict


def test_auto_takes_no_edges(tiny):
    with pytest.raises(formal_cas.InputError, match="chooses its own edges"):
        proof_of(tiny["vertical-safe"], "grid.preset=auto")


def test_a_first_pass_that_does_not_die_out_is_dropped_for_a_finer_one(tiny, monkeypatch):
    plain = proof_of(tiny["vertical-safe"], AUTO)
    monkeypatch.setattr(tuning, "FIRST_WORK", 1000)
    monkeypatch.setattr(tuning, "MORE_WORK", 1e9)
    dropped = proof_of(tiny["vertical-safe"], AUTO)
    assert dropped.verdict.verdict == "safe"
    assert dropped.verdict.cells > plain.verdict.cells
    assert [event["event"] for event in events(dropped)].count("dropped_round") == 1


def test_a_range_of_speeds_is_split_into_pieces_that_cover_it(tmp_path):
    overrides = ["model.intruder_speed=[29,32]"]
    verdict = formal_cas.verify(DRONE, tmp_path, overrides=overrides, report=False)
    assert verdict.verdict == formal_cas.check(tmp_path).verdict == "safe"
    assert json.loads((tmp_path / "certificate/index.json").read_text())["proof"]["split"]


def test_a_safe_reason_says_when_and_from_where(tiny):
    reason = proof_of(tiny["horizontal-safe"], "limits.seconds=0").verdict.reason
    assert "starts in [initial]" in reason
    assert "whenever τ = 0 in its first 45 steps, until it leaves the domain" in reason
