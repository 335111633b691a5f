import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from formal_cas.problem.toml import parse_toml
from tests.support.commands import formal_cas

NAME = ".".join(["a"] * 100_000)
DOTS = "." * 40
TRICKY = st.lists(st.sampled_from([*"\"'\\#\n=,a", '"""', "'''", DOTS]), max_size=8).map("".join)
COSTLY = {
    "table": f"[{NAME}]",
    "array of tables": f"[[{NAME}]]",
    "key": f"{NAME} = 1",
    "inline table": f"x = {{ {NAME} = 1 }}",
    "quoted parts": "[" + " . ".join(['"#,"', "'='"] * 50_000) + "]",
    "after a string": f'x = ["""\\""""", {{ {NAME} = 1 }}]',
}


@pytest.mark.parametrize("form", COSTLY)
def test_a_name_of_very_many_parts_is_bad_input_to_every_command(tmp_path, form):
    path = tmp_path / "a.toml"
    path.write_text(f"# first\n{COSTLY[form]}\n")
    for command in (["verify", path], ["table", "vertical", "--settings", path]):
        ran = formal_cas(*command, "--out", tmp_path / "out")
        assert ran.code == 2
        assert "more than 16 dotted parts" in ran.err and "line 2" in ran.err


@pytest.mark.parametrize(
    "override", [f"{NAME}=1", f"name={{{NAME}=1}}", "name=" + "[" * 100_000], ids=range(3)
)
def test_so_is_such_an_override(tiny, tmp_path, override):
    for command in (["verify", tiny["vertical-safe"]], ["table", "vertical"]):
        assert formal_cas(*command, "--out", tmp_path / "out", "--set", override).code == 2


@given(st.dictionaries(TRICKY, TRICKY | st.lists(st.floats(0, 9), min_size=20)), st.booleans())
def test_dots_in_text_comments_and_numbers_are_no_parts(document, multiline):
    text = f"# {DOTS}\n" + tomli_w.dumps(document, multiline_strings=multiline)
    text += f"""[x.y]\na = '{DOTS}'\nb = '''\n'{DOTS}''''\nc = [{"0.5, " * 40}]\n"""
    assert parse_toml(text) == tomllib.loads(text)
