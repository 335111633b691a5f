import json
from pathlib import Path

import pytest

from formal_cas import InputError, sweep_map
from formal_cas.cli.options import split_values
from formal_cas.problem.spec.loading import load_spec
from formal_cas.storage.folder import write_folder
from formal_cas.studies.sweep import folder_names
from tests.support.commands import FIRST_PASS, files_in, formal_cas, short_spec

SAMPLES = Path(__file__).parent / "samples"


def sweep(spec, vary, out, *more):
    options = ["--out", out, "--set", FIRST_PASS, "--no-report", *more]
    return formal_cas("sweep", spec, "--vary", vary, *options)


def test_commas_inside_lists_tables_and_strings_do_not_split():
    text = """[1,1], [0, 2],3,"a,\\"b",'c,]',{time=1,distance=2}"""
    expected = ["[1,1]", "[0, 2]", "3", '"a,\\"b"', "'c,]'", "{time=1,distance=2}"]
    assert split_values(text) == expected


def test_folder_names_are_plain_and_distinct():
    assert folder_names("model.delta", ["0", "0.5"]) == ["delta_0", "delta_0.5"]
    names = folder_names("name", ["../a", "..\\a", "A", "a"])
    assert len({name.lower() for name in names}) == 4
    assert all(Path(name).name == name and "\\" not in name for name in names)


def test_each_value_gets_a_row_a_folder_and_an_entry(tmp_path):
    out = tmp_path / "out"
    ran = sweep(short_spec(tmp_path), "pilot.delay=[1,1],0", out)
    index = json.loads((out / "sweep.json").read_bytes())
    assert ran.code == 0
    assert [run["value"] for run in index["runs"]] == ["[1,1]", "0"]
    for run, row in zip(index["runs"], ran.out.splitlines()[2:], strict=False):
        verdict = json.loads((out / run["folder"] / "verdict.json").read_bytes())
        assert run["verdict"] == verdict
        assert row.split()[:2] == [run["value"], f"{verdict['separation_at_tau0_ft']:.2f}"]


def cross_check_seconds(folder):
    events = map(json.loads, (folder / "proof.log.jsonl").read_bytes().splitlines())
    return [event["seconds"] for event in events if event.get("purpose") == "cross-check"]


@pytest.mark.parametrize(
    ("vary", "later", "reused"),
    [("model.delta=0,1", "delta_1", True), ("solver.seed=0,1", "seed_1", False)],
)
def test_only_the_very_same_cross_check_is_reused(tmp_path, vary, later, reused):
    spec, sample = short_spec(tmp_path), ("--set", "solver.cross_check=3")
    sweep(spec, vary, tmp_path / "out", *sample)
    last = ("--set", FIRST_PASS, *sample, "--set", vary.replace("0,", ""), "--no-report")
    formal_cas("verify", spec, "--out", tmp_path / "alone", *last)
    swept, alone = tmp_path / "out" / later, tmp_path / "alone"
    assert [seconds == 0 for seconds in cross_check_seconds(swept)] == [reused] * 6
    assert all(cross_check_seconds(alone))
    assert (swept / "verdict.json").read_bytes() == (alone / "verdict.json").read_bytes()


def test_a_later_sweep_replaces_the_stored_sample_and_its_stale_folders(tmp_path):
    spec, out = short_spec(tmp_path), tmp_path / "out"
    sample = (SAMPLES / "sweep_1.json").read_bytes()
    first = sweep(spec, "model.delta=0,1", out, "--json").json
    assert first.keys() == json.loads(sample).keys()
    assert first["runs"][0].keys() == json.loads(sample)["runs"][0].keys()
    (out / "sweep.json").write_bytes(sample)
    (out / "delta_1/notes.txt").write_text("mine")
    assert sweep(spec, "model.delta=2", out).code == 0
    assert not (out / "delta_0").exists()
    assert files_in(out / "delta_1") == {"notes.txt": b"mine"}


@pytest.mark.parametrize(
    "vary", ["model.delta=0,-1", "model.delta=0,,1", "model.delta=1,1", "model.delt=1", "0,1"]
)
def test_a_bad_value_is_refused_before_any_work(tmp_path, vary):
    ran = sweep(short_spec(tmp_path), vary, tmp_path / "out")
    assert (ran.code, len(ran.err.splitlines())) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_a_users_file_of_the_same_name_is_not_replaced(tmp_path):
    (tmp_path / "sweep.json").write_text("[1]")
    assert sweep(short_spec(tmp_path), "model.delta=0", tmp_path).code == 2
    assert (tmp_path / "sweep.json").read_text() == "[1]"


