import base64
import html
import json
import re

import matplotlib
import pytest
from PIL import Image

import formal_cas
from formal_cas import write_report
from formal_cas.errors import InputError
from formal_cas.problem.words.claim import claim_of
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.storage.drawings import is_own_drawing
from formal_cas.storage.manifest import file_sha256, manifest_of
from tests.support.commands import FIRST_PASS, short_spec


def words(folder):
    page = (folder / "report.html").read_text("utf-8")
    bare = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.S)
    return " ".join(html.unescape(bare).split())


def document(folder, name):
    return json.loads((folder / name).read_bytes())


def first_page(folder):
    return words(folder).partition(" Record ")[0]


@pytest.mark.parametrize("case", ["safe", "horizontal", "crowded", "released-safe"])
def test_the_first_page_has_the_whole_claim(proof, case):
    folder = ProofFolder(proof(case))
    text, claim = first_page(proof(case)), claim_of(folder.system, folder.networks)
    least_ft = document(proof(case), "verdict.json")["min_separation_ft"]
    for part in (claim.sentence, *claim.outside, f"Proved separation {least_ft:,.10g} ft"):
        assert part in text
    for setting in claim.settings:
        assert setting.text in text
        assert (f"Narrowed: {setting.text}" in text) == setting.narrows
    assert ("The model leaves out some" in text) == any(one.narrows for one in claim.settings)
    assert "this page only shows what the folder records" in text


@pytest.mark.parametrize("case", ["safe", "unsafe", "unknown"])
def test_no_unchecked_words_of_the_verdict_reach_the_claim(own_copy, rewrite, case):
    folder, forged = own_copy(case), "The intruder may pull 9 g."
    rewrite(folder, "verdict.json", lambda d: d.update(reason=forged, assumptions=[forged]))
    write_report(folder)
    claim, _, rest = words(folder).partition("no check covers it.")
    assert forged not in claim
    assert (forged in rest) == (case == "unknown")


def test_requirements_are_named_as_text(proof):
    assert "The spec's author names SRS-1 , <SRS-2> ." in first_page(proof("auto"))


def test_only_a_pass_of_all_that_is_reachable_is_called_so(proof):
    whole, aimed = words(proof("safe")), words(proof("auto"))
    for phrase in ("Reachable sets", "the limit set", "first decision with τ = 0", "Margin proved"):
        assert phrase in whole and phrase not in aimed
    assert "Other encounters need not." in aimed and "Other encounters need not." not in whole


@pytest.mark.parametrize("case", ["unsafe", "unknown", "horizontal-unsafe", "released-unsafe"])
def test_a_failed_proof_claims_no_bound(own_copy, rewrite, case):
    folder = own_copy(case)
    rewrite(folder, "verdict.json", lambda d: d.update(min_separation_ft=4321.0))
    write_report(folder)
    for phrase in ("Proved separation", "4,321", "claim is proved", "is at least", "The proof is"):
        assert phrase not in words(folder)


def test_a_counterexample_needs_no_round_and_names_its_speeds(proof):
    text, encounter = words(proof("polar")), document(proof("polar"), "counterexample.json")
    assert "the search found the counterexample first" in text
    assert f"flown at an own speed of {round(encounter['own_speed'], 3):.10g} ft/s" in text


@pytest.mark.long
def test_the_sets_of_a_part_of_the_speeds_say_so(proof):
    assert re.search(r"split into \d+ parts\. .* own speed of [\d.]+ to ", words(proof("pieces")))


def test_it_records_each_file_the_queries_and_the_versions(proof):
    folder = proof("safe")
    text, queries = words(folder), document(folder, "verdict.json")["queries"]
    for name in ["manifest.json", *document(folder, "manifest.json")["files"]]:
        assert f"{name} {file_sha256(folder / name)}" in text
    assert f"Ruled out by bounds on the controller {queries['by_bounds']:,}" in text
    assert f"formal-cas {formal_cas.__version__}" in text


@pytest.mark.parametrize(("case", "name"), [("safe", "closest"), ("unsafe", "counterexample")])
def test_an_encounter_gets_a_picture_and_a_row_a_second(proof, case, name):
    folder = proof(case)
    assert [path.name for path in folder.glob("*.png")] == [f"{name}.png"]
    assert Image.open(folder / f"{name}.png").width > 1000
    assert is_own_drawing(folder / f"{name}.png") and is_own_drawing(folder / "report.html")
    text = words(folder).replace("−", "-")
    for second, step in enumerate(document(folder, f"{name}.json")["steps"]):
        assert f" {second} {step['state']['tau']:.2f} {step['state']['h']:z,.2f} " in text


def test_the_table_shows_what_was_sensed(proof):
    step = document(proof("horizontal-unsafe"), "counterexample.json")["steps"][0]
    sensed = f"{step['sensed']['x']:z,.2f} {step['sensed']['y']:z,.2f} COC"
    assert sensed in words(proof("horizontal-unsafe")).replace("−", "-")


def test_an_unknown_verdict_shows_its_chain_loops_and_rounds(own_copy, rewrite):
    folder = own_copy("unknown")
    verdict, advice = document(folder, "verdict.json"), document(folder, "summary.json")["advice"]
    for part in ("it is not a counterexample", verdict["reason"], advice[0]):
        assert part in words(folder)
    assert "Best bound so far (not checked) 0 ft" in first_page(folder)

    def add(summary):
        summary["chain"]["reversal_loops"] = [[2, 5], [9, 11]]
        summary["rounds"].append(summary["rounds"][0] | {"in_certificate": False, "aim": 1234})

    rewrite(folder, "summary.json", add)
    write_report(folder)
    assert "keeps reversing at 2 to 5 s, 9 to 11 s;" in words(folder)
    assert " 1,234 ft " in words(folder) and "holds the marked rounds" in words(folder)


