import html
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from formal_cas.errors import InputError
from formal_cas.studies.recorded import read_record, write_record
from formal_cas.studies.regress import regressions
from tests.support.commands import files_in, formal_cas, made_up_verdict, short_spec

SAMPLE = Path(__file__).parent / "samples/recorded_1.json"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    spec = short_spec(folder).rename(folder / "one.toml")
    spec.write_text(spec.read_text() + "[limits]\nseconds = 0\n")
    assert formal_cas("verify", spec, "--out", folder / "one", "--no-report").code == 0
    assert formal_cas("regress", folder, "--update", "--proved", folder).code == 0
    return folder


@pytest.fixture
def folder(recorded, tmp_path):
    return Path(shutil.copytree(recorded, tmp_path / "moved"))


@pytest.mark.parametrize(
    ("before", "now", "count"),
    [
        (("safe", 200), ("safe", 199), 0),
        (("safe", 200), ("safe", 198.9), 2),
        (("safe", 200), ("safe", 900), 0),
        (("safe", 200), ("unknown",), 1),
        (("unsafe",), ("safe", 200), 1),
        (("unsafe",), ("unsafe",), 0),
    ],
)
def test_what_counts_as_a_regression(before, now, count):
    assert len(regressions(made_up_verdict(*before), made_up_verdict(*now), 1.0)) == count


def test_the_stored_sample_reads_and_writes_back(tmp_path):
    record = read_record(SAMPLE)
    assert record.verdict == made_up_verdict()
    write_record(tmp_path / "again.json", record)
    expected = json.loads(SAMPLE.read_bytes())
    expected["verdict"] |= {"units": "ft", "min_separation": 200.0, "witness_separation": None}
    assert json.loads((tmp_path / "again.json").read_bytes()) == expected
    assert read_record(tmp_path / "again.json") == record


@pytest.mark.parametrize(
    ("old", "new"), [('"format": 1', '"format": 2'), ("200.0", "NaN"), ("safe", "ok"), ("{", "[")]
)
def test_a_bad_record_is_refused(tmp_path, old, new):
    (tmp_path / "bad.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"bad\.json"):
        read_record(tmp_path / "bad.json")


def test_the_same_inputs_pass_wherever_they_lie(folder):
    before = files_in(folder)
    ran = formal_cas("regress", folder, "--json")
    assert (ran.code, ran.json["specs"][0]["changed_inputs"]) == (0, [])
    assert files_in(folder) == before


def test_a_fallen_margin_names_the_setting_and_respects_the_tolerance(folder):
    ran = formal_cas("regress", folder, "--set", "initial.tau=11")
    assert ran.code == 1
    assert "min separation fell" in ran.out
    assert "initial.tau: [12, 12] → [11, 11]" in ran.out
    assert formal_cas("regress", folder, "--set", "initial.tau=11", "--tolerance", 500).code == 0


def test_a_changed_verdict_names_the_network_until_it_is_recorded(folder, tmp_path):
    short_spec(tmp_path / "other", "unsafe")
    shutil.copy(tmp_path / "other/vertical0.nnet", folder)
    ran = formal_cas("regress", folder, "--junit", tmp_path / "junit.xml")
    failure = ElementTree.parse(tmp_path / "junit.xml").find("testsuite/testcase/failure")
    assert ran.code == 1
    assert failure.get("message") == "the verdict changed from safe to unknown"
    assert failure.text.endswith("networks after COC")
    assert formal_cas("regress", folder, "--update").code == 0
    assert formal_cas("regress", folder).code == 0


def test_a_spec_with_no_record_and_a_record_with_no_spec_both_fail(folder):
    (folder / "one.toml").rename(folder / "two.toml")
    ran = formal_cas("regress", folder, "--json")
    assert ran.code == 1
    assert [(one["name"], len(one["regressions"])) for one in ran.json["specs"]] == [
        ("two", 1),
        ("one", 1),
    ]
    formal_cas("regress", folder, "--update")
    assert list(files_in(folder / "recorded")) == ["two.json"]


def test_only_leaves_the_other_specs_alone(folder):
    (folder / "broken.toml").write_text("not TOML")
    assert formal_cas("regress", folder).code == 2
    assert formal_cas("regress", folder, "--only", "one", "--proved", folder).code == 0
    assert formal_cas("regress", folder, "--only", "three").code == 2


def test_kept_proof_folders_can_be_checked_and_compared(folder, tmp_path):
    assert formal_cas("regress", folder, "--out", tmp_path / "kept").code == 0
    assert formal_cas("check", tmp_path / "kept/one").code == 0
    assert formal_cas("regress", folder, "--proved", tmp_path / "kept").code == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("one.toml", "horizon = 13", "horizon = 14", "property.horizon: 13 → 14"),
        ("vertical4.nnet", "682.5", "600.0", "networks after CL1500"),
        ("one/verdict.json", "Every", "Each", "damaged"),
    ],
)
def test_a_proof_folder_of_other_inputs_is_not_compared(folder, name, old, new, cause):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    ran = formal_cas("regress", folder, "--proved", folder)
    assert ran.code == 2
    assert cause in ran.err


