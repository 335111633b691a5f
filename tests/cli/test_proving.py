import json
import shutil

import pytest

from tests.support.commands import FIRST_PASS, files_in, formal_cas, short_spec
from tests.support.systems import write_horizontal


def verify(spec, out, *more):
    return formal_cas("verify", spec, "--out", out, "--no-report", *more)


def test_safe_exits_0_and_its_folder_stands_alone(tmp_path):
    spec, out = short_spec(tmp_path / "réseaux à moi"), tmp_path / "out"
    ran = formal_cas("verify", spec, "--out", out)
    verdict = json.loads((out / "verdict.json").read_bytes())
    assert (ran.code, ran.err) == (0, "")
    assert ran.out.startswith("vertical-safe: SAFE\n")
    assert f"{verdict['min_separation_ft']:.2f} ft" in ran.out
    assert str(out / "report.html") in ran.out
    shutil.rmtree(spec.parent)
    assert formal_cas("check", out.rename(tmp_path / "moved")).code == 0


def test_unsafe_exits_1_with_what_happened_and_the_last_seconds(tmp_path):
    ran = verify(short_spec(tmp_path, "unsafe"), tmp_path / "out")
    steps = json.loads((tmp_path / "out/counterexample.json").read_bytes())["steps"]
    story, _, rest = ran.out.partition("Up to the closest approach")
    header, _, *rows = map(str.split, rest.partition("\n\n")[0].splitlines()[1:])
    assert (ran.code, "alert" in story, len(rows)) == (1, True, 8)
    assert header[4:6] == ["h", "(ft)"] and int(rows[-1][0]) >= 12
    assert [row[2] for row in rows] == [f"{steps[int(row[0])]['state']['h']:.2f}" for row in rows]
    assert formal_cas("check", tmp_path / "out").code == 1


def test_a_horizontal_encounter_shows_its_own_columns_and_the_speeds(tmp_path):
    ran = verify(write_horizontal(tmp_path, "unsafe"), tmp_path / "out")
    assert ran.code == 1
    assert "heading (°)" in ran.out
    assert "200 ft/s" in ran.out.splitlines()[2]


def test_unknown_exits_3_with_the_shortened_chain(tmp_path):
    ran = verify(short_spec(tmp_path, "unsafe"), tmp_path / "out", "--set", FIRST_PASS)
    assert ran.code == 3
    assert "COC × " in ran.out
    assert ran.out.partition("\n\nProof folder")[0].endswith("too close")
    assert formal_cas("check", tmp_path / "out").code == 3


def test_the_verdict_is_the_same_for_any_jobs_and_cache(tmp_path):
    spec = short_spec(tmp_path)
    one = verify(spec, tmp_path / "one", "--jobs", 1, "--no-cache", "--json")
    verify(spec, tmp_path / "three", "--jobs", 3, "--cache", tmp_path / "cache")
    content = (tmp_path / "one/verdict.json").read_bytes()
    assert content == (tmp_path / "three/verdict.json").read_bytes()
    assert one.json == json.loads(content)
    assert files_in(tmp_path / "cache")


def test_the_spec_may_live_in_the_destination(tmp_path):
    spec = short_spec(tmp_path / "networks").rename(tmp_path / "mine.toml")
    spec.write_text(spec.read_text().replace('"vertical{', '"networks/vertical{'))
    mine = files_in(tmp_path)
    for path in (spec, spec, tmp_path / "spec.toml"):
        assert verify(path, tmp_path, "--set", FIRST_PASS).code == 0
    assert formal_cas("check", tmp_path).code == 0
    assert mine.items() <= files_in(tmp_path).items()


def test_a_users_own_spec_toml_is_refused_and_their_report_is_kept(tmp_path):
    spec = short_spec(tmp_path).rename(tmp_path / "spec.toml")
    before = files_in(tmp_path)
    assert verify(spec, tmp_path).code == 2
    assert files_in(tmp_path) == before
    (tmp_path / "out").mkdir()
    (tmp_path / "out/report.html").write_text("mine")
    ran = formal_cas("verify", spec, "--out", tmp_path / "out", "--set", FIRST_PASS)
    assert (ran.code, (tmp_path / "out/report.html").read_text()) == (0, "mine")
    assert ran.err.startswith("warning: No report was written")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "model.delt=1"], "delta"),
        (["--set", "networks.files=absent{prev}.nnet"], "absent0.nnet: no such file"),
        (["--jobs", "0"], "jobs"),
        (["--jobs", "many"], "--jobs"),
        (["--cache", "somewhere", "--no-cache"], "contradict"),
        (["--out", ""], "not the name"),
        (["--fast"], "--fast"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(tmp_path, arguments, cause):
    ran = verify(short_spec(tmp_path), tmp_path / "out", *arguments)
    assert (ran.code, ran.out, len(ran.err.splitlines())) == (2, "", 1)
    assert cause in ran.err
    assert not (tmp_path / "out").exists()


def test_users_text_is_neither_markup_nor_terminal_codes(tmp_path):
    out = tmp_path / "\x1b[2J\nout"
    ran = verify(short_spec(tmp_path), out, "--set", FIRST_PASS, "--set", "name=[/red]\x9b:smile:")
    assert ran.out.startswith("[/red]\\x9b:smile:: SAFE")
    assert "\\x1b[2J\\nout" in ran.out
    assert "\\x1b[2J\\nout" in verify(out / "absent.toml", out).err


def test_region_writes_its_folder_and_picture(tmp_path):
    spec, out = short_spec(tmp_path), tmp_path / "region"
    spec.write_text(spec.read_text().replace("horizon = 13", ""))
    shares = formal_cas("region", spec, "--out", out, "--json").json["shares"]
    assert shares[0] == {"tau": [39, 40], "safe": 1}
    assert 0 < shares[-1]["safe"] < 1
    assert {"region.json", "region.bin", "region.png"} <= files_in(out).keys()