def test_a_moved_folder_gives_the_same_page_whatever_the_users_style(proof, own_copy):
    folder = own_copy("safe")
    (folder / "report.html").unlink()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        page = write_report(folder)
    assert page.read_bytes() == (proof("safe") / "report.html").read_bytes()
    assert formal_cas.check(folder)


@pytest.mark.parametrize(
    "name",
    [
        *("manifest.json", "verdict.json", "spec.toml", "summary.json", "proof.log.jsonl"),
        *("certificate/index.json", "certificate/data.bin", "closest.json"),
        "networks/vertical3.nnet",
    ],
)
@pytest.mark.parametrize("is_deleted", [True, False])
def test_a_missing_or_cut_file_is_named_and_the_old_page_stays(own_copy, name, is_deleted):
    folder = own_copy("safe")
    before, content = (folder / "report.html").read_bytes(), (folder / name).read_bytes()
    (folder / name).unlink()
    if not is_deleted:
        (folder / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match=re.escape(name)):
        write_report(folder)
    assert (folder / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("verdict.json", lambda d: d.update(verdict="fine"), "verdict.json: this is not as"),
        ("verdict.json", lambda d: d.update(format=2), "its format is 2"),
        ("summary.json", lambda d: d.pop("layers"), "it lacks 'layers'"),
        ("closest.json", lambda d: d["steps"][1].pop("state"), "it lacks 'state'"),
        ("certificate/index.json", lambda d: d.update(format=9), "reads format 1 or 2"),
        ("certificate/index.json", lambda d: d["layers"].pop(), "index.json: this is not as"),
        ("certificate/index.json", lambda d: _grid(d).update(h=[0, 10**12]), "outside the file"),
        ("certificate/index.json", lambda d: _grid(d).update(h=_grid(d)["own_rate"]), "malformed"),
    ],
)
def test_wrong_content_under_right_hashes_is_bad_input(own_copy, rewrite, name, edit, message):
    folder = own_copy("safe")
    rewrite(folder, name, edit)
    with pytest.raises(InputError, match=message):
        write_report(folder)


def _grid(index):
    return index["proof"]["rounds"][0]["grid"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d["grid"]["h"].reverse(), "do not ascend"),
        (lambda d: d["grid"]["h"].pop(), "outside the grid"),
        (lambda d: d["grid"]["own_rate"].pop(), "the grid's size"),
        (lambda d: d["layers"][0]["sets"].update({"0": [0, 10**12]}), "outside the file"),
    ],
)
def test_so_is_that_of_a_format_1_certificate(own_copy, rewrite, edit, message):
    folder = own_copy("released-safe")
    rewrite(folder, "certificate/index.json", edit)
    with pytest.raises(InputError, match=message):
        write_report(folder)


def test_networks_outside_the_folder_are_not_read(own_copy):
    folder = own_copy("safe")
    spec = folder / "spec.toml"
    spec.write_text(spec.read_text().replace('"networks/', '"../safe/networks/'))
    names = document(folder, "manifest.json")["files"]
    (folder / "manifest.json").write_bytes(
        manifest_of({n: (folder / n).read_bytes() for n in names})
    )
    with pytest.raises(InputError, match="is no file of this folder"):
        write_report(folder)


def test_a_missing_or_empty_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        write_report(tmp_path / "absent")
    with pytest.raises(InputError, match=r"manifest\.json is missing"):
        write_report(tmp_path)


@pytest.mark.parametrize("case", ["metres", "metres-unsafe"])
def test_a_system_in_metres_has_no_feet_in_its_words_or_pictures(proof, case):
    page = (proof(case) / "report.html").read_text("utf-8")
    pictures = [base64.b64decode(x).decode() for x in re.findall(r'svg\+xml;base64,([^"]*)', page)]
    labels = " ".join(re.findall(r">([^<]*)</text>", "".join(pictures)))
    assert "Required separation 100 m" in first_page(proof(case)) and "(m)" in labels
    assert not re.search(r"\b(ft|feet)\b", f"{words(proof(case))} {labels}")
    assert "The spec's author writes: Mine, <b>all</b> mine." in first_page(proof(case))


def test_an_unsafe_page_opens_with_what_happened_and_times_its_rows_by_the_period(proof):
    folder = proof("metres-unsafe")
    assert "The controller never alerted." in first_page(folder)
    state = document(folder, "counterexample.json")["steps"][3]["state"]
    assert f" 1.5 {state['tau']:.2f} {state['h']:z,.2f} " in words(folder).replace("−", "-")


def test_control_characters_in_a_stored_spec_are_shown_as_escapes(tmp_path):
    overrides = [FIRST_PASS, r'name="a\u009bb\u202ec"', r'description="d\u2066e"']
    formal_cas.verify(short_spec(tmp_path), tmp_path / "out", overrides=overrides)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert not set("\x9b\u202e\u2066") & set(page)
    assert r"a\x9bb\u202ec" in page and r"d\u2066e" in page


def test_a_safe_verdict_that_says_little_says_so_first(shared, tmp_path):
    spec = shared / "faults/leaves/vertical.toml"
    formal_cas.verify(spec, tmp_path, overrides=["solver.cross_check=0"])
    opening = words(tmp_path).partition("Required separation")[0]
    assert "No encounter reaches τ = 0" in opening and "may leave the domain while" in opening
