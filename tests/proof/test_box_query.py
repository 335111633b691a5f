import pytest

from formal_cas import query
from tests.support.commands import formal_cas
from tests.support.systems import write_horizontal, write_network, write_vertical


@pytest.fixture(scope="module")
def vertical(tmp_path_factory):
    return write_vertical(tmp_path_factory.mktemp("vertical"))


@pytest.mark.parametrize("engine", ["auto", "bounds", "highs", "Z3"])
def test_every_engine_finds_the_advisories_with_witnesses(vertical, engine):
    box = ["--box", "h=-10:10", "--box", "Own_Rate=0", "--box", "tau=5"]
    ran = formal_cas("query", vertical, "--prev", "coc", *box, "--engine", engine, "--json")
    assert (ran.code, ran.json["possible"], ran.json["open"]) == (0, ["DES1500", "CL1500"], [])
    assert 0 <= ran.json["witnesses"]["DES1500"]["h"] <= 10
    assert -10 <= ran.json["witnesses"]["CL1500"]["h"] <= 0


def test_a_variable_left_out_keeps_its_whole_range(vertical):
    assert query(vertical, "COC", {"h": 1000, "own_rate": 0}).possible == ("COC",)
    assert query(vertical, "COC", {"h": 1000}).possible == ("COC", "DES1500")


def test_heading_is_in_degrees_and_tau_chooses_the_networks(tmp_path):
    spec = write_horizontal(tmp_path, "unsafe")
    # From τ = 5 on, WL where the heading is over one radian.
    scores = [[0], [1], [0], [0], [0]], [1, 0, -9, -9, -9]
    write_network(tmp_path / "horizontal0-5.nnet", [([[0, 0, 1]], [0]), scores], [6e4, 6e4, 3.2])
    assert query(spec, "COC", {"heading": (0, 57), "tau": 5}).possible == ("COC",)
    assert query(spec, "COC", {"heading": (0, 58), "tau": (0, 4.9)}).possible == ("COC",)
    witness = query(spec, "COC", {"heading": (0, 58), "tau": (3, 7)}).witnesses["WL"]
    assert 57.29 < witness["heading"] <= 58
    assert 5 <= witness["tau"] <= 7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--prev", "UP"], "none of its advisories"),
        (["--box", "x=1"], "the variables are"),
        (["--box", "h=2:1"], "above the high end"),
        (["--box", "h=1:2:3"], "expected a number"),
        (["--box", "h=nan"], "out of range"),
        (["--box", "h=1e999999999"], "out of range"),
        (["--box", "h"], "expected a name"),
        (["--box", "h=1", "--box", "H=2"], "twice"),
        (["--engine", "guess"], "--engine"),
    ],
)
def test_bad_questions_are_refused(vertical, arguments, cause):
    ran = formal_cas("query", vertical, *arguments)
    assert ran.code == 2
    assert cause in ran.err
