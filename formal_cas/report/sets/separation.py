"""Separation against time: the bound from the sets, the real encounter and the requirement."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from formal_cas.geometries.tracks import Tracks
from formal_cas.report.drawing import style
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.reading.timeline import Timeline
from formal_cas.report.views.panels import shade_property

_LEAST_STEPS_AFTER = 10


def bounds_over_time(proof: ProofFolder) -> dict[int, float | None]:
    """The bound at the sample of each step. Without a horizon, the last holds for ever."""
    bounds = Timeline(proof).bounds()
    if proof.spec.property.horizon is None:
        bounds |= dict(enumerate(proof.summary["settling"][1:], 1))
    return bounds


def separation_figure(proof: ProofFolder, tracks: Tracks | None) -> Figure:
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 3.7))
    panel = style.add_panel(figure, 0.85, 1.1, 7.95, 2.5)
    bounds, wanted, verdict = bounds_over_time(proof), proof.spec.property, proof.verdict
    timeline = Timeline(proof)
    samples = [step * timeline.period for step in bounds]
    first_s, end_s = min(samples), max(samples)
    start_s = timeline.start_s(proof.encounter[0]["state"]["tau"]) if proof.encounter else 0
    if wanted.horizon is None:
        end_s = max(end_s + timeline.period, _LEAST_STEPS_AFTER * timeline.period)
        end_s = max(end_s, start_s + tracks.times[-1] if tracks else 0)
    values = np.array(list(bounds.values()), dtype=np.float64)
    # Where τ is not whole, an encounter's samples can fall anywhere in a step.
    is_spread = wanted.horizon is None and proof.system.clock.continuous
    is_proved = verdict.verdict == "safe"
    keys: list[Artist] = [
        *panel.plot(
            [*samples, end_s],
            [*values, values[-1]],
            drawstyle="steps-post" if is_spread else "default",
            marker="" if is_spread or len(bounds) > 60 else ".",
            markevery=slice(len(bounds)),
            color=style.PROVED if is_proved else style.GREY,
            linewidth=1.8,
            label="nearest reachable cell, at the samples",
        )
    ]
    highest = max([proof.required, *values[np.isfinite(values)]])
    applies_s = _applies_from_s(proof, first_s)
    if is_proved and (least := verdict.min_separation) is not None:
        label = f"proved where the property applies: {proof.distance(least)}"
        highest = max(highest, least)
        keys += panel.plot([applies_s, end_s], [least] * 2, ":", color=style.PROVED, label=label)
    if tracks:
        times, separations, at = start_s + tracks.times, tracks.separations, tracks.closest
        name = "counterexample" if verdict.verdict == "unsafe" else "closest real encounter"
        label = f"{name}: {proof.distance(verdict.witness_separation)}"
        keys += panel.plot(times, separations, color=style.INK, linewidth=1.2, label=label)
        panel.plot(times[at], separations[at], "o", color=style.INK, markersize=4, clip_on=False)
        # A far start would flatten all that matters.
        top = 2 * max(highest, separations[at], 2 * proof.required)
        highest = max(highest, min(separations.max(), top))
    required = f"required: {proof.distance(proof.required)}"
    keys.append(panel.axhline(proof.required, color=style.NMAC, linewidth=1.1, label=required))
    panel.set(
        xlim=(first_s, max(end_s, first_s + timeline.period)),
        ylim=(-0.02 * highest, 1.08 * highest),
    )
    panel.set(xlabel=timeline.label, ylabel=f"separation ({proof.system.units})")
    panel.grid(True)
    keys.append(shade_property(panel, applies_s))
    style.add_legend(figure, keys, columns=3)
    return figure


def _applies_from_s(proof: ProofFolder, first_s: float) -> float:
    """The time by which the property applies to every encounter. Some reach τ = 0 sooner."""
    wanted = proof.spec.property
    if wanted.when == "always":
        return first_s
    return 0.0 if wanted.horizon is None else float(proof.system.clock.start[1])
