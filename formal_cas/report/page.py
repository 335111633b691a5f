"""`report.html`, drawn from a proof folder or a sweep's folder alone."""

import logging
import math
import re
from pathlib import Path
from typing import Any

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks, tracks_of
from formal_cas.problem.words import results
from formal_cas.problem.words.claim import claim_of, speeds
from formal_cas.problem.words.stated import Claim
from formal_cas.report import tables
from formal_cas.report.claim import letter_count, topics_of
from formal_cas.report.drawing import style
from formal_cas.report.encounter.cause import what_happened
from formal_cas.report.encounter.figures import chain_figure, encounter_figure
from formal_cas.report.encounter.player import player_of
from formal_cas.report.policy.slices import encounter_slices_figure, slices_figure, telling_steps
from formal_cas.report.reading.files import damage_in
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.rendering import compile_templates, write_page
from formal_cas.report.sets.convergence import convergence_figure
from formal_cas.report.sets.frames import Frames
from formal_cas.report.sets.grid_density import density_figure
from formal_cas.report.sets.separation import separation_figure
from formal_cas.report.sets.shrinking import MOST_PANELS, PassPanels
from formal_cas.report.sweep.page import write_sweep_report
from formal_cas.storage.drawings import (
    DRAWINGS,
    REPORT,
    is_own_drawing,
    remove_own_drawing,
    write_drawing,
)
from formal_cas.storage.indexes import SWEEP_INDEX
from formal_cas.storage.manifest import MANIFEST, file_sha256

# A claim of so many letters fills the first printed page at full size. A longer one is set smaller.
_LETTERS_A_PAGE, _LEAST_SCALE = 3700, 0.68


def prepare() -> None:
    """Load the templates, the font and the writers of pictures, which a first report waits for."""
    compile_templates("proof.html", "base.html", "style.css", "parts.html")
    compile_templates("first_page.html", "player.html", "sets.html")
    with style.house_style():
        figure, _ = style.tiled(1, 1, 1, 1)
        style.png_bytes(figure, dpi=20)
        style.svg_uri(figure)


def write_report(folder: Path) -> Path:
    """Write `report.html` in the folder, and the picture of its encounter if it has one."""
    if (folder / SWEEP_INDEX).exists():
        return write_sweep_report(folder)
    proof = ProofFolder(folder)
    _remove_stale_drawings(proof)
    claim, tracks, picture = claim_of(proof.system, proof.networks), None, None
    with damage_in(folder), style.house_style():
        facts = _first_page(proof, claim) | {"encounter": None}
        if steps := proof.encounter:
            tracks = tracks_of(proof.system, steps, proof.speeds)
            picture = style.png_bytes(encounter_figure(proof, steps, tracks))
            facts["encounter"] = _encounter(proof, steps, tracks, picture)
        facts["print_scale"] = _print_scale(proof, facts)
        facts |= _sets(proof, tracks) | _work(proof) | _record(proof)
    if picture:
        write_drawing(folder / f"{proof.encounter_name}.png", picture)
    return write_page(folder, "proof.html", proof.system.units, **facts)


def _remove_stale_drawings(proof: ProofFolder) -> None:
    """A page gives the hash of the manifest that it was drawn from."""
    page, digest = proof.path / REPORT, file_sha256(proof.path / MANIFEST)
    if is_own_drawing(page) and digest.encode() not in page.read_bytes():
        logging.getLogger("formal_cas").warning(
            "%s was not drawn from the result that this folder now holds, and is replaced.", page
        )
        page.unlink()
    for name in set(DRAWINGS) - {REPORT}:
        remove_own_drawing(proof.path / name)


def _first_page(proof: ProofFolder, claim: Claim) -> dict[str, Any]:
    """The first page takes from verdict.json only the fields that `check` checks."""
    least = proof.verdict.min_separation if proof.verdict.verdict == "safe" else None
    return {
        "proof": proof,
        "verdict": proof.verdict,
        "claim": claim,
        "topics": topics_of(claim.settings),
        "least": least,
        "safe_sentences": _safe_sentences(proof),
        "speeds_sentence": speeds(proof.system),
        "cut_short": proof.summary["cut_short"],
        "manifest_sha256": file_sha256(proof.path / MANIFEST),
    }


def _print_scale(proof: ProofFolder, facts: dict[str, Any]) -> float:
    others = [proof.spec.description, facts["speeds_sentence"], *facts["safe_sentences"]]
    if proof.verdict.verdict == "unsafe" and facts["encounter"]:
        others += facts["encounter"]["story"]
    # These are set in larger type than the settings, so a letter takes about twice the room.
    letters = letter_count(facts["claim"]) + 2 * sum(len(one or "") for one in others)
    return round(min(max(math.sqrt(_LETTERS_A_PAGE / letters), _LEAST_SCALE), 1), 2)


