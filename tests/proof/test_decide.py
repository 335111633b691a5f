import pytest

from formal_cas.problem.model.axes import ROW
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.decide import Decider
from formal_cas.reach import tuning
from formal_cas.reach.search.finder import Finder
from formal_cas.running.engine import open_engine
from formal_cas.storage.shipped import shipped_root
from tests.support.proving import problem_of

VERY_COARSE = [
    "grid={x=[-500, 0, 500, 1000], y=[0, 400, 800], heading=[150, 170]}",
    "initial={x=[1000, 1200], y=[600, 700], heading=[178, 180], tau=1}",
    *("model.delta=0.5", "property.horizon=5", "solver.cross_check=0"),
]


def test_many_small_rounds_bring_on_no_long_search(tiny, monkeypatch):
    efforts = []
    monkeypatch.setattr(Finder, "search", lambda _, guide, effort, *rest: efforts.append(effort))
    with open_engine(1, False, None, None) as engine:
        proof = engine.prove(load_spec(tiny["horizontal-unsafe"], VERY_COARSE), verdict_only=True)
    assert proof.verdict.verdict == "safe"
    assert len(efforts) > 6
    assert max(efforts) == 0


def test_a_long_first_round_pauses_for_searches_and_a_cached_one_gets_the_same(
    tmp_path, monkeypatch
):
    efforts, spec = [], load_spec(shipped_root() / "proofs/drone.toml", ["solver.cross_check=0"])
    monkeypatch.setattr(Finder, "search", lambda _, guide, effort, *rest: efforts.append(effort))
    monkeypatch.setattr(tuning, "SEARCH_WORK", 1)
    for _ in range(2):
        with open_engine(1, tmp_path, None, None) as engine:
            engine.prove(spec, verdict_only=True)
    assert efforts[:5] == [0, 1, 2, 3, 4]
    assert efforts == 2 * efforts[: len(efforts) // 2]


def test_an_nmac_found_in_a_pause_ends_the_first_round(tiny, monkeypatch):
    search = Finder.search
    monkeypatch.setattr(
        Finder, "search", lambda self, guide, effort, *rest: effort and search(self, None, 0, *rest)
    )
    monkeypatch.setattr(tuning, "SEARCH_WORK", 1)
    spec = load_spec(tiny["vertical-unsafe"], ['grid={preset="auto"}'])
    with open_engine(1, False, None, None) as engine:
        proof = engine.prove(spec, verdict_only=True)
    assert (proof.verdict.verdict, proof.summary["rounds"]) == ("unsafe", [])


@pytest.mark.parametrize(("close_call", "is_whole"), [(1, False), (100, True)])
def test_a_close_call_gets_the_whole_disc(monkeypatch, close_call, is_whole):
    monkeypatch.setattr(tuning, "CLOSE_CALL", close_call)
    overrides = "domain.range=9000", "property.separation=50"
    goal = problem_of(shipped_root() / "proofs/drone.toml", *overrides)
    with open_engine(1, False, None, None) as engine:
        decider = Decider(goal, engine.services)
        decider.finder.search(None, 0, lambda: None)
        reach = decider._first_reach(goal.required)
    window = goal.first_stage(goal.required, reach).grid.float_edges[ROW][-1]
    assert (window == 9000) == is_whole
