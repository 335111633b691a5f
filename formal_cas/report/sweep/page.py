"""A sweep's report: a table and a plot of the verdicts."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from formal_cas.errors import InputError
from formal_cas.problem.model.units import from_feet, to_feet
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.words.claim import claim_of
from formal_cas.problem.words.stated import Claim
from formal_cas.proof import summary
from formal_cas.proof.verdict import Verdict
from formal_cas.report.claim import topics_of
from formal_cas.report.drawing import style, text
from formal_cas.report.reading.files import checked_hashes, damage_in, read_document
from formal_cas.report.reading.proof_folder import parse_verdict, stored_system
from formal_cas.report.rendering import write_page
from formal_cas.report.sweep.axis import as_numbers, most_labels
from formal_cas.report.sweep.verdict_map import map_figure
from formal_cas.storage.drawings import REPORT, remove_own_drawing
from formal_cas.storage.indexes import MAP_FORMAT, SWEEP_FORMAT, SWEEP_INDEX, holds_another_verdict
from formal_cas.storage.manifest import is_plain


@dataclass(frozen=True)
class Run:
    value: str
    folder: str
    verdict: Verdict
    required: float | None  # where its folder is at hand
    link: str | None  # to its own report, where it has one


def write_sweep_report(folder: Path) -> Path:
    index = read_document(folder / SWEEP_INDEX, SWEEP_FORMAT, MAP_FORMAT)
    with damage_in(folder / SWEEP_INDEX):
        _refuse_stale_index(folder, index)
        name, (keys, points) = str(index["name"]), _varied(index)
        runs = [
            Run(
                _together(point),
                run["folder"],
                parse_verdict(run["verdict"]),
                _required(folder, run["folder"]),
                _link(folder, run["folder"]),
            )
            for run, point in zip(index["runs"], points, strict=True)
        ]
        if not runs:
            raise ValueError("it has no runs")
    key, is_map = _together(keys), len(keys) > 1
    verdicts = {point: run.verdict for point, run in zip(points, runs, strict=True)}
    with style.house_style():
        plot = style.svg_uri(map_figure(keys, verdicts) if is_map else sweep_figure(key, runs))
    values = {
        kind: [run.value for run in runs if run.verdict.verdict == kind]
        for kind in style.VERDICT_MARKS
    }
    facts: dict[str, Any] = {"name": name, "key": key, "runs": runs, "values": values}
    facts |= _claims([_claim(folder, run.folder) for run in runs])
    return write_page(folder, "sweep.html", plot=plot, is_map=is_map, **facts)


def _refuse_stale_index(folder: Path, index: dict[str, Any]) -> None:
    for run in index["runs"]:
        if holds_another_verdict(folder, run["folder"], run["verdict"]):
            remove_own_drawing(folder / REPORT)
            raise InputError(
                f"{folder / SWEEP_INDEX}: it is out of date, since {run['folder']} now holds "
                "another result; run the sweep again"
            )


def _claim(folder: Path, name: str) -> Claim | None:
    """None where the run's folder is missing or damaged."""
    try:
        if is_plain(folder, f"{name}/spec.toml"):
            system = stored_system(folder / name, checked_hashes(folder / name, ["spec.toml"], ""))
            return claim_of(system, NetworkSet(system))
    except InputError:
        pass
    return None


def _claims(claims: list[Claim | None]) -> dict[str, Any]:
    """What all the claims at hand share, and what is each one's own."""
    known = [claim for claim in claims if claim]
    settings = [s for one in known[:1] for s in one.settings if all(s in c.settings for c in known)]
    outside = [o for one in known[:1] for o in one.outside if all(o in c.outside for c in known)]
    sentences = {claim.sentence for claim in known}
    shared = {"sentence": sentences.pop() if len(sentences) == 1 else None, "outside": outside}
    own = [
        claim
        and {
            "sentence": None if shared["sentence"] else claim.sentence,
            "topics": topics_of([one for one in claim.settings if one not in settings]),
            "outside": [line for line in claim.outside if line not in outside],
        }
        for claim in claims
    ]
    return {"shared": known and shared | {"topics": topics_of(settings)}, "own": own}


def _varied(index: dict[str, Any]) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The keys, and their values in each run."""
    if index["format"] == SWEEP_FORMAT:
        return (str(index["key"]),), [(str(run["value"]),) for run in index["runs"]]
    first, second = map(str, index["keys"])
    pairs = [run["values"] for run in index["runs"]]
    return (first, second), [(str(across), str(up)) for across, up in pairs]


def _together(texts: tuple[str, ...]) -> str:
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"


def _required(folder: Path, name: str) -> float | None:
    path = f"{name}/summary.json"
    if not is_plain(folder, path) or not (folder / path).is_file():
        return None
    with damage_in(folder / path):
        return float(summary.upgraded(read_document(folder / path, summary.FORMAT))["required"])


def _link(folder: Path, name: str) -> str | None:
    page = f"{name}/{REPORT}"
    return f"./{quote(page)}" if is_plain(folder, page) and (folder / page).is_file() else None


def sweep_figure(key: str, runs: list[Run]) -> Figure:
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 4.2))
    panel = style.add_panel(figure, 0.85, 1.55, 7.95, 2.55)
    strip = style.add_panel(figure, 0.85, 1.15, 7.95, 0.3)
    strip.sharex(panel)
    numbers = as_numbers([run.value for run in runs])
    places = np.array(numbers or range(len(runs)), dtype=np.float64)
    order, verdicts = places.argsort(), [run.verdict for run in runs]
    units = verdicts[0].units  # The key that varies may be `units` itself.
    to_units = [float(from_feet(to_feet(Fraction(1), one.units), units)) for one in verdicts]
    keys: list[Artist] = []
    for label, marker, colour, values in (
        ("closest real encounter", "v", style.INK, [v.witness_separation for v in verdicts]),
        ("proved separation", "o", style.PROVED, [v.min_separation for v in verdicts]),
        ("required", "_", style.NMAC, [run.required for run in runs]),
    ):
        heights = (np.array(values, dtype=np.float64) * to_units)[order]
        if np.isfinite(heights).any():
            keys += panel.plot(
                places[order],
                heights,
                marker=marker,
                linestyle="-" if numbers else "none",
                color=colour,
                markersize=5,
                linewidth=1.1,
                clip_on=False,
                label=label,
            )
    for kind, (marker, colour) in style.VERDICT_MARKS.items():
        if len(here := places[[one.verdict == kind for one in verdicts]]):
            keys += strip.plot(here, 0 * here, marker, color=colour, markersize=7, label=kind)
    panel.set(ylabel=f"separation ({units})", ylim=(0, None))
    panel.tick_params(labelbottom=False)
    panel.grid(True)
    strip.set_yticks([0], ["verdict"])
    strip.set_xlabel(text.visible(key))
    if numbers:
        is_whole = all(number.is_integer() for number in numbers)
        strip.xaxis.set_major_locator(MaxNLocator(10, integer=is_whole, steps=[1, 2, 2.5, 5, 10]))
    else:
        every = -(-len(runs) // most_labels([run.value for run in runs], 7.95))
        strip.set_xticks(places[::every], [text.as_label(run.value) for run in runs[::every]])
        strip.set_xlim(-0.5, len(runs) - 0.5)
    style.add_legend(figure, keys)
    return figure
