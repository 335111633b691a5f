from formal_cas.problem.spec.loading import load_spec
from formal_cas.reach.search.finder import Finder
from formal_cas.running.engine import open_engine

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
