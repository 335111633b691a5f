"""Pictures of one encounter: a real one, or the chain of cells behind an unknown verdict."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.proof.summary import Chain
from formal_cas.report.drawing import raster, style
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.views.panels import draw_cells
from formal_cas.report.views.registry import view_for

_LOOP = "#fbeaa7"


def _advisory_strip(
    panel: Axes, system: System, issued: Sequence[str], flown: Sequence[str]
) -> list[Artist]:
    rows = [[system.advisories.index(name) for name in names] for names in (issued, flown)]
    if issued:
        window = raster.Window(0, float(len(issued) * system.period), -0.5, 1.5)
        palette = style.advisory_colours(system)
        raster.show_pixels(panel, np.array(rows, dtype=np.uint8), window, palette)
    panel.axhline(0.5, color="white", linewidth=1.5)
    panel.set_yticks([1, 0], ["issued", "flown"])
    panel.set(ylim=(-0.5, 1.5), xlabel="time from the start (s)")
    return list(style.advisory_keys(system, [*rows[0], *rows[1]]))


def _two_legends(figure: Figure, keys: list[Artist], advisories: list[Artist]) -> None:
    added = style.add_legend(figure, advisories) if advisories else 0
    above = (0.5, (0.24 + added) / figure.get_figheight())
    figure.legend(handles=keys, loc="lower center", bbox_to_anchor=above, ncols=len(keys))


def encounter_figure(proof: ProofFolder, steps: Steps, tracks: Tracks) -> Figure:
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 5.3))
    keys, strip = view_for(proof.system).draw_encounter(figure, steps, tracks)
    issued, flown = ([step[key] for step in steps[:-1]] for key in ("advisory", "flown"))
    _two_legends(figure, keys, _advisory_strip(strip, proof.system, issued, flown))
    kind = "Counterexample" if proof.verdict.verdict == "unsafe" else "Closest encounter found"
    figure.suptitle(
        f"{kind}: {proof.distance(proof.verdict.witness_separation)} apart, "
        f"{tracks.times[tracks.closest]:.1f} s after the start",
        fontsize=10.5,
    )
    return figure


def chain_figure(proof: ProofFolder, chain: Chain) -> Figure:
    figure, steps = Figure(figsize=(style.PAGE_WIDTH_IN, 5.05)), chain["steps"]
    system, period = proof.system, float(proof.system.period)
    sides = {name: [step["cell"][name] for step in steps] for name in proof.geometry.axes}
    times = [((step - 0.3) * period, (step + 0.3) * period) for step in range(len(steps))]
    panels, strip, nmac = view_for(system).chain_panels(figure, sides, len(steps) * period)
    for name, panel in panels.items():
        cell = draw_cells(panel, times, sides[name])
        panel.set_ylabel(style.axis_label(system, name))
        for first, last in chain["reversal_loops"]:
            panel.axvspan(first * period, (last + 1) * period, color=_LOOP, linewidth=0, zorder=0)
    issued = [step["advisory"] for step in steps if step["advisory"]]
    flown = [step["flown"] for step in steps if step["flown"]]
    advisories = _advisory_strip(strip, system, issued, flown)
    for panel in (*panels.values(), strip):
        panel.set_xlim(-0.5 * period, (len(steps) - 0.5) * period)
    loops = [style.swatch(_LOOP, "reversal loop")] if chain["reversal_loops"] else []
    _two_legends(figure, [cell, nmac, *loops], advisories)
    return figure
