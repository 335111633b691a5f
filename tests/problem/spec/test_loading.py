import pickle
import tomllib
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formal_cas.errors import InputError
from formal_cas.problem.spec.loading import dump_spec, load_spec, parse_value
from formal_cas.problem.spec.messages import known_keys

SAMPLE = Path(__file__).with_name("format_1.toml")


def test_defaults_are_those_of_the_interface(load):
    spec = load()
    assert (spec.name, spec.path().name, spec.initial) == ("a", "a.toml", None)
    assert (spec.networks.first_index, spec.networks.best) == (0, "max")
    assert (spec.model.tau, spec.model.own_speed, spec.model.intruder_speed) == (
        "continuous",
        (200, 200),
        (185, 185),
    )
    assert (spec.pilot.delay, spec.pilot.response) == ((0, 0), "stop_at_target")
    assert (spec.grid.preset, spec.grid.refine, spec.property.when) == ("paper", "auto", "tau0")
    assert (spec.solver.milp, spec.solver.cross_check, spec.limits.seconds) == ("highs", 50, 600)


def test_numbers_are_exact_decimals(load):
    digits = "0.1234567890123456789012345678901234567891"
    assert Fraction(load(f"model.delta={digits}").model.delta) == Fraction(digits)
    assert Fraction(load().model.accel["DNC"][0]) == Fraction(-107334, 10000)


SAME = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "doubled backslash": lambda t: t.replace("nets/", "nets\\\\"),
    "backslash in single quotes": lambda t: t.replace('"nets/', "'nets\\").replace(
        'nnet"', "nnet'"
    ),
    "letter case": lambda t: t.replace("vert", "VERT").replace("DNC", "dnc").replace('"h"', '"H"'),
    "integer for a float": lambda t: t.replace("2.0", "2"),
    "exponent": lambda t: t.replace("2.0", "0.0200e2"),
    "float for an integer": lambda t: "format = 1.0\n" + t + "[pilot]\ndelay = 0.0\n",
    "negative zero": lambda t: t + "[sensor]\nposition_error = -0.0\n",
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_resolve_to_the_same_text(load, plain, form):
    assert dump_spec(load(text=SAME[form](plain))) == dump_spec(load())


@pytest.mark.parametrize(
    ("overrides", "key", "expected"),
    [
        (["model.delta=1", " model.delta = 0.1 "], "model.delta", Decimal("0.1")),
        (["pilot.delay=3"], "pilot.delay", (0, 3)),
        (["pilot.delay=[1, 1]"], "pilot.delay", (1, 1)),
        (["pilot.single_reversal=True"], "pilot.single_reversal", True),
        (["solver.exact=FALSE"], "solver.exact", False),
        (["model.tau=Integer"], "model.tau", "integer"),
        (["initial.own_rate=-19.5"], "initial.own_rate", (-19.5, -19.5)),
        (["initial.outside_circle={time=24, distance=2}"], "initial.outside_circle.time", 24),
        (["model.accel.dnc=[-2, -1]"], "model.accel", {"DNC": (-2, -1)}),
        (["networks.files=n\\a=b {prev}.ONNX"], "networks.files", "n/a=b {prev}.ONNX"),
        (["name=2024"], "name", "2024"),
    ],
)
def test_set_replaces_a_value(load, overrides, key, expected):
    value = load(*overrides)
    for name in key.split("."):
        value = getattr(value, name)
    assert value == expected


def test_a_value_cannot_smuggle_in_a_second_key():
    assert parse_value("1\nother = 2") == "1\nother = 2"


@pytest.mark.parametrize("text", [SAMPLE.read_text(encoding="utf-8"), None], ids=["all", "few"])
def test_the_resolved_spec_loads_to_the_same_values(load, plain, text):
    spec = load(text=text or plain + "[initial]\n")
    again = load(text=dump_spec(spec))
    assert again.model_dump() == spec.model_dump()
    assert again.initial is not None
    assert dump_spec(again) == dump_spec(spec)


def test_the_resolved_spec_spells_out_defaults_and_pairs(load):
    document = tomllib.loads(dump_spec(load("initial.tau=3")))
    assert document["pilot"]["delay"] == [0, 0]
    assert document["initial"] == {"tau": [3, 3]}
    assert (document["format"], document["model"]["own_speed"]) == (1, 200)


def test_a_spec_can_be_sent_to_a_worker(load):
    spec = load()
    assert pickle.loads(pickle.dumps(spec)) == spec


def test_the_shared_specs_load(shared):
    specs = [load_spec(path) for path in sorted((shared / "specs").glob("*.toml"))]
    assert {spec.system for spec in specs} == {"vertical", "horizontal"}
    for spec in specs:
        first = spec.networks.first_index
        name = spec.networks.files.format(prev=first, tau=0, tau_index=first)
        assert (spec.path().parent / name).is_file()


ODD = [
    "nan",
    "-1",
    "0",
    "1.5",
    "1e99",
    "1e-999",
    "true",
    '""',
    "'{'",
    "2020-01-01",
    "0x" + "f" * 5000,
]
odd_values = st.recursive(
    st.sampled_from(ODD) | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda values: f"[{', '.join(values)}]")
        | inner.map(lambda value: f"{{a = {value}}}")
    ),
    max_leaves=4,
)


@given(odd_values)
def test_any_value_is_taken_or_refused_in_one_line(value):
    for key in list(known_keys())[len(value) % 6 :: 6]:
        try:
            spec = load_spec(SAMPLE, [f"{key}={value}"])
        except InputError as error:
            assert str(error).startswith(str(SAMPLE))
            assert "\n" not in str(error)
        else:
            resolved = tomllib.loads(dump_spec(spec), parse_float=Decimal)
            assert type(spec).model_validate(resolved).model_dump() == spec.model_dump()


def test_the_reference_names_every_key():
    page = (Path(__file__).parents[3] / "docs" / "spec.md").read_text(encoding="utf-8")
    keys = list(known_keys())
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert len(leaves) > 40
    assert [key for key in leaves if f"`{key}`" not in page] == []


def test_the_seed_may_be_as_large_as_the_reference_says(load):
    assert load(f"solver.seed={2**31 - 1}").solver.seed == 2**31 - 1
    with pytest.raises(InputError, match="must be below 2147483648"):
        load(f"solver.seed={2**31}")
