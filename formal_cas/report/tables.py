"""The report's tables, as text."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from formal_cas.proof.summary import Chain, Graph, Round
from formal_cas.report.proof_folder import ProofFolder
from formal_cas.report.style import UNITS
from formal_cas.report.tracks import Steps, Tracks


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    marked: set[int] = field(default_factory=set)  # rows to draw the eye to


def feet(value: float | None) -> str:
    return "none" if value is None else f"{value:,.10g} ft"


def _number(value: float, form: str = ",.2f") -> str:
    text = format(value, form)
    return text.replace("-", "−" if text.strip("-0.") else "")


def _span(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(_number(end, ",.6g") for end in ends))


def _heading(name: str) -> str:
    return f"{'τ' if name == 'tau' else name.replace('_', ' ')} ({UNITS[name]})"


def _state_names(proof: ProofFolder) -> list[str]:
    """Without the rate of an intruder that flies level."""
    moves = proof.spec.model.intruder_rate
    return [name for name in proof.system.state_names if name != "intruder_rate" or moves]


def encounter_table(proof: ProofFolder, steps: Steps, tracks: Tracks) -> Table:
    states = ["tau", *_state_names(proof)]
    controls = proof.system.control_names[: 2 if any(proof.system.intruder_control) else 1]
    sensed = ("x", "y") if proof.system.position_error else ()
    headings = ["time (s)", *map(_heading, states), *(f"sensed {_heading(n)}" for n in sensed)]
    headings += ["issued", "flown", *map(_heading, controls)]
    rows = []
    for second, step in enumerate(steps):
        row = [str(second), *(_number(step["state"][name]) for name in states)]
        if "advisory" in step:
            row += [_number(step["sensed"][name]) for name in sensed]
            row += [step["advisory"], step["flown"], *(_number(step[name]) for name in controls)]
        rows.append(row + [""] * (len(headings) - len(row)))
    closest_s = tracks.times_s[tracks.closest]
    return Table(headings, rows, {int(np.floor(closest_s)), int(np.ceil(closest_s))})


def chain_table(proof: ProofFolder, chain: Chain) -> Table:
    names = _state_names(proof)
    rows = [
        [
            *(str(second), _span(step["tau"]), *(_span(step["cell"][name]) for name in names)),
            *(step["advisory"] or "", step["flown"] or ""),
        ]
        for second, step in enumerate(chain["steps"])
    ]
    looping = {step for first, last in chain["reversal_loops"] for step in range(first, last + 1)}
    return Table(["time (s)", *map(_heading, ["tau", *names]), "issued", "flown"], rows, looping)


def grid_table(proof: ProofFolder) -> Table:
    rows = []
    for name in _state_names(proof):
        edges = proof.grid.float_edges[proof.grid.names.index(name)]
        widths = np.diff(edges)
        extremes = (_number(width, ",.4g") for width in (widths.min(), widths.max()))
        rows.append([_heading(name), _span([edges[0], edges[-1]]), f"{len(widths):,}", *extremes])
    return Table(["axis", "range", "cells", "narrowest", "widest"], rows)


def rounds_table(proof: ProofFolder, rounds: list[Round]) -> Table:
    names = _state_names(proof)
    has_phases = any(one["tau_phases"] > 1 for one in rounds)
    shape = " × ".join(name.replace("_", " ") for name in names)
    rows = [
        [
            str(number),
            " × ".join(f"{one['shape'][name]:,}" for name in names),
            *([str(one["tau_phases"])] if has_phases else []),
            *(f"{one['cells']:,}", feet(one["bound_ft"]), feet(one["closest_ft"])),
        ]
        for number, one in enumerate(rounds, 1)
    ]
    phases = ["parts of a unit of τ"] if has_phases else []
    return Table(
        ["round", shape, *phases, "cells", "bound", "closest real encounter by then"], rows
    )


def graph_table(graph: Graph) -> Table:
    counts = {
        "Nodes": graph["nodes"],
        "Edges": graph["edges"],
        "Nodes that a cycle or the entry layer reaches": graph["limit_nodes"],
        "Strongly connected components with a cycle": graph["cycles"],
        "Those of them in which the advisory reverses": graph["reversal_loops"],
    }
    for pair, cells in graph["reversing_cells"].items():
        counts[f"Reachable cells where {pair.replace('/', ' and ')} can follow each other"] = cells
    return Table(["", "count"], [[name, f"{count:,}"] for name, count in counts.items()])


def queries_table(proof: ProofFolder) -> Table:
    queries = proof.verdict.queries
    counts = {
        "Excluded by bounds on the network": queries.by_bounds,
        "Shown to occur, at a point": queries.by_witness,
        "Settled by the solvers": queries.by_milp,
        "Left open, and so taken as possible": queries.open,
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
