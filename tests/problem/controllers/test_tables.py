"""Tables: what their files mean, and which advisories surely win in them."""

import gzip
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import EXACT, FLOAT32
from formal_cas.problem.controllers.tables import csv_grid, csv_text
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import load_spec
from formal_cas.synthesis.settings import load_settings, with_text
from formal_cas.synthesis.table import build_table

ADVISORIES = [{"name": "Clear", "accel": [-3, 3]}, {"name": "Rise", "accel": 8, "target": 20}]
CSV = "h,tau,Rise,Clear\n100,0,0,1\n-0.5,0,1.5,0\n100,10,0,3\n-0.5,10,-1,0\n"
SCORES = [[[0, 1.5], [0, -1]], [[1, 0], [3, 0]]]


@pytest.fixture
def read(tmp_path):
    def networks(content, name="a.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        settings = {"files": str(tmp_path / name), "inputs": ["h", "tau"]} | settings
        spec = {"name": "a", "system": "vertical", "advisories": ADVISORIES, "networks": settings}
        return NetworkSet(system_for(load_spec(spec)))

    return networks


def at(*values):
    return [(Fraction(value), Fraction(value)) for value in values]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        gzip.compress(CSV.encode()),
        CSV.replace(",", "\t").encode("utf-16"),
        "\ufeff" + CSV.replace("\n", "\r\n").upper(),
        "sep=;\nOur table, draft 2\n\n" + CSV.replace(",", ";").replace(".", ","),
        CSV.replace("\n", ",,\n,,,\n\n").replace("-0.5", ' "−5E-1"'),
    ],
    ids=["plain", "gzip", "tabs", "windows", "decimal commas", "spreadsheet"],
)
def test_the_forms_of_a_csv_file_give_one_table(read, content):
    table = read(content).controller(1, 0)
    assert [axis.tolist() for axis in table.axes] == [[-0.5, 100], [0, 10]]
    assert table.scores.tolist() == SCORES