def _safe_sentences(proof: ProofFolder) -> list[str]:
    """The paper's two figures are given only where they say more than the proved separation."""
    verdict, system = proof.verdict, proof.system
    if verdict.verdict != "safe":
        return []
    # Only the sentence itself is sought in the reason, so no other text of that file is shown.
    leaving = [one for one in [results.may_leave_while_near(system)] if one in verdict.reason]
    if verdict.min_separation is None:
        return [results.never_applies(system), *leaving]
    figures = (
        (results.at_tau0, verdict.separation_at_tau0),
        (results.after_settling, verdict.converged_separation),
    )
    return leaving + [say(system, x) for say, x in figures if x and x > verdict.min_separation]


def _encounter(proof: ProofFolder, steps: Steps, tracks: Tracks, picture: bytes) -> dict[str, Any]:
    system, table_file, policy = proof.system, f"{proof.encounter_name}.csv", None
    if proof.verdict.verdict == "unsafe":
        chosen = telling_steps(system, steps, tracks)
        policy = style.svg_uri(encounter_slices_figure(proof.networks, steps, chosen, proof.speeds))
    return {
        "picture": style.data_uri("image/png", picture),
        "tables": tables.encounter_tables(proof, steps, tracks),
        "story": what_happened(system, steps, tracks),
        "player": player_of(system, steps, tracks),
        "policy": policy,
        "csv": table_file if table_file in proof.hashes else None,
    }


def _sets(proof: ProofFolder, tracks: Tracks | None) -> dict[str, Any]:
    stored = proof.stored
    facts: dict[str, Any] = dict.fromkeys(("slider", "reachable", "shrinking", "narrowest"))
    if whole := stored.reachable:
        frames = Frames(proof, whole)
        facts["slider"] = frames.slider()
        facts["reachable"] = {
            "snapshots": style.svg_uri(frames.snapshots()),
            "separation": style.svg_uri(separation_figure(proof, tracks)),
        }
    panels = PassPanels(proof)
    if len(stored.passes) > 1:
        shown = style.evenly(stored.passes, MOST_PANELS)
        facts["shrinking"] = {
            "picture": style.svg_uri(panels.shrinking(shown)),
            "shown": len(shown),
        }
    if last := stored.narrowest:
        facts["narrowest"] = {"picture": style.svg_uri(panels.closest(last)), "of": last}
        if not whole and len((frames := Frames(proof, last)).frames) > 1:
            facts["slider"] = frames.slider()
    return facts | {"is_over_time": panels.is_over_time}


def _work(proof: ProofFolder) -> dict[str, Any]:
    summary, passes = proof.summary, proof.stored.passes
    rounds, graph, chain = summary["rounds"], summary["graph"], summary["chain"]
    grid = passes[-1].grid if passes else None
    is_named = proof.spec.grid.preset != "auto"
    return {
        "advice": list(summary.get("advice", ())),
        "chain": chain
        and {
            "picture": style.svg_uri(chain_figure(proof, chain)),
            "table": tables.chain_table(proof, chain),
            "loops": [
                [float(step * proof.system.period) for step in loop]
                for loop in chain["reversal_loops"]
            ],
        },
        "rounds": tables.rounds_table(proof, rounds),
        "convergence": style.svg_uri(convergence_figure(proof)) if len(rounds) > 1 else None,
        "grid": grid and tables.grid_table(proof, grid),
        "density": grid and is_named and style.svg_uri(density_figure(proof.system, grid)),
        "slices": style.svg_uri(slices_figure(proof.networks, proof.speeds)),
        "graph": graph
        and {
            "block": graph["block"],
            "of_pass": graph.get("of_pass"),
            "cycle": graph.get("reversal_cycle"),
            "table": tables.graph_table(graph),
        },
        "queries": tables.queries_table(proof),
        "solvers": tables.solver_table(proof),
    }


def _one_line_a_key(toml: str) -> str:
    """A stored spec gives each element of an array a line, and a grid has thousands."""
    return re.sub(
        r"\[\n(.*?),\n\]", lambda array: f"[{' '.join(array[1].split())}]", toml, flags=re.S
    )


def _record(proof: ProofFolder) -> dict[str, Any]:
    start = proof.log[0]
    return {
        "spec_text": _one_line_a_key((proof.path / "spec.toml").read_text("utf-8")),
        "run": {
            "time": start["time"],
            "seconds": round(proof.log[-1]["elapsed_s"], 1),
            "versions": start["versions"].items(),
            **{key: start["host"][key] for key in ("platform", "cores", "jobs")},
        },
    }
