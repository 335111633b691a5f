"""The report's tables, as text."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from formal_cas.cells.grid import Grid
from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.proof.summary import Chain, Graph, Round
from formal_cas.report.drawing.text import heading, seconds
from formal_cas.report.encounter.steps import Advised, advised_aircraft, flown_rates, has_lag
from formal_cas.report.reading.proof_folder import ProofFolder


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    marked: set[int] = field(default_factory=set)  # rows to draw the eye to


def _number(value: float, form: str = ",.2f") -> str:
    text = format(float(value), form)
    return text.replace("-", "−" if text.strip("-0.") else "")


def _span(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(_number(end, ",.6g") for end in ends))


def _headings(proof: ProofFolder, names: Sequence[str]) -> list[str]:
    return [heading(proof.system, name) for name in names]


def _state_names(proof: ProofFolder) -> list[str]:
    """Without a variable that has one value, such as the rate of an intruder that flies level."""
    sides = dict(zip(proof.geometry.axes, proof.system.space.domain, strict=True))
    return [name for name in proof.geometry.state_names if sides[name][0] < sides[name][1]]


def encounter_tables(proof: ProofFolder, steps: Steps, tracks: Tracks) -> list[Table]:
    """The states and the ownship's decisions, and then those of an equipped intruder."""
    system, (own, *equipped) = proof.system, advised_aircraft(proof.system)
    times = {"time (s)": [seconds(float(at * system.period)) for at in range(len(steps))]}
    first = times | {
        heading(system, name): _column(steps, "state", name)
        for name in ("tau", *_state_names(proof))
    }
    first |= _decisions(proof, own, steps)
    if any(system.intruder_control) and not equipped:
        name = proof.geometry.control_names[1]
        first[heading(system, name)] = _column(steps, name)
    for name in _recorded(proof, steps, "gust"):
        first[f"gust {name} ({system.units}/s)"] = _column(steps, "gust", name)
    closest = round(tracks.times[tracks.closest] / float(system.period), 6)
    marked = {int(np.floor(closest)), int(np.ceil(closest))}
    return [
        Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], marked)
        for columns in (first, *(times | _decisions(proof, one, steps) for one in equipped))
    ]


def _decisions(proof: ProofFolder, aircraft: Advised, steps: Steps) -> dict[str, list[str]]:
    system, sensed = proof.system, f"{aircraft.prefix}sensed"
    columns = {
        f"sensed {heading(system, name)}": _column(steps, sensed, name)
        for name in _recorded(proof, steps, sensed)
    }
    columns["issued"] = list(map(aircraft.issued, steps))
    columns["flown"] = [step.get(f"{aircraft.prefix}flown", "") for step in steps]
    columns[heading(system, aircraft.control)] = _column(steps, aircraft.control)
    if has_lag(system):
        rates = flown_rates(system, steps)[:, proof.geometry.control_names.index(aircraft.control)]
        columns[f"after lag ({system.unit_of(aircraft.control)})"] = [*map(_number, rates), ""]
    return columns


def _recorded(proof: ProofFolder, steps: Steps, part: str) -> list[str]:
    """The variables that any step has under this key."""
    found = {name for step in steps for name in step.get(part) or ()}
    return [name for name in proof.geometry.state_names if name in found]


def _column(steps: Steps, *keys: str) -> list[str]:
    """The number at these nested keys of each step, or a blank."""
    records = [step.get(keys[0]) or {} for step in steps] if keys[1:] else steps
    return [_number(one[keys[-1]]) if keys[-1] in one else "" for one in records]


def chain_table(proof: ProofFolder, chain: Chain) -> Table:
    names = _state_names(proof)
    rows = [
        [
            *(
                seconds(float(at * proof.system.period)),
                _span(step["tau"]),
                *(_span(step["cell"][name]) for name in names),
            ),
            *(step["advisory"] or "", step["flown"] or ""),
        ]
        for at, step in enumerate(chain["steps"])
    ]
    looping = {step for first, last in chain["reversal_loops"] for step in range(first, last + 1)}
    return Table(["time (s)", *_headings(proof, ["tau", *names]), "issued", "flown"], rows, looping)