def test_a_column_of_advisories_for_each_previous_one(read):
    text = "h,tau,prev,advisory\n1,0,rise,Rise\n0,0,Clear,RISE\n1,0,Clear,Clear\n0,0,Rise,Rise\n"
    networks = read(text)
    assert [networks.controller(p, 0).sure_winners(at(9, 9), FLOAT32) for p in (0, 1)] == [{0}, {1}]
    assert "for each previous advisory" in networks.assumptions[0]
    for key, value in (("lookup", "linear"), ("best", "min")):
        with pytest.raises(InputError, match=f"networks.{key}.*needs scores"):
            read(text, **{key: value})
    with pytest.raises(InputError, match="no row for h = 0, tau = 0, prev = Rise"):
        read(text.removesuffix("0,0,Rise,Rise\n"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.replace("100,10,0,3\n", ""), "no row for h = 100, tau = 10; .* 2 × 2"),
        (CSV.replace("-0.5,0,1.5,0\n", ""), "no row for h = -0.5, tau = 0"),
        (CSV + "1e2,0,5,5\n", "line 6: h = 100, tau = 0 is on line 2 too"),
        (CSV + "7,7\n", "line 6: the row has 2 values"),
        (CSV.replace("1.5", "nan"), "line 3: 'nan' is not a finite number"),
        (CSV.replace("100", '"1,000"'), "different marks"),
        (
            "h;tau;advisory\n1.000;0;Rise\n",
            "line 2: '1.000' may have a decimal mark or a thousands",
        ),
        ("h,tau,advisory\n1,0,Dive\n", "line 2: 'Dive' is none of the advisories"),
        (CSV.replace("h,tau", "tau,h"), "must be in the order of the axes"),
        (CSV.replace("h,tau", "h,rate,tau"), "a column for each of the 2 .* line 1 has h, rate"),
        ("", "there is none"),
        ("h,tau,advisory\n", "no rows"),
        (gzip.compress(CSV.encode())[:-9], "damaged or cut short"),
        (gzip.compress(b"0" * 10**6), "longer than the limit"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_reading_stops_at_the_limits(read, monkeypatch):
    monkeypatch.setattr(csv_grid, "MAX_CSV_VALUES", 9)
    with pytest.raises(InputError, match="line 4: the table has more than the limit of 9 values"):
        read(CSV)
    monkeypatch.setattr(csv_text, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, the table is over"):
        read(gzip.compress(b"h,tau,advisory" + b"\n" * 10**6), "a.csv.gz")


def test_nearest_takes_either_neighbour_at_a_midpoint_and_the_end_beyond_it(read):
    table = read(CSV).controller(0, 0)
    assert table.outputs(np.array([[-9e9, 4.9], [50, 99]])).tolist() == [[0, 1.5], [3, 0]]
    assert table.sure_winners(at(0, "4.999999"), EXACT) == {1}
    assert table.sure_winners(at(0, "4.999999"), FLOAT32) == set()
    assert table.sure_winners(at(0, 5), EXACT) == set()
    assert table.sure_winners(at(100, 5), EXACT) == {0}
    assert read(CSV, best="min").controller(0, 0).sure_winners(at(100, 5), EXACT) == {1}


def test_linear_interpolates_exactly(read):
    table = read(CSV, lookup="linear").controller(0, 0)
    assert table.outputs(np.array([[49.75, 5]])).tolist() == [[1, 0.125]]
    assert table.sure_winners(at(-7, 6), EXACT) == {0, 1}
    assert table.sure_winners(at(-7, 6), FLOAT32) == set()
    assert table.sure_winners(at(-7, "5.999"), FLOAT32) == {1}


@pytest.mark.parametrize("lookup", ["nearest", "linear"])
def test_a_sure_winner_wins_throughout_its_box(lookup):
    random, decided = np.random.default_rng(0), 0
    axes = tuple(np.sort(random.normal(size=count)) for count in (5, 1, 4))
    table = Table(axes, random.normal(size=(5, 1, 4, 3)), lookup)
    for low in random.normal(size=(150, 3)):
        high = low + random.uniform(0, 0.6, 3)
        sure = table.sure_winners(
            [(Fraction(a), Fraction(b)) for a, b in zip(low, high, strict=True)], EXACT
        )
        found = set(table.outputs(random.uniform(low, high, (200, 3))).argmax(axis=1))
        assert not sure or sure == found
        decided += len(sure)
    assert 30 < decided < 150


def test_the_file_of_the_table_command(tmp_path):
    small = "[grid]\nrange = [0, 600, 9000]\nbearings = 5\nheadings = 3\nmax_tau = 2\n"
    small += "sweeps_at_tau0 = 2\n[training]\ntaus = [0]"
    built = build_table(
        with_text(load_settings("horizontal"), small, "test"), tmp_path / "a.npz", 1
    )

    def read(**settings):
        settings = {"files": str(built.path), "inputs": ["range", "bearing", "heading"]} | settings
        return NetworkSet(
            system_for(load_spec({"name": "a", "system": "horizontal", "networks": settings}))
        )

    by_layer, point = read(taus=[0, 2]), [600, np.pi / 2, -np.pi]
    by_input = read(inputs=["range", "bearing", "heading", "tau"])
    for tau in (0, 2):
        expected = [built.scores(tau)[3, 1, 3, 0].tolist()]
        assert by_layer.controller(3, tau).outputs(np.array([point])).tolist() == expected
        assert by_input.controller(3, 0).outputs(np.array([[*point, tau]])).tolist() == expected
    assert "rounded down to one of 0, 2 s" in by_layer.assumptions[0]
    built.path.write_bytes(built.path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cannot be read as a table"):
        read()


def test_the_public_table(shared):
    spec = load_spec(shared / "networks" / "horizontal-table" / "spec.toml")
    networks = NetworkSet(system_for(spec))
    table = networks.controller(0, 0)
    assert (table.scores.shape, networks.warnings) == ((32, 41, 41, 5), [])
    assert table.sure_winners(at(25, -4, -4), EXACT) == {networks.system.advisories.index("WL")}
