"""The results of the commands other than `verify`, as lines of plain text."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from formal_cas.cli.terminal import table

if TYPE_CHECKING:
    from formal_cas import Answer, Margin, Verdict

_DECIMALS = {"ft": 2, "m": 3}  # as many as a verdict holds
_UNIT_NAMES = {"ft": "feet", "m": "metres"}


def length(value: float | None, units: str) -> str:
    """A verdict's figure is already rounded the safe way, and rounding again could overstate it."""
    return "-" if value is None else f"{value:.{_DECIMALS[units]}f}"


def with_unit(value: float | None, units: str) -> str:
    return "-" if value is None else f"{length(value, units)} {units}"


def span(ends: Sequence[float]) -> str:
    return f"{ends[0]:.6g}" if ends[0] == ends[1] else f"{ends[0]:.6g} to {ends[1]:.6g}"


def drawn(label: str, path: Path, skipped: bool) -> list[str]:
    from formal_cas.storage.drawings import is_own_drawing

    return [f"{label}: {path}"] if not skipped and is_own_drawing(path) else []


def sweep(key: str, verdicts: Mapping[str, "Verdict"]) -> list[str]:
    header = ["δ" if key == "model.delta" else key, "separation at τ=0", "converged separation"]
    rows = [
        [
            value,
            length(verdict.separation_at_tau0, verdict.units),
            length(verdict.converged_separation, verdict.units),
            verdict.verdict,
            length(verdict.min_separation, verdict.units),
            length(verdict.witness_separation, verdict.units),
        ]
        for value, verdict in verdicts.items()
    ]
    header += ["verdict", "min separation", "closest encounter"]
    names = dict.fromkeys(_UNIT_NAMES[verdict.units] for verdict in verdicts.values())
    return [*table(header, rows, ">>><>>"), f"Separations are in {' or '.join(names)}."]


def sweep_map(
    varied: Mapping[str, Sequence[str]], verdicts: Mapping[tuple[str, str], "Verdict"]
) -> list[str]:
    (first, across), (second, down) = varied.items()
    rows = [[y, *(verdicts[x, y].verdict for x in across)] for y in down]
    words = [verdict.verdict for verdict in verdicts.values()]
    counts = ", ".join(f"{words.count(word)} {word}" for word in ("safe", "unsafe", "unknown"))
    return [
        *table([f"{second} \\ {first}", *across], rows, ">" + "<" * len(across)),
        f"Decided: {len(words) - words.count('unknown')} of {len(words)} pairs ({counts}).",
        "Each verdict is about its own pair of values alone.",
    ]


def margin(found: "Margin", units: str) -> list[str]:
    last = {probe.value: probe.verdict for probe in found.probes}
    rows = [
        [
            str(value),
            one.verdict,
            length(one.min_separation, one.units),
            length(one.witness_separation, one.units),
        ]
        for value, one in sorted(last.items())
    ]
    header = [found.key, "verdict", f"min separation ({units})", f"closest encounter ({units})"]
    safe, unsafe = found.safe_up_to, found.unsafe_from
    return [
        *table(header, rows, "><>>"),
        "",
        "No value is proved safe." if safe is None else f"Safe up to {found.key} = {safe}.",
        "No value is shown unsafe." if unsafe is None else f"Unsafe from {found.key} = {unsafe}.",
        *["A value of n is any turn from -n to n."] * (found.key == "model.intruder_turn"),
    ]


def margin_document(found: "Margin") -> dict[str, Any]:
    probes = [
        {"value": probe.value, "verdict": probe.verdict.verdict, "reason": probe.verdict.reason}
        for probe in found.probes
    ]
    return {**vars(found), "probes": probes}


def region(shares: Sequence[tuple[tuple[float, float], float]]) -> list[str]:
    rows = []
    # Rounded down, so that 100% means every cell.
    for text, group in groupby(shares, key=lambda one: f"{math.floor(one[1] * 1e4) / 100:.2f}%"):
        ends = [end for tau, _ in group for end in tau]
        rows.append([span((min(ends), max(ends))), text])
    return table(["τ (s)", "cells proved safe"], rows, ">>")


def answer(found: "Answer") -> list[str]:
    lines = [f"Possible: {', '.join(found.possible)}"]
    for advisory in found.possible:
        point = found.witnesses.get(advisory, {})
        where = ", ".join(f"{name} = {value!r}" for name, value in point.items())
        outcome = (
            f"occurs at {where}"
            if point
            else "is open: it was neither ruled out nor found to occur"
        )
        lines.append(f"  {advisory} {outcome}")
    return lines