def test_two_keys_give_a_folder_a_cell_and_an_entry_for_each_pair(tmp_path):
    spec, out = short_spec(tmp_path), tmp_path / "out"
    ran = sweep(spec, "model.delta=0,12", out, "--vary", "property.separation=50,100,900")
    index = json.loads((out / "sweep.json").read_bytes())
    sample = json.loads((SAMPLES / "sweep_2.json").read_bytes())
    assert (ran.code, index["keys"]) == (0, ["model.delta", "property.separation"])
    assert (index.keys(), index["runs"][0].keys()) == (sample.keys(), sample["runs"][0].keys())
    rows = {row[0]: row[1:] for row in map(str.split, ran.out.splitlines()[2:5])}
    assert rows == {"50": ["safe", "unknown"], "100": ["safe", "unknown"], "900": ["unknown"] * 2}
    assert "Decided: 2 of 6 pairs (2 safe, 0 unsafe, 4 unknown)" in ran.out
    assert len({run["folder"] for run in index["runs"]}) == 6
    for run in index["runs"]:
        proved = load_spec(out / run["folder"] / "spec.toml")
        assert [proved.model.delta, proved.property.separation] == list(map(int, run["values"]))
        assert run["verdict"] == json.loads((out / run["folder"] / "verdict.json").read_bytes())
    assert sweep(spec, "model.delta=0", out).code == 0
    assert sorted(path.name for path in out.glob("[!.]*")) == ["delta_0", "sweep.json"]


def test_a_map_is_also_a_function(tmp_path):
    spec, vary = short_spec(tmp_path), {"pilot.delay": [(0, 0)], "model.delta": [0, 12]}
    verdicts = sweep_map(spec, vary, tmp_path / "out", overrides=[FIRST_PASS], report=False)
    words = {pair: verdict.verdict for pair, verdict in verdicts.items()}
    assert words == {("[0,0]", "0"): "safe", ("[0,0]", "12"): "unknown"}
    with pytest.raises(InputError, match="two keys"):
        sweep_map(spec, {"model.delta": [0]}, tmp_path / "out")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["model.delta=2"], "two different keys"),
        (["model . delta=2"], "two different keys"),
        (["model={delta=2}"], "two different keys"),
        (["pilot.delay=0", "solver.seed=0"], "two different keys"),
        (["pilot.delay=0,-1"], "pilot.delay"),
        (["solver.seed=" + ",".join(map(str, range(501)))], "1002 pairs"),
    ],
)
def test_a_bad_map_is_refused_before_any_work(tmp_path, more, cause):
    options = [f"--vary={one}" for one in more]
    ran = sweep(short_spec(tmp_path), "model.delta=0,1", tmp_path / "out", *options)
    assert (ran.code, cause in ran.err) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("sample", ["sweep_1.json", "sweep_2.json"])
def test_a_stored_sample_of_each_format_gets_its_report(tmp_path, sample):
    index = (SAMPLES / sample).read_bytes()
    (tmp_path / "sweep.json").write_bytes(index)
    assert formal_cas("report", tmp_path).code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f">{run['folder']}<" in page for run in json.loads(index)["runs"])


def test_ctrl_c_in_a_repeated_sweep_leaves_no_index_over_a_new_folder(tmp_path, monkeypatch):
    spec, out = short_spec(tmp_path), tmp_path / "out"
    sweep(spec, "model.delta=0", out)

    def interrupted(folder, files):
        write_folder(folder, files)
        raise KeyboardInterrupt

    monkeypatch.setattr("formal_cas.studies.sweep.write_folder", interrupted)
    assert sweep(spec, "model.delta=0", out).code == 130
    assert (out / "sweep.json").exists()  # The folder has the same result as before.
    assert sweep(spec, "model.delta=0", out, "--set", "property.separation=900").code == 130
    assert not (out / "sweep.json").exists()


def test_no_index_is_written_over_a_folder_that_another_run_changed(tmp_path, monkeypatch):
    def with_a_rival(folder, files):
        write_folder(folder, files)
        write_folder(folder, {**files, "verdict.json": b"{}"})

    monkeypatch.setattr("formal_cas.studies.sweep.write_folder", with_a_rival)
    ran = sweep(short_spec(tmp_path), "model.delta=0", tmp_path / "out")
    assert (ran.code, "another run changed" in ran.err) == (4, True)
    assert not (tmp_path / "out/sweep.json").exists()
