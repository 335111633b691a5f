import threading

import pytest
from matplotlib.figure import Figure

from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.report.drawing import style
from formal_cas.storage import shipped
from formal_cas.storage.drawings import write_drawing
from formal_cas.storage.folder import write_folder
from tests.support.commands import FIRST_PASS, files_in, formal_cas, short_spec


@pytest.fixture
def proof(tmp_path):
    options = ["--out", tmp_path / "out", "--no-report", "--set", FIRST_PASS]
    formal_cas("verify", short_spec(tmp_path), *options)
    return tmp_path / "out"


def test_check_rejects_a_damaged_folder_with_5(proof):
    assert formal_cas("check", proof, "--json").json["accepted"]
    (proof / "certificate/data.bin").unlink()
    ran = formal_cas("check", proof, "--json")
    assert (ran.code, ran.json["accepted"]) == (5, False)
    assert "data.bin" in ran.err


def test_check_leaves_an_unfinished_folder_as_it_is_and_report_recovers_it(proof):
    earlier, work = files_in(proof), proof / ".formal-cas-unfinished"
    for part in ("new", "old"):
        (work / part).mkdir(parents=True)
    (work / "arriving.json").write_text('["verdict.json"]')
    (work / "new/verdict.json").write_text("{}")
    (proof / "verdict.json").rename(work / "old/verdict.json")
    unfinished = files_in(proof)
    assert formal_cas("check", proof).code == 5
    assert files_in(proof) == unfinished
    assert formal_cas("report", proof).code == 0
    assert files_in(proof).items() > earlier.items()
    assert not work.exists()
    assert formal_cas("check", proof).code == 0


def test_a_report_goes_when_its_verdict_is_replaced(proof):
    for _ in range(2):
        assert formal_cas("report", proof, "--json").json == {"report": str(proof / "report.html")}
    unsafe = short_spec(proof.parent / "unsafe", "unsafe")
    assert formal_cas("verify", unsafe, "--out", proof).code == 1
    assert (proof / "counterexample.png").exists()
    assert (
        formal_cas("verify", unsafe, "--out", proof, "--no-report", "--set", FIRST_PASS).code == 3
    )
    assert not {"report.html", "counterexample.png", "counterexample.json"} & files_in(proof).keys()


def test_report_refuses_what_is_no_result(tmp_path):
    assert formal_cas("report", tmp_path).code == 2
    assert formal_cas("report", tmp_path / "absent").code == 2


def test_init_copies_specs_whose_networks_load_and_never_overwrites(tmp_path):
    demo = tmp_path / "a demo"
    specs = formal_cas("init", demo, "--json").json["specs"]
    assert len(specs) == len(list(shipped.shipped_root().glob("proofs/*.toml")))
    validate(load_spec(demo / "proofs/vertical.toml"))
    assert formal_cas("init", demo).code == 0
    (demo / "proofs/vertical.toml").write_text("mine")
    assert formal_cas("init", demo).code == 2
    assert (demo / "proofs/vertical.toml").read_text() == "mine"


def test_plot_image_draws_a_file(tmp_path):
    at = ["--at", "h=105", "--at", "own_rate=2", "--advisory", "cl1500"]
    ran = formal_cas("plot", "image", short_spec(tmp_path), *at, "--out", tmp_path / "cell.png")
    assert ran.code == 0
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")


def test_a_second_run_waits_for_the_drawing_and_then_removes_it(proof, monkeypatch):
    other = {"spec.toml": b"other", "verdict.json": b"unsafe"}
    rival = threading.Thread(target=write_folder, args=(proof, other))

    def late(path, content):
        rival.start()
        rival.join(0.5)
        write_drawing(path, content)

    monkeypatch.setattr("formal_cas.report.rendering.write_drawing", late)
    assert formal_cas("report", proof).code == 0
    rival.join()
    assert files_in(proof).keys() == {*other, "manifest.json", ".gitattributes"}


def test_report_notices_drawings_of_another_result(proof):
    write_drawing(proof / "report.html", b'<meta name="generator" content="formal-cas"> unsafe')
    write_drawing(proof / "counterexample.png", style.png_bytes(Figure()))
    assert "was not drawn from the result" in formal_cas("report", proof).err
    assert not (proof / "counterexample.png").exists()
    assert formal_cas("report", proof).err == ""


def test_report_names_changed_line_ends(proof):
    (proof / "spec.toml").write_bytes((proof / "spec.toml").read_bytes().replace(b"\n", b"\r\n"))
    ran = formal_cas("report", proof)
    assert (ran.code, "line ends" in ran.err) == (2, True)
