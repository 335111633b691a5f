"""What `verify` prints after the verdict: its figures, and an encounter or a chain of cells."""

import json
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from formal_cas.cli.terminal import table
from formal_cas.cli.wording import span, with_unit
from formal_cas.geometries.tracks import tracks_of
from formal_cas.problem.model.system import System
from formal_cas.problem.words.claim import speeds
from formal_cas.proof.summary import Summary, upgraded
from formal_cas.proof.verdict import Verdict
from formal_cas.report.drawing.text import heading, seconds
from formal_cas.report.encounter.cause import decisions_before_closest, what_happened
from formal_cas.report.encounter.steps import advised_aircraft
from formal_cas.storage.files import locked

_LAST_ROWS = 8  # of an encounter, about a second apart
_LONGEST_STRETCH = 4  # of a chain's steps under one advisory; a longer one shows only its two ends


def lines_for(system: System, verdict: Verdict, folder: Path) -> list[str]:
    opening = [verdict.reason, *filter(None, [speeds(system)])]
    with locked(folder):
        if (folder / "verdict.json").read_bytes() != verdict.to_json().encode():
            return [*opening, "", "Another run has since replaced this result in the folder."]
        summary = upgraded(json.loads((folder / "summary.json").read_bytes()))
        if verdict.verdict == "unsafe":
            document = json.loads((folder / "counterexample.json").read_bytes())
            opening += ["", *encounter(system, document)]
    return [*opening, "", *figures(verdict, summary), *chain(system, summary)]


def figures(verdict: Verdict, summary: Summary) -> list[str]:
    queries, safe = verdict.queries, verdict.verdict == "safe"
    # The paper's two figures may only repeat the proved separation.
    paper = {
        "At τ = 0" if safe else "Bound at τ = 0": verdict.separation_at_tau0,
        "Converged": verdict.converged_separation,
    }
    separations = {
        "Proved separation": verdict.min_separation,
        **{label: one for label, one in paper.items() if one != verdict.min_separation},
        "Closest real encounter": verdict.witness_separation,
    }
    rows = {k: with_unit(one, verdict.units) for k, one in separations.items() if one is not None}
    if summary["rounds"]:
        rows |= {"Rounds": str(len(summary["rounds"])), "Cells": f"{verdict.cells:,}"}
    if queries.total:
        rows["Queries"] = (
            f"{queries.total:,}: {queries.by_bounds:,} ruled out by bounds, {queries.by_milp:,} "
            "decided by MILP, and the rest taken as possible"
        )
        rows["Cross-checked"] = f"{queries.cross_checked:,}"
    if (graph := summary["graph"]) and "of_pass" not in graph:
        if graph["reversal_loops"]:
            rows["Reversal loops"] = (
                f"{graph['reversal_loops']:,} of the graph's {graph['cycles']:,} cyclic components"
            )
        pairs = [f"{pair} {count:,}" for pair, count in graph["reversing_cells"].items() if count]
        if pairs:
            rows["Reversing cells"] = ", ".join(pairs)
    if graph and (cycle := graph.get("reversal_cycle")):
        where = ", ".join(f"{name} {span(ends)}" for name, ends in cycle["cell"].items())
        loop = " → ".join(name for name, _ in groupby(cycle["advisories"]))
        rows["Advice may reverse"] = f"{loop}, near {where}. This need not be a real flight."
    lines = [f"  {label:<24}{text}" for label, text in rows.items()]
    if summary["cut_short"]:
        lines += ["A limit cut this run short, so another run may give other figures."]
    if advice := summary.get("advice"):
        lines += advice if safe else ["", "What to try:", *(f"  {tip}" for tip in advice)]
    return lines


def encounter(system: System, document: Mapping[str, Any]) -> list[str]:
    """What happened, and then the last seconds up to the closest approach."""
    steps = document["steps"]
    flown_at = {key: float(document.get(key, ends[0])) for key, ends in system.speeds.items()}
    tracks = tracks_of(system, steps, flown_at)
    stride = max(round(1 / system.period), 1)
    shown = range(decisions_before_closest(system, tracks), -1, -stride)[:_LAST_ROWS][::-1]
    columns = {
        "t (s)": [seconds(float(at * system.period)) for at in shown],
        f"apart ({system.units})": [
            f"{tracks.separations[tracks.samples[at]]:.2f}" for at in shown
        ],
    }
    for part in ("state", "sensed", "gust"):
        records = [steps[at].get(part) or {} for at in shown]
        for name in dict.fromkeys(name for record in records for name in record):
            values = [record.get(name) for record in records]
            if any(value and float(value) for value in values):
                texts = ["" if value is None else f"{float(value):.2f}" for value in values]
                title = f"{name} ({system.units}/s)" if part == "gust" else heading(system, name)
                columns[f"{part} {title}".removeprefix("state ")] = texts
    numbers = len(columns)
    for one in advised_aircraft(system):
        whose = one.prefix.replace("_", " ")
        columns[f"{whose}advisory"] = [one.issued(steps[at]) for at in shown]
        columns[f"{whose}flown"] = [steps[at].get(f"{one.prefix}flown", "") for at in shown]
    chosen = "".join(
        f", with {key} = {speed:.8g} {system.unit_of(key)}"
        for key, speed in flown_at.items()
        if key in document
    )
    rows = zip(*columns.values(), strict=True)
    return [
        *what_happened(system, steps, tracks),
        "",
        f"Up to the closest approach, at {seconds(tracks.times[tracks.closest])} s{chosen}:",
        *table(list(columns), rows, (">" * numbers).ljust(len(columns), "<")),
    ]


def chain(system: System, summary: Summary) -> list[str]:
    if not summary["chain"] or not (steps := summary["chain"]["steps"]):
        return []
    names = [name for name in steps[0]["cell"] if any(any(step["cell"][name]) for step in steps)]
    rows = []
    for (advisory, flown), group in groupby(
        enumerate(steps), key=lambda item: (item[1]["advisory"], item[1]["flown"])
    ):
        stretch = [
            [
                seconds(float(at * system.period)),
                span(step["tau"]),
                *(span(step["cell"][name]) for name in names),
                advisory or "too close",
                flown or "",
            ]
            for at, step in group
        ]
        if len(stretch) > _LONGEST_STRETCH:
            skipped = f"{advisory} × {len(stretch) - 2}"
            stretch[1:-1] = [["…", *[""] * (len(names) + 1), skipped, ""]]
        rows += stretch
    header = ["t (s)", *(heading(system, name) for name in ("tau", *names)), "advisory", "flown"]
    lines = ["", "The proof could not rule out this chain of cells. It may not be a real flight:"]
    lines += table(header, rows, ">" * (len(names) + 2) + "<<")
    lines += ["The advisories are the ownship's."] * system.is_equipped
    for first, last in summary["chain"]["reversal_loops"]:
        advisories = [name for name, _ in groupby(s["advisory"] for s in steps[first : last + 1])]
        loop = " → ".join(filter(None, advisories))
        begin, end = (seconds(float(at * system.period)) for at in (first, last))
        lines += [f"A reversal loop from t = {begin} to {end} s: {loop}"]
    return lines