def test_markup_in_names_stays_text(folder, tmp_path):
    name = "<img src=x> | *a* [b](c) `d` & \x1b[31m"
    (folder / "one.toml").rename(folder / f"{name}.toml")
    record = json.loads((folder / "recorded/one.json").read_bytes())
    (folder / "recorded/one.json").unlink()
    (folder / f"recorded/{name}.json").write_text(json.dumps(record))
    files = ["--junit", tmp_path / "j.xml", "--markdown", tmp_path / "s.md"]
    ran = formal_cas("regress", folder, "--set", "name=<b>]]>", *files)
    shown, markdown = name.replace("\x1b", "\\x1b"), (tmp_path / "s.md").read_text()
    assert shown in ran.out
    assert ElementTree.parse(tmp_path / "j.xml").find("*/testcase").get("name") == shown
    assert not set("<>*[]`\x1b") & set(markdown)
    assert {line.count("|") for line in markdown.splitlines() if "|" in line} == {7}
    assert shown in html.unescape(markdown)


def in_every_format(folder, *options):
    """The exit code, and what the terminal, JSON, the JUnit suites and Markdown say."""
    junit, markdown = folder / "j.xml", folder / "s.md"
    ran = formal_cas("regress", folder, *options, "--junit", junit, "--markdown", markdown)
    document = formal_cas("regress", folder, *options, "--json").json
    cases = ElementTree.parse(junit).findall("testsuite")
    return ran.code, ran.out, document, cases, markdown.read_text()


def properties(case, name):
    return [one.get("value") for one in case.iter("property") if one.get("name") == name]


# The first pass does not decide this, and no machine is quick enough for a second.
OUT_OF_TIME = "--set", "model.delta=12", "--set", "limits.seconds=0.000001"


@pytest.mark.parametrize("is_proved", [False, True])
def test_a_run_that_was_cut_short_says_so_everywhere_and_still_fails(folder, is_proved):
    options = OUT_OF_TIME
    if is_proved:
        formal_cas("verify", folder / "one.toml", "--out", folder / "one", "--no-report", *options)
        options += "--proved", folder
    code, out, document, (case,), markdown = in_every_format(folder, *options)
    assert (code, document["passed"], document["specs"][0]["cut_short"]) == (1, False, True)
    for text in (out, markdown):
        assert "REGRESSION, cut short" in text
        assert "Cut short by a time limit: 1 of 1." in text
    assert (
        case.find("testcase/failure").get("message").startswith("a time limit cut this run short")
    )
    assert properties(case, "cut_short") == ["true"]


def test_a_whole_run_is_not_said_to_be_cut_short(folder):
    code, out, document, (case,), markdown = in_every_format(folder, "--proved", folder)
    assert (code, document["specs"][0]["cut_short"], document["requirements"]) == (0, False, [])
    assert "short" not in out + markdown + case.find("testcase/system-out").text
    assert properties(case, "cut_short") == ["false"]


def test_a_record_remembers_that_it_was_cut_short(folder):
    assert "recorded, cut short" in formal_cas("regress", folder, "--update", *OUT_OF_TIME).out
    again = formal_cas("regress", folder, *OUT_OF_TIME)
    assert (again.code, "ok, cut short" in again.out) == (0, True)
    whole = formal_cas("regress", folder, "--proved", folder)
    assert (whole.code, "cut the recorded run short" in whole.out) == (1, True)


def test_requirements_stand_against_verdicts_and_stay_text(folder):
    markup, spec = '<b>"R" | [1](x) & ]]>', (folder / "one.toml").read_text()
    (folder / "one.toml").write_text(f"requirements = ['SYS-2', '{markup}']\n{spec}")
    (folder / "two.toml").write_text(f"requirements = ['SYS-2']\nmodel.delta = 12\n{spec}")
    code, out, document, cases, markdown = in_every_format(folder)
    rows = [(markup, "one", "safe"), ("SYS-2", "one", "safe"), ("SYS-2", "two", "unknown")]
    assert code == 1
    assert [tuple(one.values())[:3] for one in document["requirements"]] == rows
    assert [one["passed"] for one in document["requirements"]] == [True, True, False]
    for row in rows:
        assert " ".join(row) in " ".join(out.split())
        assert " | ".join(row) in html.unescape(markdown)
    assert not set("<>[]") & set(markdown)
    assert [properties(case, "requirement") for case in cases] == [["SYS-2", markup], ["SYS-2"]]
    assert [properties(case, "verdict") for case in cases] == [["safe"], ["unknown"]]
