"""Reports of encounters that the tests' own simulator flies, with two aircraft and disturbances."""

import json

import pytest

import formal_cas
from formal_cas.cli.verdict_output import encounter
from formal_cas.geometries.tracks import tracks_of
from formal_cas.report.encounter.figures import encounter_figure
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.tables import encounter_tables
from formal_cas.storage.manifest import manifest_of, read_manifest
from tests.problem.replay.test_disturbances import flights_of
from tests.soundness.disturbed import EQUIPPED

_BOTH = {**EQUIPPED, "sensor.dropped": 1, "pilot.delay": 1, "property.when": "always"}
CASES = {
    "drone": {"model.gust": 9, "model.turn_lag": 2, "sensor.error": {"x": 40, "heading": 9}},
    "balloon": {"model.gust": 2.5, "sensor.error": {"h": 12}},
}


@pytest.fixture(scope="module", params=CASES)
def folder(request, tmp_path_factory):
    """A run that had no time, with the simulator's encounter put in as its counterexample."""
    root = tmp_path_factory.mktemp(request.param)
    flights = flights_of(root, request.param, _BOTH | CASES[request.param])
    document, least = next(
        (document, least)
        for document, least in flights.fly(30)
        if all(
            any(s.get(key) for s in document["steps"][:2]) for key in ("missed", "intruder_missed")
        )
    )
    spec, out = flights.networks().system.spec.resolved(), root / "proof"
    spec["networks"]["files"] = str(root / spec["networks"]["files"])
    formal_cas.verify(spec, out, overrides=["limits.seconds=1e-6"], report=False, cache=False)
    verdict = json.loads((out / "verdict.json").read_bytes())
    verdict |= {"verdict": "unsafe", "witness_separation_ft": round(least, 2)}
    (out / "verdict.json").write_text(json.dumps(verdict))
    (out / "counterexample.json").write_text(json.dumps({"format": 1, **document}))
    names = [*read_manifest(out)[0], "counterexample.json"]
    (out / "manifest.json").write_bytes(manifest_of({n: (out / n).read_bytes() for n in names}))
    formal_cas.write_report(out)
    return out


def issued(step, prefix):
    return step[f"{prefix}advisory"] + " (missed)" * step[f"{prefix}missed"]


def test_the_tables_and_the_picture_have_both_aircraft(folder):
    proof = ProofFolder(folder)
    steps = proof.encounter
    tracks = tracks_of(proof.system, steps, proof.speeds)
    tables = encounter_tables(proof, steps, tracks)
    strip = next(p for p in encounter_figure(proof, steps, tracks).axes if p.images)
    pixels = strip.images[0].get_array()
    assert strip.get_yticklabels()[2].get_text() == "intruder issued" and len(pixels) == 4
    assert len(strip.lines[-1].get_xdata()) == json.dumps(steps).count('missed": true')
    for table, prefix in zip(tables, ("", "intruder_"), strict=True):
        rows = [dict(zip(table.headings, row, strict=True)) for row in table.rows]
        assert [row["issued"] for row in rows] == [*(issued(s, prefix) for s in steps[:-1]), ""]
        if proof.system.speeds:
            rate = (steps[0][f"initial_{prefix}turn"] + steps[0][f"{prefix}turn"]) / 2
            shown = float(rows[0]["after lag (°/s)"].replace("−", "-"))
            assert shown == pytest.approx(rate, abs=0.006)
    assert tables[0].headings[-1].startswith("gust")


def test_the_terminal_has_both_aircraft(folder):
    document = json.loads((folder / "counterexample.json").read_bytes())
    lines, first = encounter(ProofFolder(folder).system, document), document["steps"][0]
    header = next(at for at, line in enumerate(lines) if line.startswith("t (s)"))
    assert "gust" in lines[header] and lines[header].endswith("intruder flown")
    said = issued(first, ""), first["flown"], issued(first, "intruder_"), first["intruder_flown"]
    assert " ".join(lines[header + 2].split()).endswith(" ".join(said))


def test_the_player_has_both_aircraft_and_the_claim_fits_one_sheet(browser, folder):
    steps = json.loads((folder / "counterexample.json").read_bytes())["steps"]
    browser.open(folder / "report.html")
    shown = browser.evaluate(
        """(() => {
            const slider = document.getElementById("flight-time");
            return Array.from({length: slider.max}, (_, at) => {
                slider.value = at;
                slider.dispatchEvent(new Event("input"));
                return slider.getAttribute("aria-valuetext");
            });
        })()"""
    )
    for words in shown:
        step = steps[int(float(words.split()[0]))]
        assert words.endswith(
            f"ownship: {issued(step, '')} issued, {step['flown']} flown; "
            f"intruder: {issued(step, 'intruder_')} issued, {step['intruder_flown']} flown"
        )
    assert browser.errors == []
    browser.evaluate("document.body.replaceChildren(document.querySelector('header'))")
    assert browser.pdf().count(b"/Type /Page\n") == 1
