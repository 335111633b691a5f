from dataclasses import replace

from formal_cas.cli import verdict_output
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from tests.support.commands import made_up_verdict


def system(kind, *overrides):
    networks = {"files": "unread.nnet", "inputs": ["h" if kind == "vertical" else "x"]}
    networks |= {"taus": [0]} if kind == "horizontal" else {}
    return system_for(load_spec({"system": kind, "networks": networks}, overrides))


def head_on(**more):
    first = {"state": {"x": 385, "y": 2, "heading": 180, "tau": 0}, "turn": 0, "intruder_turn": 0}
    last = {"state": {"x": 0, "y": 2, "heading": 180, "tau": 0}}
    return [first | {"advisory": "SL", "flown": "COC"} | more, last]


def step(second, advisory):
    cell = {"h": [second, second + 1], "intruder_rate": [0, 0]}
    return {"tau": [0, 0], "cell": cell, "advisory": advisory, "flown": advisory}


def test_a_chain_shortens_stretches_and_names_its_reversal_loops():
    advisories = ["COC"] * 9 + ["DES1500", "CL1500", "CL1500", "DES1500", None]
    steps = [step(*numbered) for numbered in enumerate(advisories)]
    lines = verdict_output.chain(
        system("vertical", "model.period=0.5"),
        {"chain": {"steps": steps, "reversal_loops": [[9, 12]]}},
    )
    assert [line.split()[0] for line in lines[4:-1]] == [
        "0",
        "…",
        "4",
        "4.5",
        "5",
        "5.5",
        "6",
        "6.5",
    ]
    assert lines[5].endswith("COC × 7")
    assert lines[-1] == "A reversal loop from t = 4.5 to 6 s: DES1500 → CL1500 → DES1500"


def test_an_encounter_shows_what_was_sensed():
    steps = head_on(sensed={"x": 7, "y": 8})
    row = verdict_output.encounter(system("horizontal"), {"steps": steps})[-2].split()
    assert row == ["0", "385.01", "385.00", "2.00", "180.00", "7.00", "8.00", "SL", "COC"]


def summary(**changes):
    return {"rounds": [{}], "graph": None, "cut_short": False} | changes


def test_the_papers_figures_are_given_only_where_they_say_more():
    figures = {"separation_at_tau0_ft": 200.0, "converged_separation_ft": 300.0}
    verdict = replace(made_up_verdict("safe"), min_separation_ft=200.0, **figures)
    text = "".join(verdict_output.figures(verdict, summary()))
    assert "Converged" in text and "At τ = 0" not in text


def test_an_unknown_verdict_ends_with_what_to_try():
    lines = verdict_output.figures(
        made_up_verdict("unknown"), summary(advice=["Raise limits.seconds."])
    )
    assert lines[-2:] == ["What to try:", "  Raise limits.seconds."]


def test_an_encounter_names_the_speeds_that_it_states():
    ranged = system("horizontal", "model.own_speed=[100,200]")
    lines = verdict_output.encounter(ranged, {"own_speed": 140.5, "steps": head_on()})
    assert "Up to the closest approach, at 1 s, with own_speed = 140.5 ft/s:" in lines