def grid_table(proof: ProofFolder, grid: Grid) -> Table:
    rows = []
    for name in _state_names(proof):
        edges = grid.float_edges[grid.names.index(name)]
        widths = np.diff(edges)
        extremes = (_number(width, ",.4g") for width in (widths.min(), widths.max()))
        rows.append(
            [
                heading(proof.system, name),
                _span([edges[0], edges[-1]]),
                f"{len(widths):,}",
                *extremes,
            ]
        )
    return Table(["axis", "range", "cells", "narrowest", "widest"], rows)


def rounds_table(proof: ProofFolder, rounds: list[Round]) -> Table:
    """The rounds that the certificate holds are marked, unless it holds them all."""
    names = [name for name in proof.geometry.axes if name in _state_names(proof)]
    columns = {
        "round": [str(number) for number in range(1, len(rounds) + 1)],
        " × ".join(name.replace("_", " ") for name in names): [
            " × ".join(f"{one['shape'][name]:,}" for name in names) for one in rounds
        ],
    }
    if any(one["tau_phases"] > 1 for one in rounds):
        columns["parts of a step of τ"] = [str(one["tau_phases"]) for one in rounds]
    for key, (low, high) in proof.system.speeds.items():
        if low < high:
            columns[heading(proof.system, key)] = [_span(one["speeds"][key]) for one in rounds]
    if all("passes" in one for one in rounds):
        columns["aimed at"] = [proof.distance(one["aim"]) if one["aim"] else "–" for one in rounds]
        columns["cells in each pass"] = [
            ", then ".join(f"{done['cells']:,}" for done in one["passes"]) for one in rounds
        ]
    columns["bound"] = [
        "–" if one["bound"] is None else proof.distance(one["bound"]) for one in rounds
    ]
    kept = {at for at, one in enumerate(rounds) if one.get("in_certificate", True)}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows, kept if len(kept) < len(rounds) else set())


def graph_table(graph: Graph) -> Table:
    counts = {
        "Nodes": graph["nodes"],
        "Edges": graph["edges"],
        "Nodes that a cycle or the entry layer reaches": graph["limit_nodes"],
        "Strongly connected components with a cycle": graph["cycles"],
        "Those of them in which the advisory reverses": graph["reversal_loops"],
    }
    for pair, cells in graph["reversing_cells"].items():
        counts[f"Cells where each of {pair} can follow the other"] = cells
    return Table(["", "count"], [[name, f"{count:,}"] for name, count in counts.items()])


def queries_table(proof: ProofFolder) -> Table:
    queries = proof.verdict.queries
    counts = {
        "Ruled out by bounds on the controller": queries.by_bounds,
        "Shown to occur": queries.by_witness,
        "Decided by the solvers": queries.by_milp,
        "Not decided, so the proof allows for them": queries.open,
        "All": queries.total,
    }
    rows = [[name, f"{count:,}", _share(count, queries.total)] for name, count in counts.items()]
    return Table(["", "queries", "share"], rows)


def _share(count: int, total: int) -> str:
    percent = 100 * count / max(total, 1)
    return "< 0.001%" if 0 < percent < 0.001 else f"{percent:.3f}%"


def solver_table(proof: ProofFolder) -> Table:
    results: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for event in proof.log:
        if event["event"] == "solver_call":
            results[event["solver"], event["purpose"]][event["result"]] += 1
    rows = [
        [
            f"{solver}, {purpose.replace('_', ' ')}",
            f"{counts.total():,}",
            ", ".join(f"{count:,} {result}" for result, count in sorted(counts.items())),
        ]
        for (solver, purpose), counts in sorted(results.items())
    ]
    return Table(["solver and purpose", "calls", "answers"], rows)
