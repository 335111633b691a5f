"""The bound and the closest real encounter, round by round."""

import math
from itertools import pairwise, product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from formal_cas.proof.summary import Round
from formal_cas.report.drawing import style
from formal_cas.report.reading.proof_folder import ProofFolder


def best_bounds(rounds: list[Round], speeds: dict[str, tuple[float, float]]) -> list[float]:
    """After each round, the bound that holds at every speed. A round may cover only some."""
    middles = []
    for key, (low, high) in speeds.items():
        cuts = {end for one in rounds for end in one.get("speeds", {}).get(key, ())}
        ends = [low, *sorted(cut for cut in cuts if low < cut < high), high]
        middles.append([(below + above) / 2 for below, above in pairwise(ends)])
    points = np.array(list(product(*middles)))
    best, found = np.zeros(len(points)), []
    for one in rounds:
        inside = np.ones(len(points), dtype=np.bool_)
        for values, (key, whole) in zip(points.T, speeds.items(), strict=True):
            low, high = one.get("speeds", {}).get(key, whole)
            inside &= (low <= values) & (values <= high)
        bound = math.inf if one["bound"] is None else one["bound"]
        best[inside] = np.maximum(best[inside], bound)
        found.append(float(best.min()))
    return found


def convergence_figure(proof: ProofFolder) -> Figure:
    figure, rounds = Figure(figsize=(style.PAGE_WIDTH_IN, 3.1)), proof.summary["rounds"]
    panel, numbers = style.add_panel(figure, 0.85, 0.85, 7.95, 2.15), range(1, len(rounds) + 1)
    speeds = {key: (float(low), float(high)) for key, (low, high) in proof.system.speeds.items()}
    # A search follows each round, and the next round notes what it found.
    closest = [*(one["closest"] for one in rounds[1:]), proof.verdict.witness_separation]
    keys: list[Artist] = []
    for label, marks, colour, values in (
        ("closest real encounter found", "v-", style.INK, closest),
        ("best bound so far", "o-", style.PROVED, best_bounds(rounds, speeds)),
        ("distance aimed at", "_", style.GREY, [one.get("aim") for one in rounds]),
    ):
        if np.isfinite(heights := np.array(values, dtype=np.float64)).any():
            size = 12 if marks == "_" else 4
            keys += panel.plot(numbers, heights, marks, color=colour, markersize=size, label=label)
    required = f"required: {proof.distance(proof.required)}"
    keys.append(panel.axhline(proof.required, color=style.NMAC, linewidth=1.1, label=required))
    top = 1.04 * panel.get_ylim()[1]
    panel.set(xlabel="round", ylabel=f"separation ({proof.system.units})", ylim=(-0.03 * top, top))
    panel.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]))
    panel.grid(True)
    style.add_legend(figure, keys)
    return figure
