"""Each refusal names the file, the place and the cause."""

import re

import pytest

from formal_cas.errors import InputError
from formal_cas.problem.spec.messages import nearest

NEAREST = "unknown key; the nearest known one is"
BACKSLASH = "in double quotes a backslash starts an escape"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("delta", "detla", f", line 8: model.detla: {NEAREST} model.delta"),
        ("delta", "Delta", f", line 8: model.Delta: {NEAREST} model.delta"),
        ("delta", "delay", f", line 8: model.delay: {NEAREST} pilot.delay"),
        ("system", "sytem", f", line 1: sytem: {NEAREST} system"),
        ("[model]", "[modle]", f", line 7: modle: {NEAREST} model"),
        ('system = "vertical"', "", ": system: this key is required"),
        ("files", "# files", ", line 3: networks.files: this key is required"),
        ("system", "format = 2\nnew = 1\nsystem", ", line 1: format: must be 1, not 2; a later"),
        ('"vertical"', '"up"', ", line 1: system: must be 'vertical' or 'horizontal', not 'up'"),
        ("2.0", "-1", ", line 8: model.delta: must be at least 0, not -1"),
        ("2.0", "nan", ", line 8: model.delta: expected a finite number, not NaN"),
        ("2.0", '"2"', ", line 8: model.delta: expected a number such as 0.5, with no quotes"),
        ("2.0", "true", ", line 8: model.delta: expected a number, not true"),
        ("2.0", "1e999999999", ", line 8: model.delta: 1E+999999999 is too large"),
        ("2.0", "1e-999999999", ", line 8: model.delta: a number may have at most 100 decimal"),
        ("2.0", "1e" + "9" * 30, ": not valid TOML: a number is too long"),
        ("2.0", "[" * 5000, ": not valid TOML: a number is too long, or lists are nested"),
        ("2.0", "2,5", ", line 8: not valid TOML: write a number with a decimal point"),
        ("2.0", "2.0\ndelta = 3", ", line 9: not valid TOML: this key or table is given twice"),
        ("-8.05]", "-8.05", ", line 11: not valid TOML: unclosed array"),
        ("-8.05", "-20", ", line 11: model.accel.DNC: the low end -10.7334 is above"),
        ("-8.05", "-8, 1", ", line 11: model.accel.DNC: expected a number or [low, high]"),
        ("DNC", "dnc = 1\nDNC", ", line 10: model.accel: 'DNC' is given twice"),
        ('"vertical"', "vertical", ", line 1: not valid TOML: invalid value; text needs quotes"),
        ('"vertical"', "“vertical”", ", line 1: not valid TOML: it holds the typographic"),
        ("nets/", "nets\\", f", line 4: not valid TOML: {BACKSLASH}"),
        ("nets/", "C:\\Users\\", f", line 4: not valid TOML: {BACKSLASH}"),
        (
            "nets/",
            "a\\n",
            f", line 4: networks.files: the path holds the character '\\n'; {BACKSLASH}",
        ),
        ("prev:02d", "pra", ", line 4: networks.files: '{pra}' is not known"),
        ("prev:02d", "prev.real", ", line 4: networks.files: '{prev.real}' is not known"),
        ("02d", "0999999999d", ", line 4: networks.files: '{prev:0999999999d}' is not known"),
        ("02d}", "02d", ", line 4: networks.files: '{' is not known"),
        (".nnet", ".pt", ", line 4: networks.files: 'nets/pra{prev:02d}.pt' must end in .nnet"),
        ('"tau"', '"H"', ", line 5: networks.inputs: 'h' is listed twice"),
        ("inputs", "means = [0, 0, 0]\ninputs", ", line 5: networks.means: networks.means and"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_in_the_file(load, plain, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"a.toml{message}")):
        load(text=plain.replace(old, new, 1))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model.delta", " 'model.delta': expected key=value"),
        ("model..delta=1", " 'model..delta=1': expected key=value"),
        ("model.delta.x=1", " 'model.delta.x=1': 'delta' is not a table"),
        ("delta=1", f": delta: {NEAREST} model.delta"),
        ("pilto.delay=1", f": pilto: {NEAREST} pilot"),
        ("model=1", ": model: expected a table, not 1"),
        ("sensor.error=1", ": sensor.error: expected a table, not 1; [sensor.error] has h, "),
        ("intruder.turn=3", f": intruder.turn: {NEAREST} model.intruder_turn"),
        (
            "sensor.error.range=5",
            f": sensor.error.range: {NEAREST} domain.range, and [sensor.",
        ),
        ("sensor.dropped=10%", ": sensor.dropped: expected a whole number, with no quotes"),
        ("model.delta=", ": model.delta: expected a number"),
        ("pilot.delay=99", ": pilot.delay: must be at most"),
        ("property.horizon=1.5", ": property.horizon: expected a whole number, not 1.5"),
        ("pilot.delay=[2,1]", ": pilot.delay: the low end 2 is above the high end 1"),
        ("solver.exact=1", ": solver.exact: expected true or false, not 1"),
        ("property.separation=0", ": property.separation: must be above 0, not 0"),
        ("grid.h=[0]", ": grid.h: has too few values; the least is 2"),
        ("grid.h=[0,2,2.0]", ": grid.h: values must ascend, but 2 follows 2"),
        ("networks.inputs=[h,tau]", ": networks.inputs: expected a list in brackets, with any"),
        ("networks.means=[0] networks.ranges=[1]", ": networks.means: has 1 values, but"),
        ("networks.means=[0,0,0] networks.ranges=[1,0,1]", ": networks.ranges: a range cannot"),
    ],
)
def test_a_fault_in_an_override(load, overrides, message):
    with pytest.raises(InputError, match=re.escape(f"a.toml, --set{message}")):
        load(*overrides.split())


def test_a_system_s_refusal_names_the_place_too(load, plain):
    spec = load("model.own_speed=100", text=plain.replace("DNC", "'dnc'"))
    with pytest.raises(InputError, match=r"a\.toml, line 11: model\.accel\.DNC: too steep"):
        spec.refuse("model.accel.DNC", "too steep")
    spec.refuse_keys("model.intruder_speed", "initial.x")
    with pytest.raises(InputError, match=r"--set: model\.own_speed: has no meaning for the vert"):
        spec.refuse_keys("model.intruder_speed", "model.own_speed")


def test_the_nearest_word_ignores_letter_case():
    assert nearest("des150", ["COC", "DNC", "DES1500", "SDES1500"]) == "DES1500"
