"""Pictures of one encounter: a real one, or the chain of cells behind an unknown verdict."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas._arrays import Floats, Ints
from formal_cas.geometries.ground import Steps
from formal_cas.geometries.tracks import Tracks
from formal_cas.problem.model.system import System
from formal_cas.proof.summary import Chain
from formal_cas.report.drawing import raster, style
from formal_cas.report.encounter.steps import advised_aircraft, flown_rates, gust_speeds, has_lag
from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.views import panels
from formal_cas.report.views.registry import view_for

_LOOP = "#fbeaa7"
_DISTURBANCE_IN = 0.6  # the height of a panel of gusts, or of lagging turns


def _advisory_strip(panel: Axes, system: System, rows: Mapping[str, Ints]) -> list[Artist]:
    """Each row has an advisory for each step, and the first is on top."""
    shown, top = np.array(list(rows.values()), dtype=np.uint8), len(rows) - 1
    if shown.size:
        window = raster.Window(0, float(shown.shape[1] * system.period), -0.5, top + 0.5)
        raster.show_pixels(panel, shown, window, style.advisory_colours(system))
    for below in range(top):  # A dark line parts the two aircraft.
        panel.axhline(below + 0.5, color=style.INK if below % 2 else "white", linewidth=1.5)
    panel.set_yticks(range(top, -1, -1), list(rows), fontsize=7 if top > 1 else None)
    panel.tick_params(axis="y", length=0, pad=2.5)
    panel.set(ylim=(-0.5, top + 0.5), xlabel="time from the start (s)")
    return list(style.advisory_keys(system, shown.ravel().tolist()))


def _draw_decisions(panel: Axes, system: System, steps: Steps) -> list[Artist]:
    aircraft, rows = advised_aircraft(system), dict[str, Ints]()
    for one in aircraft:
        issued, flown = one.advisories(system, steps).T
        whose = f"{one.name} " * system.is_equipped
        rows |= {f"{whose}issued": issued, f"{whose}flown": flown}
    keys = _advisory_strip(panel, system, rows)
    missed = [
        ((at + 0.5) * float(system.period), len(rows) - 1 - 2 * place)
        for place, one in enumerate(aircraft)
        for at, step in enumerate(steps)
        if one.missed(step)
    ]
    if missed:
        times, heights = zip(*missed, strict=True)
        keys += panel.plot(times, heights, "|", color=style.INK, ms=5, label="missed decision")
    return keys


def _draw_gusts(panel: Axes, system: System, steps: Steps, samples: Floats) -> list[Artist]:
    panel.stairs(gust_speeds(system, steps[:-1]), samples, color=style.GREY, alpha=0.5, fill=True)
    panel.set(ylabel=f"gust\n({system.units}/s)", ylim=(0, 1.15 * float(system.gust)))
    return []


def _draw_lag(panel: Axes, system: System, steps: Steps, samples: Floats) -> list[Artist]:
    rates, colours = flown_rates(system, steps).T, (style.INK, panels.INTRUDER)
    for one, flown, colour in zip(advised_aircraft(system), rates, colours, strict=False):
        asked = [float(step[one.control]) for step in steps[:-1]]
        panel.stairs(asked, samples, baseline=None, color=colour, linestyle=":")
        panel.stairs(flown, samples, baseline=None, color=colour)
    panel.set_ylabel(f"turn\n({system.unit_of(system.geometry.control_names[0])})")
    return [Line2D([], [], color=style.INK, linestyle=":", label="turn before lag")]


def _two_legends(figure: Figure, keys: list[Artist], advisories: list[Artist]) -> None:
    added = style.add_legend(figure, advisories) if advisories else 0
    above = (0.5, (0.24 + added) / figure.get_figheight())
    figure.legend(handles=keys, loc="lower center", bbox_to_anchor=above, ncols=len(keys))


def encounter_figure(proof: ProofFolder, steps: Steps, tracks: Tracks) -> Figure:
    system = proof.system
    has = {_draw_gusts: any("gust" in step for step in steps), _draw_lag: has_lag(system)}
    extras = [draw for draw in has if has[draw] and len(steps) > 1]
    below = [*(_DISTURBANCE_IN for _ in extras), panels.STRIP_IN * len(advised_aircraft(system))]
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 5.3 + panels.added_height(below)))
    keys, (*empty, strip) = view_for(system).draw_encounter(figure, steps, tracks, below)
    advisories = _draw_decisions(strip, system, steps)
    for draw, panel in zip(extras, empty, strict=True):
        advisories += draw(panel, system, steps, tracks.times[tracks.samples])
        panel.locator_params(axis="y", nbins=3)
    _two_legends(figure, keys, advisories)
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
    over_time, strip, nmac = view_for(system).chain_panels(figure, sides, len(steps) * period)
    for name, panel in over_time.items():
        cell = panels.draw_cells(panel, times, sides[name])
        panel.set_ylabel(style.axis_label(system, name))
        for first, last in chain["reversal_loops"]:
            panel.axvspan(first * period, (last + 1) * period, color=_LOOP, linewidth=0, zorder=0)
    said = {"issued": [s["advisory"] for s in steps], "flown": [s["flown"] for s in steps]}
    rows = {
        row: np.array([system.advisories.index(name) for name in names if name])
        for row, names in said.items()
    }
    advisories = _advisory_strip(strip, system, rows)
    for panel in (*over_time.values(), strip):
        panel.set_xlim(-0.5 * period, (len(steps) - 0.5) * period)
    loops = [style.swatch(_LOOP, "reversal loop")] if chain["reversal_loops"] else []
    _two_legends(figure, [cell, nmac, *loops], advisories)
    return figure
