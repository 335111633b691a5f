import io
import json
import shutil

import numpy as np
import pytest
from PIL import Image

import formal_cas
from formal_cas import write_report
from tests.support.systems import write_vertical

MARKUP = (
    "</title></script><img src=x onerror='window.ran=1'><b id=\"bold\">&amp; $\\nope$ {{ 7*7 }} 東"
)
FILE_MARKUP = "<i id=italic>&amp;'$^$"
NOTHING_CAME_ALIVE = "!window.ran && !document.querySelector('#bold, #italic, img[src=x]')"


def pixels_changed(*screenshots):
    """By more than the noise of smoothing."""
    one, other = (np.array(Image.open(io.BytesIO(png)), dtype=int) for png in screenshots)
    return int((np.abs(one - other) > 60).any(axis=2).sum())


@pytest.mark.parametrize(
    ("case", "first", "second"),
    [
        ("safe", "τ = 39 to 40 s", "τ = 38 to 39 s"),
        ("horizontal", "step 0, τ = 8 s", "step 1, τ = 7 s"),
    ],
)
def test_the_slider_changes_the_picture(browser, proof, case, first, second):
    browser.open(proof(case) / "report.html")
    opening = browser.screenshot(".view")
    browser.evaluate("document.getElementById('moment').focus()")
    browser.press("Home", 36)
    assert browser.text("#moment-label") == first
    start = browser.screenshot(".view")
    browser.press("ArrowRight", 39)
    assert browser.text("#moment-label") == second
    assert pixels_changed(opening, start) > 50
    assert pixels_changed(start, browser.screenshot(".view")) > 20
    browser.press("Home", 36)
    assert pixels_changed(start, browser.screenshot(".view")) == 0
    assert browser.errors == []


@pytest.mark.parametrize(
    "case", ["safe", "unsafe", "unknown", "horizontal-unsafe", "auto", "crowded", "polar"]
)
def test_the_page_alone_shows_every_picture_and_fetches_nothing(browser, proof, tmp_path, case):
    page = tmp_path / "alone.html"
    page.write_bytes((proof(case) / "report.html").read_bytes())
    browser.open(page, security_policy=False)
    widths = browser.evaluate(
        "Promise.all([...document.images].map(i => i.decode().then(() => i.naturalWidth)))"
    )
    assert len(widths) >= 2 and min(widths) > 0
    assert (
        browser.text("#verdict")
        == json.loads((proof(case) / "verdict.json").read_bytes())["verdict"]
    )
    assert browser.evaluate(NOTHING_CAME_ALIVE)
    assert browser.requests == [page.as_uri()]
    assert browser.errors == []
    links = "[...document.querySelectorAll('nav a')].map(a => !!document.querySelector(a.hash))"
    assert set(browser.evaluate(links)) == {True}


def test_in_print_the_slider_gives_way_and_no_table_is_cut_off(browser, proof):
    browser.open(proof("unsafe") / "report.html")
    slider_shows = "document.getElementById('player').offsetHeight > 0"
    scrolls = "[...document.querySelectorAll('.long')].some(b => b.scrollHeight > b.offsetHeight)"
    assert browser.evaluate(slider_shows) and browser.evaluate(scrolls)
    browser.call("Emulation.setEmulatedMedia", media="print")
    assert not browser.evaluate(slider_shows) and not browser.evaluate(scrolls)
    assert browser.evaluate("document.querySelector('#player + figure').offsetHeight") > 100
    assert 4 <= browser.pdf().count(b"/Type /Page\n") <= 12


@pytest.mark.parametrize(
    "case",
    [
        "safe",
        "unknown",
        "horizontal-unsafe",
        pytest.param("pieces", marks=pytest.mark.long),
        "crowded",
    ],
)
def test_the_claim_fits_on_the_first_printed_page(browser, proof, case):
    browser.open(proof(case) / "report.html")
    browser.evaluate("document.body.replaceChildren(document.querySelector('header'))")
    assert browser.pdf().count(b"/Type /Page\n") == 1


def test_markup_in_a_name_or_a_file_name_stays_text(browser, tmp_path):
    spec = write_vertical(tmp_path / "inputs")
    for path in spec.parent.glob("*.nnet"):
        path.rename(path.with_name(FILE_MARKUP + path.name))
    files = FILE_MARKUP + "vertical{prev}.nnet"
    overrides = [f"name={json.dumps(MARKUP)}", f"networks.files={json.dumps(files)}"]
    formal_cas.verify(spec, tmp_path / "proof", overrides=overrides, cache=False, report=False)
    browser.open(write_report(tmp_path / "proof"), security_policy=False)
    assert browser.text("h1") == MARKUP
    assert browser.evaluate("document.title") == f"{MARKUP}: safe"
    assert f"networks/{FILE_MARKUP}vertical0.nnet" in browser.text(".files")
    assert browser.evaluate(NOTHING_CAME_ALIVE)
    assert len(browser.requests) == 1


def test_markup_in_a_sweep_stays_text(browser, proof, tmp_path):
    verdict = json.loads((proof("crowded") / "verdict.json").read_bytes())
    shutil.copytree(proof("crowded"), tmp_path / "$")
    runs = [{"value": text, "folder": text[0], "verdict": verdict} for text in (MARKUP, "$\\nope$")]
    index = {"format": 1, "name": MARKUP, "key": "$\\nope$" + FILE_MARKUP, "runs": runs}
    (tmp_path / "sweep.json").write_text(json.dumps(index))
    browser.open(write_report(tmp_path), security_policy=False)
    assert browser.text("h1") == browser.text("#runs td") == MARKUP
    assert "<i/id=italic>" in browser.text("body")
    assert browser.evaluate("document.images[0].naturalWidth") > 0
    assert browser.evaluate(NOTHING_CAME_ALIVE)
    assert len(browser.requests) == 1


def test_the_keyboard_plays_the_encounter_and_its_advisories(browser, proof):
    steps = json.loads((proof("unsafe") / "counterexample.json").read_bytes())["steps"]
    browser.open(proof("unsafe") / "report.html")
    closest = browser.screenshot(".screens")
    browser.evaluate("document.getElementById('flight-time').focus()")
    browser.press("Home", 36)
    assert browser.text("#flight-now").startswith("0.00 s")
    assert pixels_changed(closest, browser.screenshot(".screens")) > 50
    shown = browser.evaluate(
        """(() => {
            const slider = document.getElementById("flight-time"), seen = [];
            for (let at = 0; at <= slider.max; at++) {
                slider.value = at;
                slider.dispatchEvent(new Event("input"));
                seen.push(slider.getAttribute("aria-valuetext"));
            }
            return seen;
        })()"""
    )
    for words in shown[:-1]:
        step = steps[int(float(words.split()[0]))]
        assert words.endswith(f"{step['advisory']} issued, {step['flown']} flown")
    browser.evaluate("document.getElementById('flight-play').focus()")
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="Enter", text="\r")
    assert browser.text("#flight-play") == "Pause"
    moves = """new Promise(done => setInterval(
        () => document.getElementById("flight-time").value > 1 && done(true), 20))"""
    assert browser.evaluate(moves) and browser.errors == []
